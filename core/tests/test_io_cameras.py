"""What phones and cameras save: HEIC, AVIF and RAW."""

import os
import struct
import sys
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pillow_heif
import pytest
import tifffile

from unblur import UnblurError, io

QUICK = ("--method", "wiener", "--psf", "gaussian:1")
RAMP = np.add.outer(np.linspace(0.1, 0.3, 32), np.linspace(0, 0.5, 48))
COLOUR = RAMP[..., None] * [1, 0.8, 0.6]
BYTES = (255 * COLOUR).round().astype(np.uint8)
XMP = b'<x:xmpmeta xmlns:x="adobe:ns:meta/">harbour</x:xmpmeta>'
LOSSLESS = {"quality": -1, "chroma": 444, "matrix_coefficients": 0}
BLACK, WHITE = 256, 4095
MAKE, ORIENTATION = 271, 274


def save_phone_photo(path, **keywords):
    if path.suffix == ".avif":
        PIL.Image.fromarray(BYTES).save(path, quality=100, subsampling="4:4:4", speed=10, **keywords)
    else:
        pillow_heif.from_pillow(PIL.Image.fromarray(BYTES)).save(path, **LOSSLESS, **keywords)


def save_raw(path, *, orientation=1, dng=True):
    """A small preview first, and below it a Bayer sensor whose colours are sRGB's own."""
    sites = np.tile([[0, 1], [1, 2]], (16, 24))
    mosaic = BLACK + (WHITE - BLACK) * np.take_along_axis(COLOUR, sites[..., None], -1)[..., 0]
    xyz_to_srgb = (32406, -15372, -4986, -9689, 18758, 415, 557, -2040, 10570)
    first = [(MAKE, "s", 0, "Maker"), (272, "s", 0, "Model"), (ORIENTATION, "H", 1, orientation)]
    if dng:
        first += [(50706, "B", 4, (1, 4, 0, 0)), (50728, "2I", 3, (1, 1) * 3), (50778, "H", 1, 21)]
        first += [(50721, "2i", 9, [part for value in xyz_to_srgb for part in (value, 10000)])]
    sensor = [(33421, "H", 2, (2, 2)), (33422, "B", 4, (0, 1, 1, 2))]
    sensor += [(50714, "H", 1, BLACK), (50717, "H", 1, WHITE)]
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(BYTES[::4, ::4], subfiletype=1, subifds=1, extratags=first, metadata=None)
        tiff.write(mosaic.round().astype(np.uint16), photometric="cfa", extratags=sensor, metadata=None)


@pytest.mark.parametrize("suffix", [".avif", ".heic"])
def test_a_phones_photo_comes_upright_and_keeps_its_metadata_in_a_png(cli, suffix):
    exif = PIL.Image.Exif()
    exif.update({MAKE: "Maker", ORIENTATION: 6})
    profile = imagecodecs.cms_profile("adobergb")
    save_phone_photo(Path(f"a{suffix}"), exif=exif.tobytes(), xmp=XMP, icc_profile=profile)
    np.testing.assert_allclose(io.read(f"a{suffix}").data, np.rot90(BYTES, -1), atol=2)
    run = cli("restore", f"a{suffix}", *QUICK)
    assert "also holds" not in run.out
    with PIL.Image.open("a_unblurred.png") as written:
        assert (written.size, written.info["icc_profile"], written.info["xmp"]) == ((32, 48), profile, XMP)
        assert (written.getexif()[MAKE], written.getexif().get(ORIENTATION, 1)) == ("Maker", 1)


@pytest.mark.parametrize("suffix", [".avif", ".heic"])
@pytest.mark.parametrize("light", [RAMP, COLOUR, np.dstack([COLOUR, RAMP / RAMP.max()])], ids=np.shape)
def test_ten_bits_are_kept_and_white_stays_white(tmp_path, suffix, light):
    path, levels = tmp_path / f"a{suffix}", (1023 * light).round().astype(np.uint16)
    if suffix == ".avif":
        path.write_bytes(imagecodecs.avif_encode(levels, level=100, bitspersample=10, speed=10))
    else:
        mode = {(): "I;16", (3,): "RGB;16", (4,): "RGBA;16"}[light.shape[2:]]
        settings = LOSSLESS if light.ndim == 3 else {"quality": -1}
        pillow_heif.from_bytes(mode, (48, 32), (levels << 6).tobytes()).save(path, **settings)
    np.testing.assert_allclose(io.read(path).data, levels / 1023 * 65535, atol=1)


@pytest.mark.parametrize("suffix", [".avif", ".heic"])
def test_an_hdr_photos_curve_and_primaries_go_into_the_png(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    if suffix == ".avif":
        path.write_bytes(imagecodecs.avif_encode(BYTES, level=90, primaries=9, transfer=16, speed=10))
    else:
        save_phone_photo(path, color_primaries=9, transfer_characteristics=16)
    io.write(tmp_path / "b.png", io.read(path))
    assert b"cICP\x09\x10\0\1" in (tmp_path / "b.png").read_bytes()
    assert any("PNG" in note for note in io.write(tmp_path / "b.jpg", io.read(path)))


def test_further_pictures_of_a_heic_can_be_chosen_and_those_of_an_avif_are_named(tmp_path):
    file = pillow_heif.from_pillow(PIL.Image.fromarray(BYTES))
    file.add_from_pillow(PIL.Image.fromarray(BYTES[:16]))
    file.save(tmp_path / "a.heic", primary_index=1)
    assert [len(io.read(tmp_path / "a.heic", series=n).data) for n in (None, 0)] == [16, 32]
    save_phone_photo(tmp_path / "a.avif", save_all=True, append_images=[PIL.Image.fromarray(BYTES[::-1])])
    assert "1 more picture" in io.write(tmp_path / "b.png", io.read(tmp_path / "a.avif"))[0]


@pytest.mark.parametrize("orientation", [1, 6])
def test_a_raw_is_its_sensors_light_and_not_its_preview(tmp_path, orientation):
    save_raw(tmp_path / "a.tif", orientation=orientation)
    image = io.read(tmp_path / "a.tif")
    expected = COLOUR if orientation == 1 else np.rot90(COLOUR, -1)
    assert (image.tone, image.is_measurement, image.data.dtype) == ("linear", False, np.uint16)
    np.testing.assert_allclose(image.data[2:-2, 2:-2] / 65535, expected[2:-2, 2:-2], atol=0.003)


def test_a_raws_result_is_a_16_bit_tiff_that_says_that_it_is_linear(cli):
    save_raw("a.dng")
    assert "undeveloped" in cli("restore", "a.dng", *QUICK).out
    written = io.read("a_unblurred.tif")
    assert (written.tone, written.data.dtype, written.data.shape) == ("linear", np.uint16, COLOUR.shape)
    assert written.data.mean() / 65535 == pytest.approx(COLOUR.mean(), abs=0.005)
    with PIL.Image.open("a_unblurred.tif") as picture:
        assert picture.getexif()[MAKE] == "Maker"


@pytest.mark.parametrize("kind", ["DNG", "a maker's TIFF", "CR2"])
def test_without_rawpy_a_raw_is_refused_whatever_its_name(tmp_path, monkeypatch, kind):
    save_raw(tmp_path / "a.tif", dng=kind == "DNG")
    if kind == "CR2":
        (tmp_path / "a.tif").write_bytes(b"II*\0" + struct.pack("<I", 16) + b"CR\2\0" + bytes(64))
    monkeypatch.setitem(sys.modules, "rawpy", None)
    with pytest.raises(UnblurError, match=r'camera RAW needs rawpy.*pip install "\.\[raw\]"'):
        io.read(tmp_path / "a.tif")


def test_a_tiff_from_a_camera_is_no_raw(tmp_path):
    tifffile.imwrite(tmp_path / "a.tif", BYTES, extratags=[(MAKE, "s", 0, "Maker")])
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif").data, BYTES)


@pytest.mark.parametrize("name", ["a.dng", "a.heic", "a.avif"])
def test_a_photo_that_is_cut_short_is_refused(tmp_path, name):
    (save_raw if name == "a.dng" else save_phone_photo)(tmp_path / name)
    os.truncate(tmp_path / name, (tmp_path / name).stat().st_size - 100)
    with pytest.raises(UnblurError, match="cut short"):
        io.read(tmp_path / name)


def test_without_pillow_heif_a_heic_gets_its_install_command(tmp_path, monkeypatch):
    save_phone_photo(tmp_path / "a.heic")
    monkeypatch.setitem(sys.modules, "pillow_heif", None)
    with pytest.raises(UnblurError, match=r'pip install "\.\[heic\]"'):
        io.read(tmp_path / "a.heic")
