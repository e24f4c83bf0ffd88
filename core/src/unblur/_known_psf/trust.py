"""How far each pixel can be trusted to be the blur of the scene: not if it is missing, or near a light."""

import numpy as np
from scipy import ndimage

from unblur._known_psf.degradation import Levels
from unblur.numerics import Array, Mask, fourier

# The error of a clipped pixel, and of one that a clipped light's blur reaches, in contrasts.
_CLIPPED_ERROR, _NEARBY_ERROR = 0.3, 0.4
# JPEG leaves ripples in the blocks that a light touches.
_RIPPLE_ERROR, _RIPPLE_WINDOW = 0.05, 15
# A light far above the clipping level falls from it by this many contrasts within a window this wide.
# What is only just white, as paper or sky may be, falls gently and blurs like any other tone.
_STEEP_FALL, _FALL_WINDOW = 0.4, 5


def weigh_pixels(
    samples: Array, valid: Mask | None, psf: Array, levels: Levels, noise: float
) -> Array | None:
    """Each pixel's weight from 0 to 1: the share of `noise` in its variance. `None` is 1 everywhere."""
    trust = None if valid is None else valid.astype(np.float32)
    if samples.max() < levels.saturation:
        return trust
    clipped = _clipped_lights(samples, psf.shape, levels.saturation, levels.contrast)
    # A light is likely where most of the PSF, placed there, falls on clipped pixels.
    lights = fourier.convolve(clipped, np.flip(psf)) ** 2
    variance = _CLIPPED_ERROR**2 * clipped + _NEARBY_ERROR**2 * np.maximum(fourier.convolve(lights, psf), 0)
    variance += _RIPPLE_ERROR**2 * np.maximum(ndimage.uniform_filter(clipped, _RIPPLE_WINDOW), 0)
    return np.asarray((1 if trust is None else trust) / (1 + variance / noise**2))


def _clipped_lights(samples: Array, psf_shape: tuple[int, ...], saturation: float, contrast: float) -> Array:
    """From 0 to 1, how badly each pixel is clipped."""
    is_clipped = samples >= saturation
    fall = saturation - ndimage.minimum_filter(samples.max(axis=0), _FALL_WINDOW)
    # The rim of a light tells of the clipped pixels within it.
    fall = ndimage.maximum_filter(fall * is_clipped.any(axis=0), [2 * side + 1 for side in psf_shape])
    clipped = is_clipped.mean(axis=0, dtype=np.float32)
    clipped *= np.minimum(fall / (_STEEP_FALL * contrast), 1) ** 2
    return np.asarray(ndimage.maximum_filter(clipped, 3))
