"""What restoring has done to a star field, from its pixels alone: no truth, and nothing of the method's."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from unblur.numerics import Array

_SKY_SIDE, _SKY_STRIDE = 11, 3
# In standard deviations of the sky: what is no longer sky, what counts as a neighbour, and what is measured.
_NOT_SKY, _NEIGHBOUR, _MEASURED = 3, 5, 8
# Brighter stars than this share of the brightest may be saturated.
_UNSATURATED = 0.7


@dataclass(frozen=True)
class Figures:
    stars: int
    width: float
    """After over before, from the stars' area above half their peak."""
    light: float
    """After over before, for the median star."""
    noise: float
    """After over before, for the sky between the stars."""
    ring: float
    """A star's darkest ring, in standard deviations of the sky. A tenth of the stars have a darker one."""


def figures(before: Array, after: Array, radius: int = 8) -> Figures:
    """Of the lone, unsaturated stars, within `radius`."""
    coarse = ndimage.median_filter(before[::_SKY_STRIDE, ::_SKY_STRIDE].astype(float), _SKY_SIDE)
    sky = ndimage.map_coordinates(coarse, np.indices(before.shape) / _SKY_STRIDE, order=1, mode="nearest")
    images = np.array([before, after]) - sky
    deviation = 1.4826 * np.median(np.abs(images[0]))
    heights = ndimage.gaussian_filter(images[0], 1) / deviation
    centres = _lone_stars(heights, radius)

    offsets = np.mgrid[-radius : radius + 1, -radius : radius + 1].reshape(2, -1).T
    distances = np.hypot(*offsets.T).round()
    stamps = images[:, *np.moveaxis(centres[:, None] + offsets, -1, 0)]
    areas = np.count_nonzero(stamps > stamps[..., distances <= radius / 2].max(2, keepdims=True) / 2, (1, 2))
    light = stamps[..., distances <= radius].sum(axis=2)
    noise = images[:, ~ndimage.binary_dilation(heights > _NOT_SKY, iterations=5)].std(axis=1)
    rings = np.min([stamps[1][:, distances == ring].mean(axis=1) for ring in range(2, radius + 1)], axis=0)
    return Figures(
        stars=len(centres),
        width=float(np.sqrt(areas[1] / areas[0])),
        light=float(np.median(light[1] / light[0])),
        noise=float(noise[1] / noise[0]),
        ring=float(np.quantile(rings, 0.1) / deviation),
    )


def _lone_stars(heights: Array, radius: int) -> Array:
    peaks = np.argwhere((heights > _NEIGHBOUR) & (heights == ndimage.maximum_filter(heights, radius | 1)))
    company = spatial.KDTree(peaks).query_ball_point(peaks, 1.5 * radius, return_length=True)
    height = heights[*peaks.T]
    room = np.minimum(peaks, np.subtract(heights.shape, 1) - peaks).min(axis=1)
    return np.asarray(
        peaks[
            (company == 1) & (room >= radius) & (height > _MEASURED) & (height < _UNSATURATED * height.max())
        ]
    )
