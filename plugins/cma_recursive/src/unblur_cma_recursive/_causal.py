"""Causal blurs in their four orientations."""

import itertools
from typing import Literal, TypeAlias, get_args

import numpy as np

from unblur.numerics import Array

Orientation: TypeAlias = Literal["down-right", "down-left", "up-right", "up-left"]
ORIENTATIONS: tuple[Orientation, ...] = get_args(Orientation)

# A first tap under this part of the peak would make the filter unstable.
_LEAST_FIRST_TAP = 0.3


def turned(array: Array, orientation: Orientation) -> Array:
    """A view in which a blur of that orientation trails down and to the right. It is its own inverse."""
    return array[..., :: 1 if "down" in orientation else -1, :: 1 if "right" in orientation else -1]


def opposite(orientation: Orientation) -> Orientation:
    return ORIENTATIONS[-1 - ORIENTATIONS.index(orientation)]


def as_psf(taps: Array, orientation: Orientation) -> Array:
    """The taps in their quadrant of an array whose centre is the first tap, summing to 1."""
    return turned(np.pad(taps / taps.sum(), [(side - 1, 0) for side in taps.shape]), orientation)


def no_blur(support: tuple[int, ...]) -> Array:
    return np.pad(np.ones((1, 1)), [(0, side - 1) for side in support])


def causal_part(psf: Array, support: tuple[int, ...]) -> Array:
    """The taps that hold most of a PSF, of those that trail down and right from its peak or just before."""
    padded = np.pad(psf.astype(float), [(1, side) for side in support])
    row, column = np.unravel_index(padded.argmax(), padded.shape)
    windows = (
        padded[top : top + support[0], left : left + support[1]]
        for top, left in itertools.product((row, row - 1), (column, column - 1))
        if padded[top, left] > _LEAST_FIRST_TAP * padded[row, column]
    )
    return max(windows, key=lambda taps: np.sum(taps**2))
