"""A filter and the PSF that it implies, with the gain and delay that keep the image's values and place."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur.numerics.levels import Fit
from unblur.numerics.psf import identity, normalise, with_shape
from unblur_cma_fir._pattern import Blur

# Holds a causal blur of 5 x 5 taps.
_USUAL_PSF_SIZE = 9
# The PSF is fitted with room for the filter's delay, and on no more taps than are quick to fit.
_LEAST_FITTED, _MOST_FITTED = 13, 19
# A filter that changes the contrast by more than this has found nothing.
_PLAUSIBLE_GAIN = 20
# Only taps above this part of the peak place the origin: a sharp peak is it, a flat top has it in the middle.
_TOP_LEVEL = 0.6


@dataclass(frozen=True, eq=False)
class Inverse:
    """An inverse filter, and the PSF that it undoes. Both have their origin at ``shape // 2``."""

    taps: Array
    psf: Array
    two_levels: Blur | None = None
    """The blur of the surveyed image, where that is known to be of a two-level pattern."""

    @classmethod
    def of_fit(cls, fit: Fit, image: Array, guess: Array | None, rng: np.random.Generator) -> "Inverse":
        """For a filter of any delay. The PSF's top goes to the origin, or to where the guess has its own."""
        psf, _ = fit.blur(image, min(max(len(fit.taps), _LEAST_FITTED), _MOST_FITTED), rng)
        gain = psf.sum()
        # The image has unit variance, and `count` levels spread over about half as many units.
        if not 1 / _PLAUSIBLE_GAIN < abs(gain) * fit.count / 2 < _PLAUSIBLE_GAIN:
            return cls(np.ones((1, 1)), identity((1, 1)))
        delay = _origin(psf / gain) - (0 if guess is None else _origin(guess))
        side = max(len(fit.taps) | 1, _USUAL_PSF_SIZE)
        return cls(
            _moved(gain * fit.undelayed_taps, delay), with_shape(_moved(psf / gain, -delay), (side, side))
        )

    @classmethod
    def of_pattern(cls, taps: Array, blur: Blur) -> "Inverse":
        """For a filter that turns the image into a pattern of -1 and 1."""
        gain = blur.psf.sum()
        return cls(_moved(gain * taps, np.zeros(2, int)), blur.psf / gain, blur)

    def psf_of_shape(self, shape: tuple[int, ...] | None) -> Array:
        psf = with_shape(self.psf, shape or self.psf.shape)
        return psf / psf.sum() if psf.sum() > 0 else normalise(psf)


def _origin(psf: Array) -> Array:
    """Where the PSF's top lies, in whole pixels from ``shape // 2``."""
    top = np.maximum(psf - _TOP_LEVEL * psf.max(), 0)
    return np.asarray(np.rint(ndimage.center_of_mass(top)).astype(int) - np.array(psf.shape) // 2)


def _moved(taps: Array, by: Array) -> Array:
    """The taps, shifted against their origin at ``shape // 2``, in an odd array that holds them all."""
    roomy = with_shape(taps, 2 * (np.array(taps.shape) // 2 + abs(by)) + 1)
    return np.roll(roomy, tuple(by), (0, 1))
