"""FITS, written and checked with astropy."""

import gzip
from pathlib import Path

import numpy as np
import pytest

from unblur import io

fits = pytest.importorskip("astropy.io.fits")

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
COUNTS = np.random.default_rng(0).integers(1, 30000, (30, 37)).astype(np.int16)


def save_stored(path, stored, **cards):
    """A file with just these stored values and cards, which astropy would otherwise work out itself."""
    unit = fits.PrimaryHDU(stored)
    unit.header.update(cards)
    unit.writeto(path)


@pytest.mark.parametrize("dtype", ["u1", "i1", "u2", "i2", "u4", "i4", "u8", "i8", "f4", "f8"])
def test_fits_of_each_type_is_read_and_written_exactly(tmp_path, dtype):
    limits = np.finfo(dtype) if "f" in dtype else np.iinfo(dtype)
    values = np.array([[limits.min, 0, 1], [2, 100, limits.max]], dtype)
    fits.writeto(tmp_path / "a.fits", values)
    image = io.read(tmp_path / "a.fits")
    np.testing.assert_array_equal(image.data, values, strict=True)
    io.write(tmp_path / "b.fits", image)
    np.testing.assert_array_equal(fits.getdata(tmp_path / "b.fits"), values)


@pytest.mark.parametrize(("scale", "zero", "blank"), [(0.25, -100, -32768), (1, 32768, -32768), (1, 0, 0)])
def test_fits_gives_physical_values_and_nan_for_blank_pixels(cli, scale, zero, blank):
    stored = COUNTS.copy()
    stored[3, 4] = blank
    save_stored("a.fits", stored, BSCALE=scale, BZERO=zero, BLANK=blank)
    physical = np.where(stored == blank, np.nan, zero + scale * stored.astype(float))
    np.testing.assert_array_equal(io.read("a.fits").data, physical)
    assert cli("restore", "a.fits", "-o", "b.fits", *QUICK).code == 0
    restored = fits.getdata("b.fits")
    np.testing.assert_array_equal(np.isnan(restored), stored == blank)
    assert np.nanmean(restored) == pytest.approx(np.nanmean(physical), rel=0.02)


@pytest.mark.parametrize("flags", [(), ("--float",)])
def test_restored_fits_keeps_its_header(cli, flags):
    header = fits.Header({"OBJECT": "M 31", "EXPTIME": 300.0, "CRPIX1": 12.5, "HIERARCH ESO DET GAIN": 1.7})
    header.add_history("flat-fielded")
    fits.writeto("a.fits", COUNTS.astype(np.uint16), header, checksum=True)
    assert cli("restore", "a.fits", *QUICK, *flags).code == 0
    with fits.open("a_unblurred.fits", memmap=False) as units:
        units.verify("exception")
        assert all(units[0].header[key] == header[key] for key in header if key != "HISTORY")
        assert "flat-fielded" in units[0].header["HISTORY"]
        assert "CHECKSUM" not in units[0].header
        assert units[0].data.dtype.name == ("float32" if flags else "uint16")
        assert units[0].data.mean() == pytest.approx(COUNTS.mean(), rel=0.02)


@pytest.mark.parametrize("unit", [fits.ImageHDU, fits.CompImageHDU])
def test_an_image_in_an_extension_is_found_and_both_headers_kept(tmp_path, unit):
    primary = fits.PrimaryHDU(header=fits.Header({"TELESCOP": "HST"}))
    science = unit(COUNTS.astype(np.uint16), name="SCI")
    fits.HDUList([primary, science, fits.ImageHDU(COUNTS, name="ERR")]).writeto(tmp_path / "a.fits")
    notes = io.write(tmp_path / "b.fits", io.read(tmp_path / "a.fits"))
    assert "1 more image(s)" in notes[0]
    assert fits.getval(tmp_path / "b.fits", "TELESCOP") == "HST"
    np.testing.assert_array_equal(fits.getdata(tmp_path / "b.fits", "SCI"), COUNTS)


def test_a_radio_map_keeps_its_axes_of_length_one(cli):
    fits.writeto("a.fits", COUNTS[None, None].astype(np.float32))
    assert cli("restore", "a.fits", "-o", "b.fits", *QUICK).code == 0
    assert fits.getdata("b.fits").shape == (1, 1, *COUNTS.shape)


def test_gzipped_fits_is_restored_into_a_plain_one(cli):
    fits.writeto("plain.fits", COUNTS)
    Path("a.fits.gz").write_bytes(gzip.compress(Path("plain.fits").read_bytes()))
    assert cli("restore", "a.fits.gz", "plain.fits", "-o", "out", *QUICK).code == 0
    np.testing.assert_array_equal(fits.getdata("out/a.fits"), fits.getdata("out/plain.fits"))


def test_fits_with_only_a_table_says_so(cli):
    fits.BinTableHDU.from_columns([fits.Column("flux", "E", array=np.ones(3))]).writeto("a.fits")
    run = cli("restore", "a.fits", *QUICK)
    assert run.code == 2
    assert "no image" in run.err
