"""What a DICOM file's class asks of it, beside its pixels."""

import numpy as np
from pydicom import Dataset, Sequence, uid
from pydicom.tag import Tag

# A secondary capture must have these, and may leave them empty.
_MAY_BE_EMPTY = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyDate", "StudyTime", "StudyID"),
    *("ReferringPhysicianName", "AccessionNumber", "SeriesNumber", "InstanceNumber", "PatientOrientation"),
    "Laterality",
)
_LOSSY = (uid.JPEGBaseline8Bit, uid.JPEGExtended12Bit, uid.JPEGLSNearLossless)


def is_mask(header: Dataset) -> bool:
    """Whether its class allows only bits, labels or bounded fractions, which restored values are not."""
    return header.get("BitsAllocated") == 1 or "SegmentationType" in header


def complete_capture(dataset: Dataset) -> None:
    """Give a secondary capture, whose pixels are set, all that its class requires."""
    for keyword in _MAY_BE_EMPTY:
        setattr(dataset, keyword, "")
    if "NumberOfFrames" not in dataset:
        return
    dataset.BurnedInAnnotation = "NO"
    dataset.FrameIncrementPointer = Tag("PageNumberVector")
    dataset.PageNumberVector = list(range(1, dataset.NumberOfFrames + 1))
    if dataset.SamplesPerPixel > 1:
        dataset.SOPClassUID = uid.MultiFrameTrueColorSecondaryCaptureImageStorage
        return
    dataset.SOPClassUID = (
        uid.MultiFrameGrayscaleByteSecondaryCaptureImageStorage
        if dataset.BitsAllocated == 8
        else uid.MultiFrameGrayscaleWordSecondaryCaptureImageStorage
    )
    dataset.PresentationLUTShape = "IDENTITY"
    for keyword, value in (("RescaleSlope", "1"), ("RescaleIntercept", "0"), ("RescaleType", "US")):
        dataset.setdefault(keyword, value)


def mark_as_derived(dataset: Dataset, source: Dataset) -> None:
    """The enhanced classes say it of each frame too, and allow only PRIMARY as the second value."""
    groups = [
        group
        for sequence in ("PerFrameFunctionalGroupsSequence", "SharedFunctionalGroupsSequence")
        for group in dataset.get(sequence) or ()
    ]
    image_type = np.atleast_1d(source.get("ImageType") or ()).tolist()
    stays_primary = bool(groups) and image_type[1:2] == ["PRIMARY"]
    dataset.ImageType = ["DERIVED", "PRIMARY" if stays_primary else "SECONDARY", *image_type[2:]]
    for group in groups:
        for element in group:
            for item in element.value if isinstance(element.value, Sequence) else ():
                if item.get("FrameType"):
                    item.FrameType = ["DERIVED", *np.atleast_1d(item.FrameType).tolist()[1:]]
    if getattr(source, "file_meta", {}).get("TransferSyntaxUID") in _LOSSY:
        dataset.LossyImageCompression = "01"  # The transfer syntax no longer tells.
