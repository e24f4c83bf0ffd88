"""Measuring what an image holds at the frequencies that its PSF does not pass.

That is noise of every kind: grain, JPEG's rounding, and the part of the blur that the PSF gets wrong.
"""

import math

import numpy as np

from unblur.numerics import Array, fourier
from unblur.numerics.regions import busiest_regions

# Enough frequencies to fix a floor to a few per cent.
_REGION = {2: (640, 640), 3: (32, 128, 128)}
_MOST_FREQUENCIES, _FEWEST_FREQUENCIES = 12_000, 200
# Bands, as ranges of `gradient_power`. Below the middle one, a scene's own spectrum is too uneven.
_MIDDLE_BAND, _FINEST_BAND = (1.2, 3.0), (5.0, math.inf)
# Ratios of the floor to the scene's mean power that are tried.
_RATIOS = np.geomspace(1e-5, 1e3, 49)
# Floors whose log-likelihood per frequency is within this of the best are all plausible.
_PLAUSIBLE = 0.01
# The window rises over this share of each side.
_TAPER = 0.25


def noise_floors(image: Array, psf: Array) -> tuple[float, float]:
    """The least plausible floor at middle frequencies and the greatest at the finest.

    Each is the standard deviation of white noise of that power. A PSF that passes all frequencies
    alike tells nothing, and then these bounds are wide.
    """
    region = image[busiest_regions(image, _REGION[image.ndim])[0]].astype(np.float64)
    window = math.prod(np.ix_(*map(_window, region.shape)), start=np.ones(()))
    shape = fourier.fast_shape(region.shape)

    def power(array: Array) -> Array:
        return np.abs(fourier.forward(array, shape)) ** 2

    seen = power((region - region.mean()) * window)
    # The window fills in the PSF's zeros as it does the image's.
    passed = fourier.inverse(np.abs(fourier.transfer_function(psf.astype(np.float64), shape)) ** 2, shape)
    passed = np.abs(fourier.forward(passed * fourier.inverse(power(window), shape), shape))
    seen /= np.sum(window**2)
    slopes = fourier.gradient_power(shape)
    bounds = []
    for low, high in (_MIDDLE_BAND, _FINEST_BAND):
        band = np.flatnonzero((slopes > low) & (slopes <= high))
        band = band[:: len(band) // _MOST_FREQUENCIES + 1]
        bounds.append(_floor_bounds(seen.flat[band], passed.flat[band] / slopes.flat[band]))
    return bounds[0][0], bounds[1][1]


def _window(side: int) -> Array:
    distance = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(distance / (_TAPER * side), 1)) ** 2)


def _floor_bounds(seen: Array, expected: Array) -> tuple[float, float]:
    """Fit ``seen = scale * expected + floor`` by Whittle's likelihood."""
    if len(seen) < _FEWEST_FREQUENCIES or not (seen.any() and expected.any()):
        return 0.0, math.inf
    expected = expected / expected.mean()
    scales = np.array([np.mean(seen / (expected + ratio)) for ratio in _RATIOS])
    costs = np.log(scales) + [np.mean(np.log(expected + ratio)) for ratio in _RATIOS]
    floors = np.sqrt(scales * _RATIOS)
    best = int(costs.argmin())
    least, greatest = (
        float(np.interp(costs[best] + _PLAUSIBLE, np.maximum.accumulate(costs[side]), floors[side]))
        for side in (slice(best, None, -1), slice(best, None))
    )
    return least, greatest
