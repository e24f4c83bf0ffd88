"""DICOM, written and checked with pydicom."""

from pathlib import Path

import imagecodecs
import numpy as np
import pytest

import unblur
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


@pytest.mark.parametrize(("intercept", "limit"), [(0, None), (-1024, None), (-1024, -1990)])
def test_padding_keeps_its_value_and_stays_out_of_the_rest(cli, intercept, limit):
    stored = np.full((30, 34), 1000, np.int16)
    stored[:8] = -2000
    dataset = scan(
        np.where(np.eye(30, 34) * stored < 0, np.int16(limit or -2000), stored),
        RescaleSlope=1,
        RescaleIntercept=intercept,
    )
    dataset.add_new("PixelPaddingValue", "SS", -2000)
    if limit:
        dataset.add_new("PixelPaddingRangeLimit", "SS", limit)
    assert cli("restore", save(dataset, "a.dcm"), "-o", "b.dcm", *QUICK).code == 0
    written = pydicom.dcmread("b.dcm")
    assert written.PixelPaddingValue == -2000
    np.testing.assert_array_equal(written.pixel_array, stored)


def enhanced(places, times):
    """Each frame's value tells its time and its place."""
    groups = []
    for place, time in zip(places, times, strict=True):
        group, position, content, kind = (pydicom.Dataset() for _ in range(4))
        position.ImagePositionPatient, content.TemporalPositionIndex = [0, place, 0], time
        kind.FrameType = ["ORIGINAL", "PRIMARY", "T1", "NONE"]
        group.PlanePositionSequence, group.FrameContentSequence = [position], [content]
        group.MRImageFrameTypeSequence = [kind]
        groups.append(group)
    stored = (1000 * np.array(times) + places)[:, None, None] * np.ones((12, 14), int)
    return scan(stored.astype(np.uint16), PerFrameFunctionalGroupsSequence=groups, ImageType=kind.FrameType)


def test_times_and_slices_are_parted_and_go_back_to_their_frames(tmp_path):
    dataset = enhanced([0, 0, 6, 3, 3, 6], [2, 1, 1, 1, 2, 2])
    image = io.read(save(dataset, tmp_path / "a.dcm"))
    assert (image.axes, image.spacing) == ("TZYX", (3000, 500, 250))
    assert image.data[..., 0, 0].tolist() == [[1000, 1003, 1006], [2000, 2003, 2006]]
    io.write(tmp_path / "b.dcm", image)
    written = pydicom.dcmread(tmp_path / "b.dcm")
    np.testing.assert_array_equal(written.pixel_array, dataset.pixel_array)
    frame = written.PerFrameFunctionalGroupsSequence[4].MRImageFrameTypeSequence[0]
    assert written.ImageType == frame.FrameType == ["DERIVED", "PRIMARY", "T1", "NONE"]


@pytest.mark.parametrize(("places", "axes"), [([5, 5, 5], "TYX"), ([0, 2, 0], "QYX"), ([0, 2, 9], "QYX")])
def test_frames_that_are_no_even_stack_are_not_taken_for_one(tmp_path, places, axes):
    assert io.read(save(enhanced(places, [1, 1, 1]), tmp_path / "a.dcm")).axes == axes


def test_a_palette_of_16_bits_is_written_as_rgb_of_8(cli):
    dataset = scan(np.full((20, 22), 50, np.uint8), "PALETTE COLOR", SOPClassUID=uid.UltrasoundImageStorage)
    for gain, colour in enumerate(("Red", "Green", "Blue"), 1):
        dataset.add_new(f"{colour}PaletteColorLookupTableDescriptor", "US", [64, 0, 16])
        table = np.arange(64, dtype="<u2") * 256 * gain
        dataset.add_new(f"{colour}PaletteColorLookupTableData", "OW", table.tobytes())
    assert cli("restore", save(dataset, "a.dcm"), "-o", "b.dcm", *QUICK).code == 0
    written = pydicom.dcmread("b.dcm")
    assert (written.BitsAllocated, written.pixel_array[5, 5].tolist()) == (8, [50, 100, 150])


def test_a_dose_keeps_its_own_kind_of_scale(tmp_path):
    image = io.read(save(scan(SOPClassUID=uid.RTDoseStorage, DoseGridScaling=0.01), tmp_path / "a.dcm"))
    io.write(tmp_path / "b.dcm", image)
    written = pydicom.dcmread(tmp_path / "b.dcm")
    assert (written.DoseGridScaling, "RescaleSlope" in written) == (0.01, False)
    np.testing.assert_array_equal(written.pixel_array, STORED)


def test_signed_frames_become_a_capture_of_unsigned_words(tmp_path):
    frames = np.stack([STORED.astype(np.int16) - 2000] * 2)
    io.write(tmp_path / "a.dcm", frames, axes="TYX")
    written = pydicom.dcmread(tmp_path / "a.dcm")
    assert (written.PixelRepresentation, written.RescaleType, written.PageNumberVector) == (0, "US", [1, 2])
    np.testing.assert_array_equal(physical(tmp_path / "a.dcm"), frames)


def disc(places):
    """Files named by numbers, as UIDs are, and not in the order of their places."""
    Path("disc").mkdir()
    volume = np.random.default_rng(1).integers(900, 1100, (len(places), 16, 18)).astype(np.uint16)
    for number, (place, plane) in enumerate(zip(places, volume, strict=True)):
        save(scan(plane, ImagePositionPatient=[0, 0, place]), f"disc/1.2.{number}")
    return volume


def test_a_folder_of_slices_is_a_batch_that_suggests_a_volume(cli):
    disc([0, 2, 4])
    run = cli("restore", "disc", "-o", "out", *QUICK)
    assert ("3 restored" in run.out, "--volume" in run.out) == (True, True)


def test_a_volume_is_restored_in_the_order_of_its_places_into_slices_or_one_file(cli):
    places = [0, 6, 2, 4, 8]
    order = np.argsort(places)
    expected = unblur.deconvolve(
        disc(places)[order], axes="ZYX", psf="gaussian:1", method="wiener"
    ).image.round()
    assert cli("restore", "disc", "--volume", *QUICK).code == 0
    written = [pydicom.dcmread(f"disc_unblurred/1.2.{number}.dcm") for number in order]
    np.testing.assert_array_equal([one.pixel_array for one in written], expected)
    assert [one.ImagePositionPatient[2] for one in written] == sorted(places)
    assert len({one.SeriesInstanceUID for one in written}) == 1
    assert cli("restore", "disc", "--volume", "-o", "one.ome.tif", *QUICK).code == 0
    assert io.read("one.ome.tif").spacing == (2000, 500, 250)
    np.testing.assert_array_equal(io.read("one.ome.tif").data, expected)


def test_slices_with_a_gap_are_no_volume(cli):
    disc([0, 2, 6])
    run = cli("restore", "disc", "--volume", *QUICK)
    assert (run.code, "evenly spaced" in run.err) == (2, True)


@pytest.mark.parametrize(
    "syntax",
    [
        uid.ImplicitVRLittleEndian,
        uid.ExplicitVRLittleEndian,
        uid.DeflatedExplicitVRLittleEndian,
        uid.RLELossless,
    ],
)
def test_elements_after_the_pixels_are_kept(cli, syntax):
    dataset = scan()
    if syntax.is_compressed:
        dataset.compress(syntax)
    dataset.file_meta.TransferSyntaxUID = syntax
    dataset.private_block(0x7FE1, "maker", create=True).add_new(1, "OB", b"coil")
    dataset.DataSetTrailingPadding = bytes(8)
    assert io.write("b.dcm", io.read(save(dataset, "a.dcm"))) == []
    assert pydicom.dcmread("b.dcm").private_block(0x7FE1, "maker")[1].value == b"coil"
    np.testing.assert_array_equal(physical("b.dcm"), STORED)


def test_what_follows_the_pixels_and_is_not_kept_is_named(cli):
    dataset = scan(DigitalSignaturesSequence=[pydicom.Dataset()])
    dataset.private_block(0x7FE1, "maker", create=True).add_new(1, "OB", bytes(2**21))
    path = save(dataset, Path("a.dcm"))
    path.write_bytes(path.read_bytes() + b"junk")
    notes = " ".join(io.write("b.dcm", io.read(path)))
    assert all(words in notes for words in ("signatures", "(7FE1,1001)", "after the picture's end"))


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL"])
def test_a_segmentation_becomes_a_tiff_and_never_a_dicom_file(cli, kind):
    mask = (STORED > 2000).astype(np.uint8)
    dataset = scan(mask, SOPClassUID=uid.SegmentationStorage, SegmentationType=kind)
    if kind == "BINARY":
        dataset.update({"BitsAllocated": 1, "BitsStored": 1, "HighBit": 0})
        dataset.PixelData = pydicom.pixels.pack_bits(mask)
    np.testing.assert_array_equal(io.read(save(dataset, "a.dcm")).data, mask)
    run = cli("restore", "a.dcm", "-o", "b.dcm", *QUICK)
    assert (run.code, "segmentation" in run.err, Path("b.dcm").exists()) == (2, True, False)
    assert cli("restore", "a.dcm", *QUICK).code == 0
    assert io.read("a_unblurred.tif").data.shape == mask.shape
