"""Fourier burst accumulation on overlapping tiles, one frame at a time."""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from unblur.numerics import Array, fourier

# Shake that turns the camera differs across a frame, so each tile chooses its own best frames.
_TILE_SIDE = 384
# Neighbours fade into each other over this many pixels, which is more than a usual blur.
_OVERLAP = 64
# Magnitudes are averaged over this many cycles a pixel, so that noise does not pick the winner.
_SMOOTHING = 0.03


class Span(NamedTuple):
    """Where a tile lies along one axis."""

    places: Array
    """The pixel that each of its lines shows; mirrored beyond the image."""
    window: Array
    """Applied before and after the merge. The squares of neighbouring windows sum to 1."""
    in_tile: slice
    in_image: slice


class Tile:
    """A running weighted mean of spectra. Its memory does not depend on how many were added."""

    def __init__(self, vertical: Span, horizontal: Span, power: float) -> None:
        self._vertical, self._horizontal, self._power = vertical, horizontal, power
        self.rows, self.columns = vertical.places, horizontal.places
        self._shape = (len(self.rows), len(self.columns))

    def start(self, frame: Array) -> None:
        """Begin with the first frame, which covers every tile."""
        planes = frame[:, self.rows[:, None], self.columns]
        self._mean = fourier.forward(planes * self._window(), self._shape)
        self._log_total = self._log_weights(self._mean)

    def add(self, planes: Array, coverage: Array) -> None:
        """Add a registered frame. Where it does not cover the tile, the mean so far stands in."""
        if not coverage.any():
            return
        windowed = planes * self._window()
        if coverage.min() < 1:
            windowed += (1 - coverage) * (fourier.inverse(self._mean, self._shape) - windowed)
        spectrum = fourier.forward(windowed, self._shape)
        # The weights themselves would overflow.
        log_weights = self._log_weights(spectrum)
        self._log_total = np.logaddexp(self._log_total, log_weights)
        self._mean += np.exp(log_weights - self._log_total) * (spectrum - self._mean)

    def paste(self, image: Array) -> None:
        """Add the merged tile to its place in `image`."""
        merged = fourier.inverse(self._mean, self._shape) * self._window()
        vertical, horizontal = self._vertical, self._horizontal
        image[:, vertical.in_image, horizontal.in_image] += merged[:, vertical.in_tile, horizontal.in_tile]

    def _window(self) -> Array:
        return np.outer(self._vertical.window, self._horizontal.window)

    def _log_weights(self, spectrum: Array) -> Array:
        whitening, lag_window = _filters(self._shape)
        magnitude = np.abs(spectrum).mean(axis=0) * whitening
        smooth = fourier.forward(fourier.inverse(magnitude, self._shape) * lag_window, self._shape).real
        limits = np.finfo(smooth.dtype)
        return np.asarray(self._power * np.log(np.maximum(smooth, limits.eps * smooth.max() + limits.tiny)))


def tiles_of(frame: Array, power: float) -> list[Tile]:
    """Empty tiles that cover a frame."""
    spans = (_spans(side, frame.dtype) for side in frame.shape[1:])
    return [Tile(vertical, horizontal, power) for vertical, horizontal in itertools.product(*spans)]


def _spans(side: int, dtype: np.dtype) -> list[Span]:
    count = math.ceil((side + _OVERLAP) / (_TILE_SIDE - _OVERLAP))
    (length,) = fourier.fast_shape([math.ceil((side + _OVERLAP) / count) + _OVERLAP])
    stride = length - _OVERLAP
    mirrored = np.pad(np.arange(side), (_OVERLAP, length), mode="symmetric")
    from_end = np.minimum(np.arange(length), np.arange(length)[::-1]) + 0.5
    window = np.sin(np.pi / 2 * np.minimum(from_end / _OVERLAP, 1)).astype(dtype)
    spans = []
    for start in range(-_OVERLAP, side, stride):
        first, last = max(start, 0), min(start + length, side)
        places = mirrored[start + _OVERLAP :][:length]
        spans.append(Span(places, window, slice(first - start, last - start), slice(first, last)))
    return spans


@functools.lru_cache(maxsize=1)
def _filters(shape: tuple[int, int]) -> tuple[Array, Array]:
    """What levels a natural spectrum, and the Gaussian over lags that smooths it.

    Without the levelling, the lowest frequencies, which every frame keeps, would decide for their neighbours.
    """
    lags = (np.fft.fftfreq(side, 1 / side) for side in shape)
    down, across = (np.exp(-2 * (np.pi * _SMOOTHING * lag) ** 2) for lag in lags)
    return np.sqrt(fourier.gradient_power(shape)), np.outer(down, across).astype(np.float32)
