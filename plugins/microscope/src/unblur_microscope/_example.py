"""A small widefield stack of points, under spherical aberration and photon noise."""

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import fourier
from unblur_microscope._pupil import Pupil, pupil_psf

_SHAPE = (10, 20, 20)
_SPACING = (0.3, 0.12, 0.12)
_OPTICS = {"numerical_aperture": 1.2, "wavelength": 520, "refractive_index": 1.333, "modality": "widefield"}
_PUPIL = Pupil(radius=0.277, spread=2.25, sine=0.9, aberrations=(0.5, 0, 0, 0, 0, 0))
_POINTS, _PHOTONS, _BACKGROUND = 6, 100_000, 10


def aberrated_stack() -> unblur.Example:
    rng = np.random.default_rng(0)
    points = np.zeros(_SHAPE, np.float32)
    points[tuple(rng.integers(4, side - 4, _POINTS) for side in _SHAPE)] = _PHOTONS
    sharp = ndimage.gaussian_filter(points, 0.7) + _BACKGROUND
    blurred = rng.poisson(fourier.convolve(sharp, pupil_psf(_PUPIL, _SHAPE))).astype(np.uint16)
    keywords = {"axes": "ZYX", "spacing": _SPACING, "optics": _OPTICS}
    return unblur.Example(blurred=blurred, sharp=sharp, keywords=keywords)
