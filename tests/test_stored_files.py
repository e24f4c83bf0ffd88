"""Files that a release wrote keep opening. Add a folder for a new format version, and never change one."""

from pathlib import Path

import numpy as np
import pytest

import unblur

VERSION_1 = Path(__file__).parent / "stored" / "version_1"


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
