"""Holding back the correction that a doubtful PSF makes."""

import numpy as np
import scipy  # It loads a submodule on first use, which keeps `import unblur` quick.

from unblur.numerics import Array

# From the gentlest strength to the strongest, the error that is assumed falls by this factor.
_STRENGTH_RANGE = 6.0
# Up to this error, a PSF is applied in full.
_HARMLESS_ERROR = 0.2
# Beyond it, the most gain in local detail is this over the excess error.
_GAIN_OF_ERROR = 0.6


def caution(strength: float) -> float:
    """The factor on every error that is assumed: 1 at the usual strength, and more at a gentle one."""
    return float(_STRENGTH_RANGE ** (0.5 - strength))


def most_gain(psf_error: float, strength: float) -> float | None:
    """How many times its local detail may be added to the input; `None` for no limit."""
    excess = psf_error - _HARMLESS_ERROR
    return _GAIN_OF_ERROR / max(excess * caution(strength), 1e-3) if excess > 0 else None


def restrained(correction: Array, blurred: Array, psf: Array, gain: float) -> Array:
    """Fade `correction` out where it is more than `gain` times the detail of `blurred` nearby.

    A wrong PSF sends ripples far into areas that are smooth in the input, and so in the scene too.
    """
    mean = scipy.ndimage.uniform_filter
    window = [min(max(max(psf.shape) * 2 // 3, 3), side) | 1 for side in blurred.shape]
    half = [side // 2 | 1 for side in window]

    def local_power(values: Array) -> Array:
        return np.asarray(np.abs(mean(mean(values**2, half), half)))

    allowed = gain**2 * local_power(blurred - mean(blurred, window))
    total = allowed + local_power(correction)
    return np.asarray(correction * np.divide(allowed, total, out=np.ones_like(total), where=total > 0))
