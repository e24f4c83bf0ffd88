"""A few shaken frames of one scene, each a little moved and differently exposed."""

import numpy as np

import unblur
from unblur.numerics import fourier

# The corner of each frame in the scene, and its exposure.
_SHOTS = (((20, 40), 1.0), ((23, 36), 0.9), ((15, 42), 1.05), ((18, 46), 0.95), ((24, 41), 1.1))
_SIDE = 192
_SHAKE = 15
_NOISE = 0.005


def shaken_burst() -> unblur.Example:
    rng = np.random.default_rng(0)
    scene = unblur.samples.load("camera") / 255
    frames, views = [], []
    for (top, left), exposure in _SHOTS:
        views.append(np.s_[top : top + _SIDE, left : left + _SIDE])
        blurred = fourier.convolve(scene, unblur.psf_models.shake(_SHAKE, rng))[views[-1]]
        frames.append(exposure * blurred + rng.normal(0, _NOISE, blurred.shape))
    return unblur.Example(blurred=frames, sharp=scene[views[0]])
