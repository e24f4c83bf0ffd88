"""Which pixels and which frequencies to trust when fitting a PSF."""

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from unblur.numerics import Array
from unblur_sparse._pyramid import View

# Trust rises over this share of the PSF's window.
_BORDER_RAMP = 0.45
_DIRECTIONS = 90
# A direction is a ridge if it has this much more power than those within so many steps of it.
_RIDGE_EXCESS, _NEIGHBOURING_DIRECTIONS = 1.2, 10


def trusted_pixels(view: View, window: Sequence[int]) -> Array:
    """From 0 to 1: how little of a pixel's light fell beyond the border or on unknown pixels."""
    ramps = []
    for side, width in zip(view.image.shape, window, strict=True):
        depth = np.minimum(np.arange(side), np.arange(side)[::-1]) - 1
        ramps.append(np.clip(depth / (_BORDER_RAMP * (width - 1)) - 0.5, 0, 1).astype(np.float32))
    trust = np.outer(*ramps)
    if view.unknown is not None:
        trust *= ~ndimage.maximum_filter(view.unknown, [width // 4 * 2 + 3 for width in window])
    return trust


def off_ridges(power: Array, grid: Sequence[int]) -> Array:
    """A weight for each frequency that is low along the ridges of a whitened power spectrum.

    Long straight edges make such ridges, and the PSF would grow a line along them to explain them.
    """
    angles = np.arctan2(fft.fftfreq(grid[0])[:, None], fft.rfftfreq(grid[1]), dtype=np.float32)
    directions = (angles * (_DIRECTIONS / np.pi) + (_DIRECTIONS + 0.5)).astype(np.intp) % _DIRECTIONS
    sums, counts = (
        ndimage.gaussian_filter1d(
            np.bincount(directions.ravel(), values, _DIRECTIONS) + 1e-20, 1, mode="wrap"
        )
        for values in (power.ravel(), None)
    )
    means = sums / counts
    usual = np.exp(ndimage.gaussian_filter1d(np.log(means), _NEIGHBOURING_DIRECTIONS, mode="wrap"))
    return np.asarray((np.minimum(_RIDGE_EXCESS * usual / means, 1) ** 2).astype(np.float32)[directions])
