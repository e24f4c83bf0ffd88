"""Fixing the shift that a PSF and an object can trade: the PSF's centre of mass goes to its origin."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, psf

# In pixels. Above one half, so that a PSF of even size stays where it is.
OFF_CENTRE = 0.65


def centring_shift(taps: Array) -> Array:
    """The whole pixels, along each axis, that bring an off-centre PSF to its origin."""
    offset = np.array(taps.shape) // 2 - ndimage.center_of_mass(taps)
    return np.where(np.abs(offset) > OFF_CENTRE, offset.round(), 0).astype(int)


def centred(taps: Array, spared: float) -> tuple[Array, Array]:
    """The PSF and its shift. It stays put if more than `spared` of it would leave the window."""
    shift = centring_shift(taps)
    moved = ndimage.shift(taps, shift, order=0) if shift.any() else taps
    return (psf.normalise(moved), shift) if moved.sum() >= 1 - spared else (taps, 0 * shift)
