"""DICOM, through pydicom."""

from collections.abc import Mapping
from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType
from typing import Any

from unblur.io._format import WritableFormat
from unblur.io._output import Output
from unblur.io._source import Source


class Dicom(WritableFormat):
    name = "DICOM"
    holds_measurements = True
    suffixes = (".dcm", ".dicom")
    # Old files have no preamble, and start with a tag. A group's first element, its length, has four bytes.
    signature = rb".{128}DICM|[\x02\x08]\0(?:\0\0(?:UL|\x04\0\0\0)|[\x01-\x18]\0)"
    needs, extra = ("pydicom",), "formats"
    loggers = ("pydicom", "pydicom.pixels.decoders.base", "pydicom.pixels.utils")
    own_metadata = MappingProxyType({"dicom": "the DICOM header"})
    holds = ("spacing", "dicom", "no_data", "record")
    holds_floats = False

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.dicom.reader import open_image

        return open_image(path)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        from unblur.io._formats.dicom.writer import stored_axes

        return stored_axes(axes, shape)

    def check_image(self, axes: str, shape: tuple[int, ...], metadata: Mapping[str, Any]) -> None:
        from unblur.io._formats.dicom.writer import check_class, check_frames

        check_class(metadata)
        check_frames(axes, shape, metadata)

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.dicom.writer import write_image

        write_image(path, output)

    def notes_on_leaving(self, metadata: Mapping[str, Any]) -> list[str]:
        if not metadata.get("white_is_low"):
            return []
        return ["The DICOM input shows low values as white (MONOCHROME1); this file shows them as black."]


FORMATS = (Dicom(),)
