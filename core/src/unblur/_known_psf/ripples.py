"""Holding back a correction that the blurred image gives no reason for."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array


def restrained(correction: Array, blurred: Array, psf: Array, gain: float) -> Array:
    """Fade `correction` out where it is more than `gain` times the detail of `blurred` nearby.

    A wrong PSF sends ripples far into areas that are smooth in the input, and so in the scene too.
    """
    window = [min(max(max(psf.shape) * 2 // 3, 3), side) | 1 for side in blurred.shape]
    half = [side // 2 | 1 for side in window]

    def local_power(values: Array) -> Array:
        return np.abs(ndimage.uniform_filter(ndimage.uniform_filter(values**2, half), half))

    allowed = gain**2 * local_power(blurred - ndimage.uniform_filter(blurred, window))
    total = allowed + local_power(correction)
    return np.asarray(correction * np.divide(allowed, total, out=np.ones_like(total), where=total > 0))
