"""Fourier burst accumulation on overlapping tiles, one frame at a time."""

import functools
import math

import numpy as np

from unblur.numerics import Array, fourier, tiles

# Shake that turns the camera differs across a frame, so each tile chooses its own best frames.
_TILE_SIDE = 384
# Neighbours fade into each other over this many pixels, which is more than a usual blur.
_OVERLAP = 64
# Magnitudes are averaged over this many cycles a pixel, so that noise does not pick the winner.
_SMOOTHING = 0.03


class Accumulator:
    """A running weighted mean of one tile's spectra. Its memory does not depend on how many were added."""

    def __init__(self, tile: tiles.Tile, power: float, dtype: np.dtype) -> None:
        self._tile, self._power = tile, power
        self.rows, self.columns = tile.indices
        # The root of the blend's weights, once before the merge and once after.
        self._ramps = [np.sqrt(weights).astype(dtype) for weights in tile.weights]
        self._shape = (len(self.rows), len(self.columns))

    def start(self, frame: Array) -> None:
        """Begin with the first frame, which covers every tile."""
        planes = self._tile.read(frame)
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
        self._tile.add(image, fourier.inverse(self._mean, self._shape) / self._window())

    def _window(self) -> Array:
        return np.outer(*self._ramps)

    def _log_weights(self, spectrum: Array) -> Array:
        whitening, lag_window = _filters(self._shape)
        magnitude = np.abs(spectrum).mean(axis=0) * whitening
        smooth = fourier.forward(fourier.inverse(magnitude, self._shape) * lag_window, self._shape).real
        limits = np.finfo(smooth.dtype)
        return np.asarray(self._power * np.log(np.maximum(smooth, limits.eps * smooth.max() + limits.tiny)))


def tiles_of(frame: Array, power: float) -> list[Accumulator]:
    """Empty accumulators, whose tiles cover a frame."""
    shape, margin = frame.shape[1:], _OVERLAP // 2
    tiling = tiles.Tiling(shape, tuple(map(_core, shape)), (margin, margin), fade=margin, mirrored=True)
    return [Accumulator(tile, power, frame.dtype) for tile in tiling]


def _core(side: int) -> int:
    """The core that cuts a side evenly into tiles of a quick size to transform."""
    count = math.ceil((side + _OVERLAP) / (_TILE_SIDE - _OVERLAP))
    return fourier.fast_shape([math.ceil((side + _OVERLAP) / count) + _OVERLAP])[0] - _OVERLAP


@functools.lru_cache(maxsize=1)
def _filters(shape: tuple[int, int]) -> tuple[Array, Array]:
    """What levels a natural spectrum, and the Gaussian over lags that smooths it.

    Without the levelling, the lowest frequencies, which every frame keeps, would decide for their neighbours.
    """
    lags = (np.fft.fftfreq(side, 1 / side) for side in shape)
    down, across = (np.exp(-2 * (np.pi * _SMOOTHING * lag) ** 2) for lag in lags)
    return np.sqrt(fourier.gradient_power(shape)), np.outer(down, across).astype(np.float32)
