"""A pattern of four levels, smeared down and to the right."""

import numpy as np

import unblur
from unblur.numerics.fourier import convolve
from unblur_cma_recursive._causal import as_psf


def example() -> unblur.Example:
    modules = np.random.default_rng(0).integers(4, size=(36, 36))
    sharp = np.kron(30.0 + 65 * modules, np.ones((4, 4)))
    trail = 0.55 ** np.arange(5)
    blurred = convolve(sharp, as_psf(np.outer(trail, trail), "down-right")).round().astype(np.uint8)
    middle = np.s_[6:-10, 6:-10]
    return unblur.Example(blurred=blurred[middle], sharp=sharp[middle])
