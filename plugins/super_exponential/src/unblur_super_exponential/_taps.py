"""From an estimate at every lag to a PSF: where it lies, and which of its taps are real."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, fourier, psf

# Windows that hold this share of the best one's energy are as good as it; the most central is taken.
WINDOW_TIE = 0.98
# Taps under this many standard deviations of the estimate's noise, or this share of the peak, are dropped.
NOISE_CUT = 2.0
PEAK_CUT = 0.01
# So are islands with under this share of the main one's mass.
ISLAND_CUT = 0.1


def best_window(lags: Array, shape: tuple[int, ...]) -> Array:
    """The window of `shape` that holds the PSF, which the iteration finds only up to a delay."""
    near = psf.with_shape(lags, [2 * side - 1 for side in shape])
    energy = np.maximum(near, 0, dtype=float) ** 2
    if not energy.any():
        return psf.with_shape(lags, shape)
    held = psf.with_shape(ndimage.uniform_filter(energy, shape, mode="constant"), shape)
    corners = np.argwhere(held >= WINDOW_TIE * held.max())
    offsets = corners + np.array(shape) // 2 - ndimage.center_of_mass(energy)
    top, left = corners[np.hypot(*offsets.T).argmin()]
    return near[top : top + shape[0], left : left + shape[1]]


def symmetrised(taps: Array) -> Array:
    """The mean of the four quadrants, mirrored into each."""
    return np.asarray((taps + taps[::-1] + taps[:, ::-1] + taps[::-1, ::-1]) / 4)


def phase_of(taps: Array, grid: tuple[int, ...]) -> Array:
    """The transfer function at unit magnitude."""
    return np.asarray(np.exp(1j * np.angle(fourier.transfer_function(taps, grid))))


def from_transfer_function(transfer: Array, shape: tuple[int, ...]) -> tuple[Array, float]:
    """The PSF of `shape` nearest to a transfer function, and the share of its energy that is left over."""
    lags = np.fft.fftshift(fourier.inverse(transfer, (len(transfer), len(transfer))))
    window = best_window(lags, shape)
    taps = np.maximum(window, 0)
    if not taps.any():
        return psf.identity(shape), 1.0
    held = np.sum(taps**2)
    # What is negative or lies around the window is error, and shows how large the error is inside it.
    near = psf.with_shape(lags, [2 * side - 1 for side in shape])
    noise = np.sqrt(max(np.sum(near**2) - held, 0) / max(near.size - int(np.count_nonzero(taps)), 1))
    taps[taps < np.clip(NOISE_CUT * noise, PEAK_CUT * taps.max(), taps.max())] = 0
    islands, _ = ndimage.label(taps, np.ones((3, 3)))
    masses = np.bincount(islands.ravel(), taps.ravel())
    taps[masses[islands] < ISLAND_CUT * masses.max()] = 0
    return psf.normalise(taps), float(1 - held / np.sum(lags**2))
