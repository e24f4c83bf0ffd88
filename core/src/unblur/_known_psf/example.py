"""The example that `tv` and `wiener` are shown on."""

import numpy as np

from unblur._interface import Example


def shaken_photo() -> Example:
    """Part of a photo under a known straight shake, with 0.5 % of noise."""
    from unblur import psf_models, samples
    from unblur.numerics import fourier

    sharp = samples.load("camera")[:192, 32:224] / np.float32(255)
    psf = psf_models.motion(11, 30)
    noise = np.random.default_rng(0).normal(0, 0.005, sharp.shape).astype(np.float32)
    return Example(blurred=fourier.convolve(sharp, psf) + noise, sharp=sharp, keywords={"psf": psf})
