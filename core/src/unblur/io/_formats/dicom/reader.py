"""Reading one DICOM file, of one frame or many, in physical values."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pydicom
from pydicom import Dataset, uid
from pydicom.pixels import apply_color_lut, apply_modality_lut, get_decoder
from pydicom.pixels.decoders.base import Decoder
from pydicom.pixels.utils import get_expected_length

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io import _record
from unblur.io._formats.dicom import codecs
from unblur.io._lengths import known, micrometres, spacing_of
from unblur.io._source import Source

PRIVATE_GROUP, RECORD_ELEMENT, AXES_ELEMENT = 0x0099, 0x01, 0x02
"""Our own elements, in the block of this group whose private creator is ``unblur``."""
_PALETTE = "PALETTE COLOR"


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    header = pydicom.dcmread(path, stop_before_pixels=True, force=True)
    if not (header.get("Rows") and header.get("Columns")):
        raise UnblurError("this DICOM file holds no image, or is cut short. Name a file with pixel data.")
    syntax = _transfer_syntax(header)
    decoder = _decoder(syntax)
    frames = int(header.get("NumberOfFrames") or 1)
    samples = 3 if header.PhotometricInterpretation == _PALETTE else header.get("SamplesPerPixel", 1)
    sizes = _pixel_sizes(header)
    lengths = {_frame_axis(header, sizes): frames} if frames > 1 else {}
    lengths |= {"Y": header.Rows, "X": header.Columns} | ({"S": samples} if samples > 1 else {})
    axes, dtype = "".join(lengths), _physical_type(header)
    sizes = {axis: size for axis, size in sizes.items() if axis in axes}
    plain = not (syntax.is_compressed or syntax.is_deflated)

    def load() -> np.ndarray:
        whole = pydicom.dcmread(path, force=True)
        whole.file_meta.TransferSyntaxUID = syntax
        return _physical(decoder.as_array(whole)[0], header, frames, dtype)

    metadata = {
        "dicom": header,
        "pixel_sizes": sizes,
        "white_is_low": header.PhotometricInterpretation == "MONOCHROME1",
    }
    yield Source(
        shape=tuple(lengths.values()),
        dtype=dtype,
        described=Image(
            data=None,
            axes=axes,
            spacing=spacing_of(axes, sizes),
            metadata={key: value for key, value in metadata.items() if value},
            record=_record.from_stored(_own(header, RECORD_ELEMENT)),
        ),
        load=load,
        cut_short=plain and get_expected_length(header) > path.stat().st_size,
        copies=3,
    )


def _transfer_syntax(header: Dataset) -> uid.UID:
    """That which the file states; old files state none, and pydicom has had to find out."""
    implicit, little_endian = header.original_encoding
    explicit = uid.ExplicitVRLittleEndian if little_endian else uid.ExplicitVRBigEndian
    return header.file_meta.get("TransferSyntaxUID") or (uid.ImplicitVRLittleEndian if implicit else explicit)


def _decoder(syntax: uid.UID) -> Decoder:
    if codecs.is_available(syntax):
        decoder = Decoder(syntax)  # Our own, so that pydicom's stay as the user has them.
        decoder.add_plugin("imagecodecs", (codecs.__name__, codecs.decode_frame.__name__))
        return decoder
    try:
        return get_decoder(syntax)
    except NotImplementedError:
        raise UnblurError(
            f"its compression ({syntax.name}) cannot be decoded. Export it with none."
        ) from None


def _own(header: Dataset, element: int) -> Any:
    try:
        return header.get_private_item(PRIVATE_GROUP, element, _record.KEY).value
    except KeyError:
        return None


def about_frame(header: Dataset, frame: int, sequence: str) -> Dataset:
    """Where a frame's facts of one kind are: an enhanced file groups them, for each frame or for all."""
    own = (header.get("PerFrameFunctionalGroupsSequence") or ())[frame : frame + 1]
    for group in (*own, *(header.get("SharedFunctionalGroupsSequence") or ())):
        if group.get(sequence):
            return group.get(sequence)[0]
    return header


def rescale_of(header: Dataset, frame: int) -> tuple[float, float]:
    """The slope and the intercept."""
    stated = about_frame(header, frame, "PixelValueTransformationSequence")
    slope = stated.get("RescaleSlope") or header.get("DoseGridScaling") or 1
    return float(slope), float(stated.get("RescaleIntercept") or 0)


def _pixel_sizes(header: Dataset) -> dict[str, float]:
    measures = about_frame(header, 0, "PixelMeasuresSequence")
    stated = measures.get("PixelSpacing") or header.get("ImagerPixelSpacing") or ()
    down, across = np.resize(stated, 2)
    step = measures.get("SpacingBetweenSlices")
    first, second = (
        about_frame(header, n, "PlanePositionSequence").get("ImagePositionPatient") for n in (0, 1)
    )
    if first and second and first != second:
        step = math.dist(first, second)
    sizes = {"Z": step and abs(step), "Y": down, "X": across}
    return known({axis: micrometres(size, "mm") for axis, size in sizes.items()})


def _frame_axis(header: Dataset, sizes: dict[str, float]) -> str:
    if (own := _own(header, AXES_ELEMENT)) in tuple("TFCZ"):
        return own
    if "FrameTime" in header or "FrameTimeVector" in header:
        return "T"
    return "Z" if "Z" in sizes else "Q"


def _physical_type(header: Dataset) -> np.dtype:
    bits = max(header.BitsAllocated, 8)
    if header.PhotometricInterpretation == _PALETTE:
        return apply_color_lut(np.zeros((1, 1), np.uint8), header).dtype
    if "PixelRepresentation" not in header and bits >= 32:  # Only Float Pixel Data goes without.
        return np.dtype(f"float{bits}")
    distinct = len(header.get("PerFrameFunctionalGroupsSequence") or ()) or 1
    if header.get("ModalityLUTSequence") or any(rescale_of(header, n) != (1, 0) for n in range(distinct)):
        return np.dtype(np.float32 if bits <= 16 else np.float64)
    return np.dtype(f"{'int' if header.get('PixelRepresentation') else 'uint'}{bits}")


def _physical(stored: np.ndarray, header: Dataset, frames: int, dtype: np.dtype) -> np.ndarray:
    if header.PhotometricInterpretation == _PALETTE:
        return apply_color_lut(stored, header)[..., :3]
    if header.get("ModalityLUTSequence"):
        return apply_modality_lut(stored, header)
    if dtype.kind != "f":
        return stored
    values = stored.astype(dtype).reshape(frames, -1)
    for frame, plane in enumerate(values):
        slope, intercept = rescale_of(header, frame)
        plane[...] = plane.astype(np.float64) * slope + intercept
    return values
