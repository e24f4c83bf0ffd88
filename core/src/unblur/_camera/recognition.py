"""Telling a photo from a measurement by its pixels alone. In doubt, it is a measurement."""

import itertools
import math

import numpy as np

from unblur.numerics import Array, Mask

# About this many pixels are looked at.
_SAMPLES = 60_000
# A mask or a drawing has fewer levels than this. Values closer than the last are one level.
_FEWEST_LEVELS, _EIGHT_BITS, _SAME_LEVEL = 24, 256, 1e-4
# Light shades all colours of a scene together, whereas each stain of a specimen has its own shapes.
_LEAST_CORRELATION = 0.5
# Cells and stars: half of the pixels are within this share of the range from the darkest.
_BACKGROUND = 0.1


def looks_like_a_photo(planes: Array, valid: Mask | None) -> bool:
    """Whether ``(samples, Y, X)``, with a largest value of 1, is in natural colour or 8-bit grey.

    The levels decide, and not the array's type, so that a change of type or units changes no result.
    """
    stride = max(math.isqrt(planes[0].size // _SAMPLES), 1)
    sample = planes[:, ::stride, ::stride]
    values = sample.reshape(len(sample), -1) if valid is None else sample[:, valid[::stride, ::stride]]
    steps = np.diff(np.unique(values))
    steps = steps[steps > _SAME_LEVEL]
    is_continuous = len(np.unique(np.round(values / _SAME_LEVEL))) > 2 * _EIGHT_BITS
    if not (is_continuous or len(steps) >= _FEWEST_LEVELS) or values.min() < -_SAME_LEVEL:
        return False
    if len(planes) == 3 and np.ptp(values, axis=0).any():
        return _has_natural_colour(sample)
    darkest, median, brightest = np.quantile(values, [0.01, 0.5, 0.999])
    is_eight_bit = not is_continuous and steps.min() > 1 / _EIGHT_BITS
    return bool((is_eight_bit or len(planes) == 3) and median - darkest > _BACKGROUND * (brightest - darkest))


def _has_natural_colour(sample: Array) -> bool:
    changes = np.hstack([np.diff(sample, axis=axis).reshape(3, -1) for axis in (1, 2)]).astype(float)
    products = changes @ changes.T
    # Red and blue lie too far apart to agree under coloured lights.
    return all(
        products[one, other] > _LEAST_CORRELATION * math.sqrt(products[one, one] * products[other, other])
        for one, other in itertools.pairwise(range(3))
    )
