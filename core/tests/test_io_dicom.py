"""DICOM, written and checked with pydicom."""

import imagecodecs
import numpy as np
import pytest

from unblur import io

pydicom = pytest.importorskip("pydicom")
uid = pydicom.uid

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
STORED = np.random.default_rng(0).integers(0, 4096, (40, 47)).astype(np.uint16)


def scan(stored=STORED, photometric="MONOCHROME2", **elements):
    dataset = pydicom.Dataset()
    dataset.SOPClassUID, dataset.SeriesInstanceUID = uid.CTImageStorage, "1.2.3"
    dataset.set_pixel_data(stored, photometric, min(12, 8 * stored.itemsize))
    dataset.update({"Modality": "CT", "PatientID": "phantom", "PixelSpacing": [0.5, 0.25], **elements})
    return dataset


def save(dataset, path):
    dataset.save_as(path, enforce_file_format=True)
    return path


def physical(path):
    dataset = pydicom.dcmread(path)
    return pydicom.pixels.apply_modality_lut(dataset.pixel_array, dataset)


@pytest.mark.parametrize("stored", [STORED, STORED.astype(np.int16) - 2048], ids=["unsigned", "signed"])
@pytest.mark.parametrize(("slope", "intercept"), [(1, -1024), (2.5, 10), (-0.5, 0)])
def test_dicom_is_read_and_restored_in_physical_values(cli, stored, slope, intercept):
    save(scan(stored, RescaleSlope=slope, RescaleIntercept=intercept), "a.dcm")
    image = io.read("a.dcm")
    np.testing.assert_array_equal(image.data, stored * float(slope) + intercept)
    assert image.spacing == (500, 250)
    for output in ("b.dcm", "b.npy"):
        assert cli("restore", "a.dcm", "-o", output, *QUICK).code == 0
    np.testing.assert_allclose(physical("b.dcm"), np.load("b.npy"), atol=0.51 * abs(slope))
    assert pydicom.dcmread("b.dcm").pixel_array.dtype == stored.dtype


def test_restored_dicom_keeps_its_header_and_is_marked_as_derived(cli):
    original = scan(ImageType=["ORIGINAL", "PRIMARY", "AXIAL"])
    save(original, "a.dcm")
    assert cli("restore", "a.dcm", "-o", "b.dcm", *QUICK).code == 0
    written = pydicom.dcmread("b.dcm")
    assert (written.PatientID, written.PixelSpacing) == ("phantom", [0.5, 0.25])
    assert written.ImageType == ["DERIVED", "SECONDARY", "AXIAL"]
    assert written.file_meta.MediaStorageSOPInstanceUID == written.SOPInstanceUID != original.SOPInstanceUID
    assert written.SourceImageSequence[0].ReferencedSOPInstanceUID == original.SOPInstanceUID


def test_slices_stay_one_series_for_each_choice_of_settings(cli):
    names = [save(scan(STORED[::step]), f"{step + 1}.dcm") for step in (1, -1)]
    cli("restore", *names, "-o", "usual", *QUICK)
    cli("restore", *names, "-o", "strong", "--strength", 0.9, *QUICK)
    usual, strong = (
        {pydicom.dcmread(f"{folder}/{name}").SeriesInstanceUID for name in names}
        for folder in ("usual", "strong")
    )
    assert len(usual) == len(strong) == 1
    assert len(usual | strong | {"1.2.3"}) == 3


def test_monochrome1_keeps_its_values_and_its_meaning(cli):
    ramp = np.sort(STORED)
    save(scan(ramp, "MONOCHROME1"), "a.dcm")
    np.testing.assert_array_equal(io.read("a.dcm").data, ramp)
    cli("restore", "a.dcm", "-o", "b.dcm", *QUICK)
    assert pydicom.dcmread("b.dcm").PhotometricInterpretation == "MONOCHROME1"
    assert np.corrcoef(physical("b.dcm").ravel(), ramp.ravel())[0, 1] > 0.9
    assert "MONOCHROME1" in cli("restore", "a.dcm", "-o", "b.tif", *QUICK).out


ENCODERS = {
    uid.JPEGLSLossless: imagecodecs.jpegls_encode,
    uid.JPEGLosslessSV1: lambda frame: imagecodecs.jpeg8_encode(frame, lossless=True, bitspersample=12),
    uid.JPEG2000Lossless: lambda frame: imagecodecs.jpeg2k_encode(frame, codecformat="j2k", bitspersample=12),
}


@pytest.mark.parametrize(
    "syntax",
    [*ENCODERS, uid.RLELossless, uid.DeflatedExplicitVRLittleEndian],
    ids=lambda syntax: syntax.keyword,
)
def test_compressed_dicom_is_restored_as_a_plain_one_is(cli, syntax):
    dataset = scan()
    if syntax == uid.RLELossless:
        dataset.compress(syntax)
    elif syntax in ENCODERS:
        dataset.PixelData = pydicom.encaps.encapsulate([bytes(ENCODERS[syntax](STORED))])
        dataset["PixelData"].VR = "OB"
    dataset.file_meta.TransferSyntaxUID = syntax
    np.testing.assert_array_equal(io.read(save(dataset, "a.dcm")).data, STORED, strict=True)
    assert cli("restore", "a.dcm", save(scan(), "plain.dcm"), "-o", "out", *QUICK).code == 0
    np.testing.assert_array_equal(physical("out/a.dcm"), physical("out/plain.dcm"))


@pytest.mark.parametrize(
    ("elements", "axes", "spacing"),
    [
        ({"FrameTime": 40}, "TYX", (500, 250)),
        ({"SpacingBetweenSlices": 2}, "ZYX", (2000, 500, 250)),
        ({}, "QYX", (500, 250)),
    ],
)
def test_the_frames_of_a_dicom_file_are_named_by_its_header(tmp_path, elements, axes, spacing):
    image = io.read(save(scan(np.stack([STORED] * 5), **elements), tmp_path / "a.dcm"))
    assert (image.axes, image.spacing, image.data.shape) == (axes, spacing, (5, *STORED.shape))


def test_dicom_without_extension_or_preamble_is_read(tmp_path):
    dataset = scan()
    del dataset.file_meta
    dataset.save_as(tmp_path / "IM0001", implicit_vr=True)
    np.testing.assert_array_equal(io.read(tmp_path / "IM0001").data, STORED)


def test_floats_are_written_in_fine_steps_with_a_note(tmp_path):
    values = STORED * 1e-9 - 1e-6
    assert "steps of" in io.write(tmp_path / "a.dcm", values)[0]
    np.testing.assert_allclose(physical(tmp_path / "a.dcm"), values, atol=np.ptp(values) / 2**16)
