import numpy as np
import pytest
from skimage import metrics as peer

from unblur import UnblurError, metrics


def test_psnr_agrees_with_scikit_image_on_integers(shaken):
    blurred, sharp = shaken.blurred.astype(np.uint8), shaken.sharp.astype(np.uint8)
    assert metrics.psnr(blurred, sharp, data_range=255) == pytest.approx(
        peer.peak_signal_noise_ratio(sharp, blurred)
    )


@pytest.mark.parametrize("channel_axis", [None, -1])
def test_ssim_agrees_with_scikit_image(shaken, channel_axis):
    pair = [a if channel_axis is None else np.dstack([a, a.T, a / 2]) for a in (shaken.blurred, shaken.sharp)]
    expected = peer.structural_similarity(
        *pair, data_range=255, gaussian_weights=True, use_sample_covariance=False, channel_axis=channel_axis
    )
    assert metrics.ssim(*pair, data_range=255) == pytest.approx(expected, abs=1e-4)


def test_a_tenth_of_the_error_is_20_db_of_isnr(shaken):
    restored = shaken.sharp + (shaken.blurred - shaken.sharp) / 10
    assert metrics.isnr(restored, shaken.blurred, shaken.sharp) == pytest.approx(20, abs=1e-3)


def test_noise_of_a_hundredth_of_the_spread_is_40_db_of_bsnr(shaken):
    assert metrics.bsnr(shaken.blurred + shaken.blurred.std() / 100, shaken.blurred) == pytest.approx(
        40, 1e-4
    )


def test_equal_images_score_infinity(shaken):
    assert metrics.psnr(shaken.sharp, shaken.sharp) == np.inf


def test_unequal_shapes_are_refused():
    with pytest.raises(UnblurError, match="one shape"):
        metrics.psnr(np.eye(3), np.ones((3, 1)))
