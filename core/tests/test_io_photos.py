"""PNG, JPEG, WebP and BMP, written here without unblur's help."""

import struct
import zlib
from io import BytesIO
from pathlib import Path

import numpy as np
import PIL.Image
import pytest
from PIL import ImageCms, ImageOps

import unblur
from unblur import io

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
ORIENTATION, MAKE = 0x0112, 0x010F
# The first row and column, and the steps, of each pass of an interlaced PNG.
ADAM7 = ((0, 0, 8, 8), (0, 4, 8, 8), (4, 0, 8, 4), (0, 2, 4, 4), (2, 0, 4, 2), (0, 1, 2, 2), (1, 0, 2, 1))
COLOUR_TYPES = {1: 0, 2: 4, 3: 2, 4: 6}
SRGB = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()


def png(values, bits, *, interlaced=False, colour_type=None, **chunks):
    """Rows, columns and samples, encoded as the PNG specification says."""

    def packed(row):
        digits = (row.reshape(-1, 1) >> np.arange(bits)[::-1]) & 1
        return b"\0" + np.packbits(digits.astype(np.uint8)).tobytes()

    height, width, samples = values.shape
    passes = [values[y::dy, x::dx] for y, x, dy, dx in ADAM7] if interlaced else [values]
    colour_type = COLOUR_TYPES[samples] if colour_type is None else colour_type
    chunks = {
        "IHDR": struct.pack(">IIBBBBB", width, height, bits, colour_type, 0, 0, interlaced),
        **chunks,
        "IDAT": zlib.compress(b"".join(packed(row) for rows in passes for row in rows)),
        "IEND": b"",
    }
    named = (name.encode() + body for name, body in chunks.items())
    return b"\x89PNG\r\n\x1a\n" + b"".join(
        struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk)) for chunk in named
    )


def random_values(bits, samples):
    return np.random.default_rng(0).integers(0, 2**bits, (21, 27, samples))


def ramps():
    """A smooth colour picture that differs under every turn and flip."""
    y, x = np.mgrid[:40, :56]
    return np.stack([40 + 4 * y, 30 + 3 * x, 220 - 2 * x - y], axis=-1).astype(np.uint8)


def exif_of(orientation):
    exif = PIL.Image.Exif()
    exif[ORIENTATION], exif[MAKE] = orientation, "Pinhole"
    return exif.tobytes()


def opened(path):
    return PIL.Image.open(BytesIO(Path(path).read_bytes()))


@pytest.mark.parametrize("interlaced", [False, True])
@pytest.mark.parametrize(
    ("bits", "samples"), [(1, 1), (2, 1), (4, 1), *((bits, n) for bits in (8, 16) for n in (1, 2, 3, 4))]
)
def test_png_of_any_depth_gives_the_pixels_of_a_plain_file(tmp_path, bits, samples, interlaced):
    values = random_values(bits, samples)
    (tmp_path / "a.png").write_bytes(png(values, bits, interlaced=interlaced))
    image = io.read(tmp_path / "a.png")
    assert image.axes == ("YX" if samples == 1 else "YXS")
    assert image.data.dtype == (np.uint16 if bits == 16 else np.uint8)
    np.testing.assert_array_equal(image.data, values.squeeze() * max(1, 255 // (2**bits - 1)))


@pytest.mark.parametrize("bits", [1, 4, 8])
@pytest.mark.parametrize("grey", [False, True])
@pytest.mark.parametrize("transparent", [False, True])
def test_png_palette_is_looked_up(tmp_path, bits, grey, transparent):
    indices = random_values(bits, 1)
    table = np.random.default_rng(1).integers(0, 256, (2**bits, 4), np.uint8)
    chunks = {"PLTE": table[:, [0, 0, 0] if grey else [0, 1, 2]].tobytes()}
    chunks |= {"tRNS": table[:, 3].tobytes()} if transparent else {}
    (tmp_path / "a.png").write_bytes(png(indices, bits, colour_type=3, **chunks))
    columns = ([0] if grey else [0, 1, 2]) + [3] * transparent
    np.testing.assert_array_equal(io.read(tmp_path / "a.png").data, table[:, columns][indices].squeeze())


@pytest.mark.parametrize("samples", [1, 3])
def test_png_transparent_colour_becomes_alpha(tmp_path, samples):
    values = random_values(8, samples)
    (tmp_path / "a.png").write_bytes(png(values, 8, tRNS=values[0, 0].astype(">u2").tobytes()))
    alpha = np.where((values == values[0, 0]).all(axis=-1), 0, 255)
    np.testing.assert_array_equal(io.read(tmp_path / "a.png").data, np.dstack([values, alpha]))


@pytest.mark.parametrize("samples", [2, 3, 4])
def test_restored_png_keeps_16_bits_and_its_alpha(cli, samples):
    values = random_values(16, samples)
    Path("a.png").write_bytes(png(values, 16))
    assert cli("restore", "a.png", "-o", "b.png", *QUICK).code == 0
    expected = unblur.deconvolve(
        values.astype(np.uint16), axes="YXS", psf="gaussian:1", method="wiener"
    ).image
    written = io.read("b.png").data
    assert written.dtype == np.uint16
    np.testing.assert_array_equal(written, expected.round().clip(0, 65535))
    if samples != 3:
        np.testing.assert_array_equal(written[..., -1], values[..., -1])


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_photo_is_read_upright(tmp_path, suffix, orientation):
    path = tmp_path / f"a{suffix}"
    PIL.Image.fromarray(ramps()).save(path, exif=exif_of(orientation))
    np.testing.assert_array_equal(io.read(path).data, ImageOps.exif_transpose(opened(path)))


@pytest.mark.parametrize("suffix", [".jpg", ".png", ".webp"])
def test_restored_photo_keeps_exif_and_profile_and_is_not_turned_twice(cli, suffix):
    PIL.Image.fromarray(ramps()).save("a.jpg", exif=exif_of(6), icc_profile=SRGB, quality=100, subsampling=0)
    assert cli("restore", "a.jpg", "-o", f"b{suffix}", *QUICK).code == 0
    written = opened(f"b{suffix}")
    assert written.info["icc_profile"] == SRGB
    assert written.getexif()[MAKE] == "Pinhole"
    shown = np.asarray(ImageOps.exif_transpose(written), float)
    assert np.abs(shown - np.rot90(ramps(), -1)).mean() < 2


@pytest.mark.parametrize(
    ("name", "mode", "settings"),
    [
        ("cmyk.jpg", "CMYK", {"quality": 100}),
        ("progressive.jpg", "RGB", {"quality": 100, "progressive": True}),
        ("lossy.webp", "RGB", {"quality": 100}),
        ("lossless.webp", "RGB", {"lossless": True}),
        ("plain.bmp", "RGB", {}),
    ],
)
def test_photo_has_the_right_colours_before_and_after_restoring(cli, name, mode, settings):
    PIL.Image.fromarray(ramps()).convert(mode).save(name, **settings)
    assert np.abs(io.read(name).data - ramps().astype(float)).mean() < 2
    assert cli("restore", name, "-o", "out", *QUICK).code == 0
    written = opened(Path("out", name))
    assert (written.format, written.mode) == (opened(name).format, "RGB")
    assert np.abs(np.asarray(written, float) - ramps()).mean() < 4


@pytest.mark.parametrize(("mode", "plain"), [("1", "L"), ("L", "L"), ("P", "RGB")])
def test_bmp_of_few_colours_gives_the_pixels_of_a_plain_file(tmp_path, mode, plain):
    picture = PIL.Image.fromarray(ramps()).convert(mode)
    picture.save(tmp_path / "a.bmp")
    np.testing.assert_array_equal(io.read(tmp_path / "a.bmp").data, picture.convert(plain))


def test_broken_exif_does_not_cost_the_pixels(tmp_path):
    PIL.Image.fromarray(ramps()).save(tmp_path / "a.jpg", exif=b"Exif\0\0II*\0\xff\xff\xff\xffrubbish")
    assert io.read(tmp_path / "a.jpg").data.shape == ramps().shape


def test_jpeg_says_that_it_drops_alpha(tmp_path):
    notes = io.write(tmp_path / "a.jpg", np.dstack([ramps(), ramps()[..., 0]]))
    assert "alpha was left out" in notes[0]
    assert opened(tmp_path / "a.jpg").mode == "RGB"


def test_16_bits_are_scaled_into_a_jpeg_and_not_clipped(tmp_path):
    notes = io.write(tmp_path / "a.jpg", ramps().astype(np.uint16) * 257)
    assert "scaled" in notes[0]
    assert np.abs(np.asarray(opened(tmp_path / "a.jpg"), float) - ramps()).mean() < 2


def test_public_examples_match_pillow(data_folder):
    paths = [path for path in (data_folder / "formats").iterdir() if path.suffix != ".tif"]
    assert paths
    for path in paths:
        data = io.read(path).data
        picture = ImageOps.exif_transpose(opened(path))
        expected = np.asarray(picture.convert({"1": "L", "P": "RGB"}.get(picture.mode, picture.mode)))
        np.testing.assert_array_equal(data >> 8 * (data.itemsize - expected.itemsize), expected, path.name)


def test_pixels_that_are_not_square_are_named(tmp_path):
    grey = np.zeros((4, 4, 1), np.uint8)
    (tmp_path / "a.png").write_bytes(png(grey, 8, pHYs=struct.pack(">IIB", 2, 1, 0)))
    PIL.Image.fromarray(grey[..., 0]).save(jpeg := BytesIO(), "JPEG")
    (tmp_path / "a.jpg").write_bytes(jpeg.getvalue()[:13] + b"\0\0\2\0\1" + jpeg.getvalue()[18:])
    for name in ("a.png", "a.jpg"):
        assert io.read(tmp_path / name).metadata["left_out"] == "a pixel aspect ratio"


def test_a_bmps_colour_profile_is_named(tmp_path):
    header = struct.pack("<IiiHH40x4s52xII4x", 124, 4, 1, 1, 24, b"DEBM", 124 + 12, len(SRGB))
    (tmp_path / "a.bmp").write_bytes(b"BM" + struct.pack("<8xI", 14 + 124) + header + bytes(12) + SRGB)
    assert "colour profile" in io.read(tmp_path / "a.bmp").metadata["left_out"]
