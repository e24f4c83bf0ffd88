"""Files that a release wrote keep opening. Add a folder for a new format version, and never change one."""

from pathlib import Path

import numpy as np
import pytest

import unblur

VERSION_1 = Path(__file__).parent / "stored" / "version_1"
FIELD_1 = VERSION_1.with_name("field_1")


@pytest.mark.parametrize("suffix", ["png", "jpg", "webp", "tif", "ome.tif", "ome.zarr", "fits", "dcm"])
def test_a_result_has_its_pixels_and_a_record_that_still_runs(suffix):
    image = unblur.io.read(VERSION_1 / f"result.{suffix}")
    grey = np.atleast_3d(image.data.squeeze())[..., 0]
    np.testing.assert_allclose(grey, np.tile(np.arange(16) * 8, (12, 1)), atol=2 if suffix == "jpg" else 0)
    assert image.record["format_version"] == 1
    assert unblur.deconvolve(grey, **image.record["options"]).method == "wiener"


def test_a_psf_has_its_taps_and_pixel_size():
    psf = unblur.io.read_psf(VERSION_1 / "psf.tif")
    np.testing.assert_array_equal(psf.data, np.outer([1, 2, 1], [1, 2, 1]) / 16)
    assert psf.spacing == pytest.approx((0.1, 0.1))


def test_a_field_and_its_map_come_from_a_psf_file_and_from_a_record():
    options = unblur.io.read(FIELD_1 / "result.png").record["options"]
    image = np.tile(np.arange(16.0) % 4, (12, 1))
    for blur in (unblur.io.read_psf(FIELD_1 / "psf.tif").blur, unblur.deconvolve(image, **options).blur):
        across = np.outer([0, 1, 0], [1, 2, 1]) / 4
        np.testing.assert_array_equal(blur.field.values, [[across, across.T]])
        assert [along.tolist() for along in blur.field.positions] == [[0], [2, 13]]
        assert (blur.applies.at((5, 0)), blur.error, blur.tone) == (0.25, 0.1, "linear")
