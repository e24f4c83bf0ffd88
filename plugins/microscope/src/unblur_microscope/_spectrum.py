"""An image's power spectrum, averaged over rings about the Z axis."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from unblur.numerics import Array, Mask
from unblur.numerics.regions import busiest_regions

# More pixels than these would fix the spectrum no better than a scene follows any model of it.
_REGION = {2: (768, 768), 3: (64, 192, 192)}
# The window rises over this share of each side.
_TAPER = 0.15
# It has holes with rims this soft, in pixels, if they leave at least this share of the region.
_HOLE_SIGMA, _LEAST_CLEAR = 3, 0.2
# Waves that fit into the image fewer times than this show its shading, and not its detail.
_FEWEST_WAVES = 2.5
# Rings widen from one frequency step to this share of their radius, for each number of dimensions.
_RING_WIDTH = {2: 0.025, 3: 0.14}
# The window smears the spectrum by this many frequency steps, as a standard deviation.
_SMEAR = 0.6
# These points, in standard deviations, each stand for a quarter of a normal distribution.
_QUARTERS = np.array([-1.27, -0.32, 0.32, 1.27])


@dataclass(frozen=True, kw_only=True)
class Spectrum:
    """One value for each ring. Frequencies are in cycles a pixel along X, and cycles a plane."""

    power: Array
    counts: Array
    lateral: Array
    axial: Array
    scatter: Array
    """The standard deviation of the lateral frequencies that went into the ring."""

    def mean_of(self, function: Callable[[Array, Array], Array]) -> Array:
        """Of ``function(axial, lateral)`` over each ring, which is the last axis."""
        values = (function(self.axial, np.abs(self.lateral + q * self.scatter)) for q in _QUARTERS)
        return np.asarray(sum(values) / len(_QUARTERS))


def busiest_part(image: Array, valid: Mask | None) -> tuple[Array, Mask]:
    (region,) = busiest_regions(image, _REGION[image.ndim])
    return image[region], np.ones(image[region].shape, bool) if valid is None else valid[region]


def periodogram(image: Array, valid: Mask) -> Array:
    """Laid out like a real FFT. Borders and gaps are faded out, for their steps would look like detail."""
    window = math.prod(np.ix_(*map(_taper, image.shape)), start=np.ones(()))
    # The fill of a lone pixel is as good as a measurement.
    gaps = ndimage.minimum_filter(~valid, (1, 2, 2)[-image.ndim :])
    if gaps.any():
        sigmas = np.array((0.3, 1, 1)[-image.ndim :]) * _HOLE_SIGMA
        clear = 1.0 - ndimage.maximum_filter(gaps, 2 * np.ceil(2 * sigmas).astype(int) + 1)
        if clear.mean() > _LEAST_CLEAR:
            window = window * ndimage.gaussian_filter(clear, sigmas)
    detail = (image - np.average(image, weights=window)) * window
    return np.asarray(np.abs(fft.rfftn(detail)) ** 2)


def ring_spectrum(image: Array, valid: Mask, aspect: float = 1) -> Spectrum:
    """`aspect` is the size of a pixel along Y over that along X."""
    power = periodogram(image, valid)
    depth, height, width = (1, *image.shape)[-3:]
    side, step = min(height * aspect, width), _RING_WIDTH[image.ndim]
    lateral = np.hypot(fft.fftfreq(height, aspect)[:, None], fft.rfftfreq(width))
    axial, lateral = np.broadcast_arrays(np.abs(fft.fftfreq(depth))[:, None, None], lateral)
    used = (np.hypot(axial * depth, lateral * side) > _FEWEST_WAVES) & (lateral < 0.5 / max(aspect, 1))
    power, axial, lateral = power.reshape(used.shape)[used], axial[used], lateral[used]
    places = [(np.log1p(step * waves) / step + 0.5).astype(int) for waves in (axial * depth, lateral * side)]
    rings = places[0] * (places[1].max(initial=0) + 1) + places[1]
    counts = np.bincount(rings)

    def mean(values: Array) -> Array:
        return np.asarray(np.bincount(rings, values)[counts > 0] / counts[counts > 0])

    scatter = np.sqrt(mean(lateral**2) - mean(lateral) ** 2 + (_SMEAR / side) ** 2)
    return Spectrum(
        power=mean(power),
        counts=counts[counts > 0],
        lateral=mean(lateral),
        axial=mean(axial),
        scatter=scatter,
    )


def _taper(side: int) -> Array:
    distance = np.minimum(np.arange(side), np.arange(side)[::-1]) + 0.5
    return np.asarray(np.sin(np.pi / 2 * np.minimum(distance / (_TAPER * side), 1)) ** 2)
