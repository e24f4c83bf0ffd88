"""Causal blurs in their four orientations."""

import itertools
from collections.abc import Iterator, Sequence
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


def as_psf(taps: Array, orientation: Orientation) -> Array:
    """The taps in their quadrant of an array whose centre is the first tap, summing to 1."""
    return turned(np.pad(taps / taps.sum(), [(side - 1, 0) for side in taps.shape]), orientation)


def causal_parts(
    psf: Array, support: tuple[int, ...], orientations: Sequence[Orientation]
) -> list[tuple[Array, Orientation]]:
    """The causal blurs that begin at or just before a PSF's peak. Those that hold most of it come first."""
    parts = [(taps, each) for each in orientations for taps in _windows(turned(psf, each), support)]
    return sorted(parts, key=lambda part: -np.sum(part[0] ** 2))


def _windows(psf: Array, support: tuple[int, ...]) -> Iterator[Array]:
    padded = np.pad(psf, [(1, side) for side in support])
    row, column = np.unravel_index(abs(padded).argmax(), padded.shape)
    for top, left in itertools.product((row, row - 1), (column, column - 1)):
        if padded[top, left] / (padded[row, column] or 1) > _LEAST_FIRST_TAP:
            yield padded[top : top + support[0], left : left + support[1]].astype(float)
