"""Writing DICOM: a derived image under the input's header, or else a secondary capture."""

import copy
import math
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from unblur._errors import UnblurError
from unblur.io import _no_data, _record
from unblur.io._convert import convert, finite_range, to_picture
from unblur.io._formats.dicom import conformance
from unblur.io._formats.dicom.frames import about_frame
from unblur.io._formats.dicom.reader import (
    AXES_ELEMENT,
    PRIVATE_GROUP,
    RECORD_ELEMENT,
    rescale_of,
)
from unblur.io._output import Output, planes_last

_LONGEST_SIDE = 2**16 - 1
_MOST_VALUES = 2**31 - 1  # An element's length has 32 bits, and a value takes two bytes.
_MICROMETRES_PER_MM = 1000
# Keywords with one of these in them describe the stored values, and would be false of others.
_STALE = (
    "PaletteColorLookupTable", "ImagePixelValue", "PixelValueInSeries", "PixelPadding", "ModalityLUTSequence",
    "ExtendedOffsetTable", "IconImageSequence", "DoseGridScaling", "DigitalSignatures",
)  # fmt: skip


def stored_axes(axes: str, shape: tuple[int, ...]) -> str:
    lengths = list(zip(axes, shape, strict=True))
    stored = planes_last("".join(axis for axis, length in lengths if length > 1 or axis in "YX"))
    if (len(stored.removesuffix("S")) > 3 and not stored.startswith("TZYX")) or dict(lengths).get(
        "S", 1
    ) not in (1, 3):
        raise _not_frames(axes, shape)
    if max(dict(lengths)[axis] for axis in "YX") > _LONGEST_SIDE or math.prod(shape) > _MOST_VALUES:
        raise UnblurError(f"DICOM holds at most {_LONGEST_SIDE} pixels a side, and 4 GB. Write a .tif.")
    return stored


def check_class(metadata: Mapping[str, Any]) -> None:
    if "dicom" in metadata and conformance.is_mask(metadata["dicom"]):
        raise UnblurError(
            "the input is a DICOM segmentation or 1-bit image, whose class cannot hold grey values. "
            "Write a .tif."
        )


def check_frames(axes: str, shape: tuple[int, ...], metadata: Mapping[str, Any]) -> None:
    """Times of slices need the header of a file that says which frame is which."""
    lengths = [length for axis, length in zip(axes, shape, strict=True) if length > 1 and axis not in "YXS"]
    if len(lengths) > 1 and math.prod(lengths) != len(metadata.get("dicom_frames", ())):
        raise _not_frames(axes, shape)


def _not_frames(axes: str, shape: tuple[int, ...]) -> UnblurError:
    return UnblurError(f"DICOM holds one series of grey or RGB frames, not {axes} of {shape}. Write a .tif.")


def write_image(path: Path, output: Output) -> None:
    source = output.metadata.get("dicom")
    dataset = _secondary_capture() if source is None else _derived(source, output)
    _set_pixels(dataset, output)
    _set_sizes(dataset, output)
    if source is None:
        conformance.complete_capture(dataset)
    own = dataset.private_block(PRIVATE_GROUP, _record.KEY, create=True)
    own.add_new(AXES_ELEMENT, "CS", output.axes[0].strip("Y"))
    own.add_new(RECORD_ELEMENT, "UT", _record.to_text(output.record) if output.record else "")
    dataset.save_as(path, enforce_file_format=True)


def _empty_dataset() -> Dataset:
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return dataset


def _secondary_capture() -> Dataset:
    dataset = _empty_dataset()
    dataset.SOPClassUID = uid.SecondaryCaptureImageStorage
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID = uid.generate_uid(), uid.generate_uid()
    dataset.Modality, dataset.ConversionType, dataset.ImageType = "OT", "WSD", ["DERIVED", "SECONDARY"]
    return dataset


def _derived(source: Dataset, output: Output) -> Dataset:
    """The input's header, with new identifiers: an archive must never take this for the original."""
    dataset = _empty_dataset()
    for tag in source.keys():  # noqa: SIM118 (iterating the dataset would parse every element at once)
        try:
            element = copy.deepcopy(source[tag])
        except Exception:  # pydicom parses an element when it is asked for, and makers' own are often broken.
            output.notes.append(f"The damaged DICOM element {tag} was left out.")
            continue
        if not any(part in element.keyword for part in _STALE):
            dataset.add(element)
    if "DigitalSignaturesSequence" in source:
        output.notes.append("The DICOM digital signatures were left out, as they are of the input.")
    dataset.setdefault("SOPClassUID", uid.SecondaryCaptureImageStorage)
    conformance.mark_as_derived(dataset, source)
    dataset.DerivationDescription = "Written by unblur"
    # The slices of one series, restored one by one with the same settings, stay one series.
    settings = {key: (output.record or {}).get(key) for key in ("version", "method", "options")}
    made_from = [str(source.get("SeriesInstanceUID") or uid.generate_uid()), _record.to_text(settings)]
    dataset.SeriesInstanceUID = uid.generate_uid(entropy_srcs=made_from)
    if source.get("SOPInstanceUID"):
        original = Dataset()
        original.ReferencedSOPClassUID = dataset.SOPClassUID
        original.ReferencedSOPInstanceUID = source.SOPInstanceUID
        dataset.SourceImageSequence = [original]
    return dataset


def _set_pixels(dataset: Dataset, output: Output) -> None:
    stored, slope, intercept = _stored_values(output)
    if (
        output.no_data is not None
        and "S" not in output.axes
        and _no_data.fits(round((output.no_data - intercept) / slope), stored.dtype)
        and stored.itemsize <= 2
    ):
        padding = round((output.no_data - intercept) / slope)
        by_chance = (stored == padding) & (output.data != output.no_data)
        stored = stored.copy()
        stored[by_chance] = _no_data.beside(
            (output.data[by_chance] - intercept) / slope, padding, stored.dtype
        )
        dataset.add_new("PixelPaddingValue", "SS" if stored.dtype.kind == "i" else "US", padding)
    else:
        output.dropped.add("no_data")
    frames = stored.reshape(-1, math.prod(map(output.length, "YXS")))
    if len(order := output.metadata.get("dicom_frames", ())) == len(frames):
        stored = frames[np.argsort(order)]
    grey = "MONOCHROME1" if output.metadata.get("white_is_low") else "MONOCHROME2"
    low, high = finite_range(stored)
    bits, signed = 8 * stored.itemsize, stored.dtype.kind == "i"
    needed = int(max(high, -low - 1)).bit_length() + signed
    dataset.Rows, dataset.Columns, dataset.SamplesPerPixel = map(output.length, "YXS")
    dataset.PhotometricInterpretation = "RGB" if "S" in output.axes else grey
    dataset.BitsAllocated, dataset.PixelRepresentation = bits, int(signed)
    dataset.BitsStored = former if needed <= (former := dataset.get("BitsStored", bits)) <= bits else bits
    dataset.HighBit = dataset.BitsStored - 1
    if "S" in output.axes:
        dataset.PlanarConfiguration = 0
    if output.axes[0] != "Y" or "NumberOfFrames" in dataset:
        dataset.NumberOfFrames = stored.size // math.prod(map(output.length, "YXS"))
    dataset.add_new(
        "PixelData", "OB" if bits == 8 else "OW", stored.astype(stored.dtype.newbyteorder("<")).tobytes()
    )
    dataset.SOPInstanceUID = uid.generate_uid()
    if "DoseGridScaling" in output.metadata.get("dicom", ()):
        dataset.DoseGridScaling = format_number_as_ds(float(slope))
        return
    for holder in _holders(dataset, "PixelValueTransformationSequence"):
        if (slope, intercept) != (1, 0) or "RescaleSlope" in holder:
            holder.RescaleSlope, holder.RescaleIntercept = (
                format_number_as_ds(float(n)) for n in (slope, intercept)
            )
            if dataset.get("Modality") != "CT":  # There, no type means Hounsfield units.
                holder.setdefault("RescaleType", "US")


def _stored_values(output: Output) -> tuple[np.ndarray, float, float]:
    """Whole numbers of a type that the class allows, with their slope and intercept."""
    source, data = output.metadata.get("dicom", Dataset()), output.data
    if (
        "S" in output.axes
        and output.dtype != np.uint8
        and source.get("PhotometricInterpretation") == "PALETTE COLOR"
    ):
        output.notes.append(
            "The palette's 16-bit colours were written as RGB of 8 bits, as its class requires."
        )
        return convert(data, np.dtype(np.uint8), output.tally, 0, 1 / 256), 1, 0
    if "S" in output.axes and output.dtype != np.uint8 and not source and output.axes[0] != "Y":
        data, done = to_picture(data, False, ("uint8",), output.tally)
        output.notes.append(
            f"DICOM's colour frames have 8 bits: the values were {done}. A TIFF would keep them."
        )
        return data, 1, 0
    # Most kinds of DICOM image allow 16 bits; more are written only where the input had them.
    too_wide = 8 * output.dtype.itemsize > max(source.get("BitsAllocated", 0), 16)
    must_be_unsigned = output.dtype.kind == "i" and not source and output.axes[0] != "Y"
    if not (output.dtype.kind == "f" or too_wide or must_be_unsigned):
        return data, 1, 0
    dtype, slope, intercept = _quantisation(output)
    if output.dtype.kind == "f" or slope != 1:
        output.notes.append(
            f"DICOM stores whole numbers, so the values were rounded to steps of {slope:.6g}."
        )
    return convert(data, dtype, output.tally, intercept, 1 / slope), slope, intercept


def _quantisation(output: Output) -> tuple[np.dtype, float, float]:
    """A type, slope and intercept that clip nothing: the input's own, as far as they will do."""
    low, high = finite_range(output.data)
    low, high = (low, high) if low <= high else (0, 0)
    source = output.metadata.get("dicom", Dataset())
    dtype = np.dtype(np.int16 if source.get("PixelRepresentation") else np.uint16)
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    slope, intercept = rescale_of(source, 0)
    if "DoseGridScaling" in source:  # A dose has a scale and no intercept.
        dtype = np.dtype(f"{dtype.kind}{source.BitsAllocated // 8}")
        return dtype, _as_written(max(slope, high / (np.iinfo(dtype).max - 1))), 0
    in_steps = output.dtype.kind != "f" or (slope, intercept) != (1, 0)
    if not (in_steps and 0 <= (high - low) / slope < most - least - 1):
        # Two steps to spare, for the rounding of both numbers to 16 characters.
        slope = _as_written((high - low) / (most - least - 2) or 1.0)
        return dtype, slope, _as_written(low - (least + 1) * slope)
    first, last = round((low - intercept) / slope), round((high - intercept) / slope)
    shift = min(first - least, 0) + max(last - most, 0)
    return dtype, _as_written(slope), _as_written(intercept + shift * slope)


def _as_written(number: float) -> float:
    return float(format_number_as_ds(float(number)))


def _set_sizes(dataset: Dataset, output: Output) -> None:
    if output.sizes == output.metadata.get("pixel_sizes") and "dicom" in output.metadata:
        return
    millimetres = {
        axis: format_number_as_ds(size / _MICROMETRES_PER_MM) for axis, size in output.sizes.items()
    }
    for holder in _holders(dataset, "PixelMeasuresSequence"):
        if "Y" in millimetres and "X" in millimetres:
            holder.PixelSpacing = [millimetres["Y"], millimetres["X"]]
        if "Z" in millimetres:
            holder.SpacingBetweenSlices = millimetres["Z"]


def _holders(dataset: Dataset, sequence: str) -> list[Dataset]:
    """The places where the frames' facts of one kind are."""
    return [about_frame(dataset, frame, sequence) for frame in range(int(dataset.get("NumberOfFrames") or 1))]
