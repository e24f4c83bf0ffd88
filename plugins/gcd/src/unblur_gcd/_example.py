"""Two frames of one scene, each with its own random blur."""

import numpy as np

import unblur
from unblur.numerics import fourier

_PSF_SHAPE = (7, 7)
# About 45 dB below the scene, as in the paper.
_NOISE = 0.0015


def two_frames() -> unblur.Example:
    rng = np.random.default_rng(0)
    sharp = unblur.samples.load("camera")[16:176, 48:208] / 255
    psfs = rng.random((2, *_PSF_SHAPE))
    frames = [fourier.convolve(sharp, psf / psf.sum()) + rng.normal(0, _NOISE, sharp.shape) for psf in psfs]
    return unblur.Example(blurred=frames, sharp=sharp)
