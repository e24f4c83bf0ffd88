"""A filter and the PSF that it implies, with the gain and delay that keep the image's values and place."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur.numerics.levels import Fit
from unblur.numerics.psf import identity, with_shape

# Holds a causal blur of 5 x 5 taps.
_USUAL_PSF_SIZE = 9
# The PSF is fitted with room for the filter's delay, and on no more taps than are quick to fit.
_LEAST_FITTED, _MOST_FITTED = 13, 19
# A filter that changes the contrast by more than this has found nothing.
_PLAUSIBLE_GAIN = 20
# Only taps above this part of the peak place the origin: a sharp peak is it, a flat top has it in the middle.
_TOP_LEVEL = 0.6
# A causal PSF has this part of its mass in one quadrant from its top, and falls away along both axes.
# A shake may start at its brightest point too, but it wanders.
_CAUSAL, _PRICE_OF_RISING = 0.9, 0.5
# Taps under this part of the largest may be noise, and do not place the centre.
_FAINT = 0.02


@dataclass(frozen=True, eq=False)
class Inverse:
    """An inverse filter, and the PSF that it undoes. Both have their origin at ``shape // 2``."""

    taps: Array
    psf: Array

    @classmethod
    def of_fit(cls, fit: Fit, image: Array, guess: Array | None, rng: np.random.Generator) -> "Inverse":
        """For a filter of any delay. The PSF is placed as the guess is, if there is one."""
        psf, _ = fit.blur(image, min(max(len(fit.taps), _LEAST_FITTED), _MOST_FITTED), rng)
        gain = psf.sum()
        # The image has unit variance, and `count` levels spread over about half as many units.
        if not 1 / _PLAUSIBLE_GAIN < abs(gain) * fit.count / 2 < _PLAUSIBLE_GAIN:
            return cls(np.ones((1, 1)), identity((1, 1)))
        if guess is not None:
            delay = _top(psf / gain) - _top(guess)
        else:
            delay = (origin if fit.count == 2 else _top)(psf / gain)
        side = max(len(fit.taps) | 1, _USUAL_PSF_SIZE)
        return cls(
            _moved(gain * fit.undelayed_taps, delay), with_shape(_moved(psf / gain, -delay), (side, side))
        )


def origin(psf: Array) -> Array:
    """In whole pixels from ``shape // 2``: the corner of a causal PSF, else the centre of mass."""
    top = _top(psf)
    for down, right in itertools.product((1, -1), repeat=2):
        row, column = top + np.array(psf.shape) // 2
        quadrant = psf[row::down, column::right]
        rises = sum(np.diff(quadrant, axis=axis).clip(0).sum() for axis in (0, 1))
        if quadrant.sum() - _PRICE_OF_RISING * rises > _CAUSAL * psf.sum():
            return top
    smooth = ndimage.gaussian_filter(psf, 1)
    centre = ndimage.center_of_mass(smooth * (smooth > _FAINT * smooth.max()))
    return np.asarray(np.rint(centre).astype(int) - np.array(psf.shape) // 2)


def _top(psf: Array) -> Array:
    """Where the PSF's top lies, in whole pixels from ``shape // 2``."""
    top = np.maximum(psf - _TOP_LEVEL * psf.max(), 0)
    return np.asarray(np.rint(ndimage.center_of_mass(top)).astype(int) - np.array(psf.shape) // 2)


def _moved(taps: Array, by: Array) -> Array:
    """The taps, shifted against their origin at ``shape // 2``, in an odd array that holds them all."""
    roomy = with_shape(taps, 2 * (np.array(taps.shape) // 2 + abs(by)) + 1)
    return np.roll(roomy, tuple(by), (0, 1))
