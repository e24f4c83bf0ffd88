"""Two quick signs that there is no blur to find, from second differences at several distances."""

import math

import numpy as np

from unblur.numerics import Array

_DISTANCES = (2, 4, 8)
# In noise, two distances differ by under this over the root of the number of pixels: five standard errors.
_CHANCE = 15
# Between the first two distances the power grows twofold at a sharp edge, and sixteenfold at a wide one.
_SHARP_GROWTH = 3.3
# Less power than this share of the noise's says nothing.
_LEAST_POWER = 0.25


def _power(image: Array, distance: int, axis: int) -> float:
    """Of second differences. White noise gives its variance at every distance, and even shading nothing."""
    lines = np.moveaxis(image, axis, 0)
    bends = lines[2 * distance :] - 2 * lines[distance:-distance] + lines[: -2 * distance]
    return float(np.mean(np.square(bends, dtype=float))) / 6 if bends.size else 0.0


def shows_structure(image: Array) -> bool:
    """Whether anything in it is wider than a pixel."""
    finest, *coarser = (
        sum(_power(image, distance, axis) for axis in (-2, -1)) for distance in (1, *_DISTANCES)
    )
    return max(coarser) > finest * (1 + _CHANCE / math.sqrt(image.size))


def has_sharp_edges(image: Array) -> bool:
    """Whether, along every axis, edges rise within about a pixel."""
    noise = _power(np.diff(image, 2, -2), 1, -1) / 6
    axes = [axis for axis, side in enumerate(image.shape) if side > 4]
    powers = [(_power(image, 1, axis) - noise, _power(image, 2, axis) - noise) for axis in axes]
    return all(fine > max(_LEAST_POWER * noise, coarse / _SHARP_GROWTH) for fine, coarse in powers)
