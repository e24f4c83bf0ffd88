"""The statistics against what the paper's equations predict for independent pixels."""

import numpy as np
import pytest
from scipy import signal

from unblur.numerics import fourier, psf
from unblur_super_exponential._cumulants import Cumulants
from unblur_super_exponential._spectrum import noise_level, power_spectrum


@pytest.mark.parametrize("order", [3, 4])
def test_the_cross_cumulant_of_a_perfect_restoration_is_the_psf(order):
    sharp = np.random.default_rng(0).exponential(size=(256, 256)) - 1
    taps = psf.normalise(np.arange(9.0).reshape(3, 3))
    spectrum = fourier.forward(signal.convolve(sharp, taps, "same"), sharp.shape)
    cumulants = Cumulants(order=order, block_size=48, margin=1, balanced=False)
    lags = psf.with_shape(cumulants.with_blurred(sharp, spectrum, sharp.shape), taps.shape)
    np.testing.assert_allclose(lags / lags.sum(), taps, atol=0.01)


def test_white_noise_has_its_variance_for_a_spectrum_and_its_standard_deviation_for_a_level():
    noise = np.random.default_rng(0).normal(5, 3, (256, 256))
    power = power_spectrum(noise, 64)
    assert power.mean() == pytest.approx(9, rel=0.05)
    assert noise_level(noise, power) == pytest.approx(3, rel=0.05)
