"""All of a DICOM file's elements but its pixels, those that follow the pixels included."""

from contextlib import suppress
from pathlib import Path
from typing import Any

import pydicom
from pydicom import Dataset
from pydicom.dataelem import RawDataElement
from pydicom.filereader import data_element_generator

from unblur.io._appearance import APPENDED

_PIXEL_GROUP = 0x7FE0
_UNDEFINED = 0xFFFFFFFF  # As a length.
_TRAILING_PADDING = 0xFFFCFFFC
_LARGEST_ELEMENT = 2**20  # Bytes. Makers append whole volumes, which reading a header must not load.
_TAIL_BYTES = 4096  # Enough to tell data from padding.


def read_header(path: Path) -> tuple[Dataset, tuple[str, ...]]:
    """The elements, and the names of what is left out."""
    with path.open("rb") as file:
        header = pydicom.dcmread(file, stop_before_pixels=True, force=True)
        # pydicom has inflated a deflated file into a buffer.
        left_out = _add_trailing_elements(header, header.buffer or file)
    header.buffer = None
    return header, left_out


def _add_trailing_elements(header: Dataset, stream: Any) -> tuple[str, ...]:
    """`stream` is at the start of the pixels."""
    implicit, little_endian = map(bool, header.original_encoding)
    parts = []
    try:
        last = next(data_element_generator(stream, implicit, little_endian, defer_size=0)).tag
    except Exception:  # Loading the pixels will say what is wrong with them.
        return ()
    end = stream.tell()
    with suppress(Exception):  # What follows the pixels may be anything, and is no reason to refuse them.
        for element in data_element_generator(stream, implicit, little_endian, defer_size=_LARGEST_ELEMENT):
            length = element.length if isinstance(element, RawDataElement) else 0
            is_cut_short = element.value is not None and len(element.value) < length < _UNDEFINED
            if element.tag <= last or is_cut_short:
                break
            if element.tag == _TRAILING_PADDING:
                pass
            elif element.tag.group == _PIXEL_GROUP or (length and element.value is None):
                parts.append(f"the DICOM element {element.tag}")
            else:
                header[element.tag] = element
            last, end = element.tag, stream.tell()
    stream.seek(end)
    return (*parts, *[APPENDED] * bool(stream.read(_TAIL_BYTES).strip(b"\0")))
