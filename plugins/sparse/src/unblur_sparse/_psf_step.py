"""A Newton step of the PSF that keeps it non-negative, and thins out taps that have no neighbours."""

import numpy as np
from scipy import fft, ndimage

from unblur.numerics import Array, fourier
from unblur.numerics.psf import normalise
from unblur_sparse._windows import spectrum_of

# The step is taken again and again, so it need not be solved to the end.
_ROUNDS = 10


def toll(psf: Array, faint: float) -> Array:
    """From 1 for a tap amid nothing to 0 for one whose surroundings are well over `faint` of the usual."""
    nearby = ndimage.gaussian_filter(psf, 1, mode="constant")
    return np.asarray(1 / (1 + (nearby / (faint * np.sum(nearby * psf))) ** 2))


def newton_step(psf: Array, slope: Array, curvature: Array) -> Array:
    """Minimise the quadratic with this slope and Toeplitz curvature, by accelerated projection."""
    (height, width), grid = psf.shape, fourier.fast_shape(curvature.shape)
    gain = np.maximum(spectrum_of(curvature, grid).real, 0)
    steepest = gain.max()
    if not steepest > 0:
        return psf
    gain, slope = gain / steepest, slope / steepest
    ahead = current = np.maximum(psf - slope, 0)
    for turn in range(1, _ROUNDS):
        change = fft.fft(fft.rfft(ahead - psf, grid[1]), grid[0], axis=0)
        bend = fft.irfft(fft.ifft(change * gain, axis=0)[:height], grid[1])[:, :width]
        last, current = current, np.maximum(ahead - slope - bend, 0)
        ahead = current + turn / (turn + 3) * (current - last)
    return normalise(current)
