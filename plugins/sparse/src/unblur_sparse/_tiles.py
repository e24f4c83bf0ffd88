"""Views from all over one level of the picture, each small enough for one PSF."""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from unblur.numerics import Array
from unblur.numerics.regions import busiest_regions
from unblur_sparse._path import arms_at
from unblur_sparse._pyramid import Pyramid, View

# About so many, with cores of between these sides. Around a core lies this share of the PSF's window.
_COUNT, _LEAST_CORE, _MOST_CORE, _RIM = 16, 40, 130, 0.4
# A tile with less than this share of the usual contrast shows mostly noise.
_DULL = 0.3
# What levelling leaves of a difference in contrast, squared.
_LEVELLED_POWER = 0.6


@dataclass(frozen=True, eq=False)
class Tile:
    view: View
    arm: Array
    weight: float
    """Their mean is 1."""


def tiles_of(pyramid: Pyramid, level: int, window: tuple[int, ...], *, levels: bool) -> list[Tile]:
    """The busiest part of each cell of a grid."""
    image, rims = pyramid.image(level), 2 * (_RIM * np.array(window)).astype(int)
    inner = np.subtract(image.shape, rims)
    counts = np.maximum(np.round(inner / max(math.sqrt(inner.prod() / _COUNT), _LEAST_CORE)), 2).astype(int)
    edges = [np.linspace(0, side, count + 1).astype(int) for side, count in zip(inner, counts, strict=True)]
    views, centres = [], []
    for cell in itertools.product(*map(itertools.pairwise, edges)):
        starts, stops = np.transpose(cell)
        sides = np.minimum(stops - starts, max(_MOST_CORE, 2 * max(window))) + rims
        busiest = busiest_regions(image[tuple(map(slice, starts, stops + rims))], sides.tolist())[0]
        starts = starts + np.array([span.start for span in busiest])
        views.append(pyramid.view(level, tuple(map(slice, starts, starts + sides))))
        centres.append(starts + (sides - 1) / 2)
    contrasts = np.array([view.unit if np.ptp(view.image) else 1e-10 for view in views])
    kept = np.flatnonzero(contrasts >= _DULL * np.sqrt(np.mean(contrasts**2)))
    weights, arms = contrasts ** (_LEVELLED_POWER if levels else 2), arms_at(centres, image.shape)
    weights /= weights[kept].mean()
    return [Tile(views[n].levelled(max(window)) if levels else views[n], arms[n], weights[n]) for n in kept]
