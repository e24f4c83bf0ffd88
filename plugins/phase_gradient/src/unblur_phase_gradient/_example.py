"""A textured disc on a black sky, under the paper's kind of blur."""

import numpy as np

import unblur
from unblur.numerics import fourier, psf

SIDE, RADIUS = 80, 30
PSF_SIZE = (7, 5)


def blurred_planet() -> unblur.Example:
    down, across = np.indices((SIDE, SIDE)) - SIDE // 2
    craters = unblur.samples.load("gravel")[: 2 * SIDE : 2, : 2 * SIDE : 2]
    sharp = (craters + 40 * (1 + np.sin(down / 3))) * (np.hypot(down, across) < RADIUS)
    taps = psf.normalise(np.random.default_rng(0).random(PSF_SIZE))
    return unblur.Example(blurred=fourier.convolve(sharp, taps), sharp=sharp, keywords={"psf_size": PSF_SIZE})
