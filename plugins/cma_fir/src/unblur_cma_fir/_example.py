"""A two-level pattern like a QR code, out of focus."""

import numpy as np

import unblur
from unblur import psf_models
from unblur.numerics.fourier import convolve


def example() -> unblur.Example:
    modules = np.random.default_rng(0).integers(2, size=(48, 48))
    sharp = np.kron(30.0 + 195 * modules, np.ones((3, 3)))
    blurred = convolve(sharp, psf_models.gaussian(1.5)).round().astype(np.uint8)
    middle = np.s_[8:-8, 8:-8]
    return unblur.Example(blurred=blurred[middle], sharp=sharp[middle])
