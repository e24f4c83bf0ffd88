"""Reading one DICOM file, of one frame or many, in physical values."""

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
from unblur.io._formats.dicom import codecs, conformance
from unblur.io._formats.dicom.frames import about_frame, grid_of, position
from unblur.io._formats.dicom.header import read_header
from unblur.io._lengths import known, micrometres, spacing_of
from unblur.io._source import Source

PRIVATE_GROUP, RECORD_ELEMENT, AXES_ELEMENT = 0x0099, 0x01, 0x02
"""Our own elements, in the block of this group whose private creator is ``unblur``."""
_PALETTE = "PALETTE COLOR"


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    header, left_out = read_header(path)
    if not (header.get("Rows") and header.get("Columns")):
        raise UnblurError("this DICOM file holds no image, or is cut short. Name a file with pixel data.")
    syntax = _transfer_syntax(header)
    decoder = _decoder(syntax)
    frames = int(header.get("NumberOfFrames") or 1)
    samples = 3 if header.PhotometricInterpretation == _PALETTE else header.get("SamplesPerPixel", 1)
    sizes = _pixel_sizes(header)
    lengths, order = _frame_axes(header, frames, sizes)
    lengths |= {"Y": header.Rows, "X": header.Columns} | ({"S": samples} if samples > 1 else {})
    axes, dtype = "".join(lengths), _physical_type(header)
    sizes = {axis: size for axis, size in sizes.items() if axis in axes}
    plain = not (syntax.is_compressed or syntax.is_deflated)
    padding = _padding(header) if samples == 1 else []
    no_data = float(_physical(np.array(padding[:1]), header, 1, dtype).item()) if padding else None

    def load() -> np.ndarray:
        whole = pydicom.dcmread(path, force=True)
        whole.file_meta.TransferSyntaxUID = syntax
        stored = decoder.as_array(whole)[0].reshape(frames, header.Rows, header.Columns, -1)
        values = _physical(stored, header, frames, dtype).reshape(frames, -1)
        if no_data is not None:
            values = np.where(
                (min(padding) <= stored) & (stored <= max(padding)),
                dtype.type(no_data),
                values.reshape(stored.shape),
            )
        return values[list(order)] if order else values

    metadata = {
        "dicom": header,
        "dicom_frames": order,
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
            no_data=no_data,
            record=_record.from_stored(_own(header, RECORD_ELEMENT)),
        ),
        load=load,
        cut_short=plain and get_expected_length(header) > path.stat().st_size,
        copies=3 + bool(padding or order),
        suffix=".tif" if conformance.is_mask(header) else None,
        left_out=left_out,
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
    sizes = {"Z": step and abs(step), "Y": down, "X": across}
    return known({axis: micrometres(size, "mm") for axis, size in sizes.items()})


def _frame_axes(
    header: Dataset, frames: int, sizes: dict[str, float]
) -> tuple[dict[str, int], tuple[int, ...]]:
    """The axes that the frames lie on, and their order if it is not plain. Corrects ``sizes["Z"]``."""
    if frames == 1:
        return {}, ()
    is_placed = (
        any(position(header, n) != position(header, 0) for n in range(frames))
        if "PerFrameFunctionalGroupsSequence" in header
        else False
    )
    grid = grid_of([(header, n) for n in range(frames)]) if is_placed else None
    if is_placed:
        sizes.pop("Z", None)
        sizes |= known({"Z": micrometres(grid and grid.step, "mm")})
    if grid and grid.step:
        order = tuple(grid.order.ravel().tolist())
        if len(grid.order) > 1:
            return dict(zip("TZ", grid.order.shape, strict=True)), order
        if order != tuple(range(frames)):
            return {"Z": frames}, order
    if (own := _own(header, AXES_ELEMENT)) in tuple("TFCZ"):
        return {own: frames}, ()
    is_repeated = "PerFrameFunctionalGroupsSequence" in header and position(header, 0) and not is_placed
    if "FrameTime" in header or "FrameTimeVector" in header or is_repeated:
        return {"T": frames}, ()
    return {"Z" if "Z" in sizes else "Q": frames}, ()


def _padding(header: Dataset) -> list[float]:
    """The stored value of pixels outside the field of view, and the other end of their range if any."""
    for prefix in ("", "Float", "DoubleFloat"):
        stated = [header.get(f"{prefix}PixelPadding{end}") for end in ("Value", "RangeLimit")]
        ends = [end for end in stated if isinstance(end, int | float) and np.isfinite(end)]
        if stated[0] in ends:
            # Some makers write the 16 bits with the wrong sign.
            word = np.int16 if header.get("PixelRepresentation") else np.uint16
            return ends if prefix else np.array(ends).astype(word).tolist()
    return []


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
