"""What the benchmarks of the two constant-modulus methods share: the papers' images, blur and score."""

import itertools
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal, stats

import unblur
from benchmarks import harness
from benchmarks.scores import with_noise
from unblur.numerics import Array

# The score leaves out this border, and forgives a shift of up to this reach.
BORDER, REACH = 8, 4
INNER = np.s_[BORDER:-BORDER, BORDER:-BORDER]

Restorer = Callable[[Array, Array, int], Array]
"""From the blurred image, the sharp one (for the bounds alone) and the number of levels."""


@cache
def on_levels(data: Path, name: str, count: int) -> Array:
    """A standard image, histogram-equalised, on the odd integers."""
    ranks = stats.rankdata(image := harness.standard_image(data, name)).reshape(image.shape)
    return 2 * np.floor(count * (ranks - 0.5) / image.size) + 1 - count


def scatter(beta: float) -> Array:
    return np.asarray((1 + np.sum(np.indices((5, 5)) ** 2, axis=0) / beta**2) ** -1.5)


def smeared(sharp: Array, taps: Array, snr: float | None) -> Array:
    blurred = signal.convolve(sharp, taps)[: sharp.shape[0], : sharp.shape[1]]
    return with_noise(blurred, snr, np.random.default_rng(0))


def isnr(restored: Array, blurred: Array, sharp: Array) -> float:
    """The papers' score, after the best whole-pixel shift, positive gain and offset."""
    truth = sharp[INNER] - sharp[INNER].mean()
    searched = restored[BORDER - REACH : REACH - BORDER, BORDER - REACH : REACH - BORDER]
    row, column = np.unravel_index(signal.correlate(searched, truth, "valid").argmax(), (2 * REACH + 1,) * 2)
    near = sliding_window_view(searched, truth.shape)[
        max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2
    ]
    likeness = max(np.corrcoef(view.ravel(), truth.ravel())[0, 1] for view in itertools.chain(*near))
    return float(10 * np.log10(np.mean((blurred - sharp) ** 2) / (truth.var() * (1 - likeness**2))))


def blind(method: str, **keywords: Any) -> Restorer:
    def restore(blurred: Array, _: Array, count: int) -> Array:
        given: dict[str, Any] = {"levels": count} | keywords
        return np.asarray(unblur.deconvolve(blurred, method=method, **given).image)

    return restore


def untouched(blurred: Array, *_: object) -> Array:
    return blurred
