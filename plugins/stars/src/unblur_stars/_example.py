"""Stars that a mount has trailed, on a sky with a gradient."""

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import fourier

_SIDE, _STARS, _SKY = 160, 50, 200


def trailed_stars() -> unblur.Example:
    rng = np.random.default_rng(0)
    points = np.zeros((_SIDE, _SIDE))
    points[tuple(rng.integers(0, _SIDE, (2, _STARS)))] = np.geomspace(3e3, 2e5, _STARS)
    sky = _SKY * np.linspace(1, 1.5, _SIDE)
    light = fourier.convolve(ndimage.gaussian_filter(points, 1.3), unblur.psf_models.motion(7, 30))
    sharp = (ndimage.gaussian_filter(points, 0.8) + sky).astype(np.float32)
    return unblur.Example(blurred=rng.poisson(light + sky).astype(np.uint16), sharp=sharp)
