"""Real FFTs over the last axes, at fast sizes, and circular convolution built on them."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import fft

from unblur.numerics import Array
from unblur.numerics.threads import CORES

__all__ = ["convolve", "fast_shape", "forward", "gradient_power", "inverse", "transfer_function", "workers"]

# Below this many values, waking a second thread costs more than it saves.
_THREADED_SIZE = 200_000


def workers(size: int) -> int:
    """How many threads are worth using on an array of `size` values."""
    return CORES if size >= _THREADED_SIZE else 1


def fast_shape(shape: Sequence[int]) -> tuple[int, ...]:
    """The smallest shape, no smaller than `shape`, that transforms quickly."""
    return tuple(fft.next_fast_len(int(side), real=True) for side in shape)


def forward(array: Array, shape: Sequence[int]) -> Array:
    """The real FFT over the last ``len(shape)`` axes, zero-padded to `shape`. It keeps the precision."""
    return np.asarray(fft.rfftn(array, tuple(shape), workers=workers(max(array.size, math.prod(shape)))))


def inverse(spectrum: Array, shape: Sequence[int]) -> Array:
    """Undo `forward`."""
    return np.asarray(fft.irfftn(spectrum, tuple(shape), workers=workers(2 * spectrum.size)))


def transfer_function(psf: Array, shape: Sequence[int]) -> Array:
    """The spectrum, on a grid of `shape`, of a PSF whose origin is at ``psf.shape // 2``."""
    wrapped = np.zeros(tuple(shape), psf.dtype)
    places = np.ix_(*((np.arange(n) - n // 2) % side for n, side in zip(psf.shape, shape, strict=True)))
    if all(n <= side for n, side in zip(psf.shape, shape, strict=True)):
        wrapped[places] = psf
    else:
        np.add.at(wrapped, places, psf)
    return forward(wrapped, shape)


def gradient_power(shape: Sequence[int]) -> Array:
    """The summed squared response of forward differences along each axis, laid out like `forward`."""
    frequencies = [*map(fft.fftfreq, shape[:-1]), fft.rfftfreq(shape[-1])]
    responses = np.ix_(*((4 * np.sin(np.pi * f) ** 2).astype(np.float32) for f in frequencies))
    return np.asarray(sum(responses))


def convolve(image: Array, psf: Array) -> Array:
    """Blur the last ``psf.ndim`` axes of a float image, mirrored at its borders. The shape is kept."""
    margins = [(0, 0)] * (image.ndim - psf.ndim) + [(n // 2, n // 2) for n in psf.shape]
    padded = np.pad(image, margins, mode="symmetric")
    shape = fast_shape(padded.shape[-psf.ndim :])
    blurred = inverse(forward(padded, shape) * transfer_function(psf.astype(image.dtype), shape), shape)
    return blurred[tuple(slice(m, m + side) for (m, _), side in zip(margins, image.shape, strict=True))]
