"""Writing DICOM: a derived image under the input's header, or else a secondary capture."""

import copy
import math
from pathlib import Path

import numpy as np
from pydicom import Dataset, FileMetaDataset, uid
from pydicom.valuerep import format_number_as_ds

from unblur._errors import UnblurError
from unblur.io import _record
from unblur.io._convert import convert, finite_range
from unblur.io._formats.dicom.reader import (
    AXES_ELEMENT,
    PRIVATE_GROUP,
    RECORD_ELEMENT,
    about_frame,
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
    if len(stored.removesuffix("S")) > 3 or dict(lengths).get("S", 1) not in (1, 3):
        raise UnblurError(
            f"DICOM holds one series of grey or RGB frames, not {axes} of {shape}. Write a .tif."
        )
    if max(dict(lengths)[axis] for axis in "YX") > _LONGEST_SIDE or math.prod(shape) > _MOST_VALUES:
        raise UnblurError(f"DICOM holds at most {_LONGEST_SIDE} pixels a side, and 4 GB. Write a .tif.")
    return stored


def write_image(path: Path, output: Output) -> None:
    source = output.metadata.get("dicom")
    dataset = _secondary_capture(output) if source is None else _derived(source, output)
    _set_pixels(dataset, output)
    _set_sizes(dataset, output)
    own = dataset.private_block(PRIVATE_GROUP, _record.KEY, create=True)
    own.add_new(AXES_ELEMENT, "CS", output.axes[0].strip("Y"))
    own.add_new(RECORD_ELEMENT, "UT", _record.to_text(output.record) if output.record else "")
    dataset.save_as(path, enforce_file_format=True)


def _empty_dataset() -> Dataset:
    dataset = Dataset()
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRLittleEndian
    return dataset


def _secondary_capture(output: Output) -> Dataset:
    dataset = _empty_dataset()
    dataset.SOPClassUID = uid.SecondaryCaptureImageStorage
    if output.axes[0] != "Y":
        in_bytes = output.dtype.itemsize == 1
        grey = uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
        grey = uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage if in_bytes else grey
        dataset.SOPClassUID = (
            uid.MultiFrameTrueColorSecondaryCaptureImageStorage if "S" in output.axes else grey
        )
    dataset.StudyInstanceUID, dataset.SeriesInstanceUID = uid.generate_uid(), uid.generate_uid()
    dataset.Modality, dataset.ConversionType, dataset.ImageType = "OT", "WSD", ["DERIVED", "SECONDARY"]
    dataset.PatientName = dataset.PatientID = ""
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
    dataset.setdefault("SOPClassUID", uid.SecondaryCaptureImageStorage)
    image_type = np.atleast_1d(source.get("ImageType") or ()).tolist()
    dataset.ImageType = ["DERIVED", "SECONDARY", *image_type[2:]]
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
    stored, slope, intercept = output.data, 1.0, 0.0
    # Most kinds of DICOM image allow 16 bits; more are written only where the input had them.
    if output.dtype.kind == "f" or 8 * output.dtype.itemsize > max(dataset.get("BitsAllocated", 0), 16):
        dtype, slope, intercept = _quantisation(output)
        stored = convert(output.data, dtype, output.tally, intercept, 1 / slope)
        output.notes.append(
            f"DICOM stores whole numbers, so the values were rounded to steps of {slope:.6g}."
        )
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
    for holder in _holders(dataset, "PixelValueTransformationSequence"):
        if (slope, intercept) != (1, 0) or "RescaleSlope" in holder:
            holder.RescaleSlope, holder.RescaleIntercept = map(format_number_as_ds, (slope, intercept))


def _quantisation(output: Output) -> tuple[np.dtype, float, float]:
    """A type, slope and intercept that clip nothing: the input's own, as far as they will do."""
    low, high = finite_range(output.data)
    low, high = (low, high) if low <= high else (0, 0)
    source = output.metadata.get("dicom", Dataset())
    dtype = np.dtype(np.int16 if source.get("PixelRepresentation") else np.uint16)
    least, most = np.iinfo(dtype).min, np.iinfo(dtype).max
    slope, intercept = rescale_of(source, 0)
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
