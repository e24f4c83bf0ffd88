"""Bringing a frame to the exposure and white balance of the first."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur_burst._registration import Pyramid

# Values above this fraction of a frame's peak may have been clipped.
_NEAR_WHITE = 0.97
# A frame that needs less gain than this has lost highlights that the first one kept.
_BRIGHTER = 0.95
# Thumbnails are smoothed by this many pixels, so that their unequal blurs do not count.
_SMOOTHING = 2.0


@dataclass(frozen=True)
class Exposure:
    """A gain for each sample, and the level at which the frame clips."""

    gains: tuple[float, ...]
    white: float

    def apply(self, planes: Array) -> Array:
        """The planes at the first frame's exposure."""
        return np.asarray(planes * np.array(self.gains, planes.dtype)[:, None, None])

    def trust(self, planes: Array) -> Array:
        """From 1 down to 0 in highlights that are clipped, and that a gain would turn grey."""
        if min(self.gains) >= _BRIGHTER or self.white <= 0:
            return np.ones_like(planes[:1])
        return np.clip((1 - planes / self.white) / (1 - _NEAR_WHITE), 0, 1)


def match_exposure(first: Pyramid, other: Pyramid, homography: Array) -> Exposure:
    """Gains from the median ratio of the thumbnails, which moving things and clipping do not sway."""
    level = first.levels[0]
    index, points = level.grid()
    gains = []
    for ours, theirs in zip(first.thumbnail, other.thumbnail, strict=True):
        target = ndimage.gaussian_filter(ours, _SMOOTHING)[index].ravel()
        values, usable = level.sample(ndimage.gaussian_filter(theirs, _SMOOTHING), homography, points)
        usable &= (
            (target * values > 0) & (target < _NEAR_WHITE * first.peak) & (values < _NEAR_WHITE * other.peak)
        )
        gains.append(
            _weighted_median(target[usable] / values[usable], np.abs(target[usable])) if usable.any() else 1.0
        )
    return Exposure(tuple(gains), other.peak)


def _weighted_median(values: Array, weights: Array) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order[np.searchsorted(running, running[-1] / 2)]])
