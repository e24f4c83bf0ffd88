"""Choosing the parts of a large image that say most about its blur."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from unblur.numerics import Array

__all__ = ["busiest_regions"]

# A region is judged, and placed, on a grid of this many cells along each side.
_CELLS_A_SIDE = 32


def busiest_regions(image: Array, shape: Sequence[int], count: int = 1) -> list[tuple[slice, ...]]:
    """Up to `count` regions of `shape` that do not overlap, the one with most edges first.

    Edges are measured between the means of cells, so that noise counts for little, and by the
    square root of their height, so that a few lights do not outweigh a textured area.
    """
    sides = np.minimum(shape, image.shape)
    cell = np.maximum(sides // _CELLS_A_SIDE, 1)
    grid = np.array(image.shape) // cell
    whole_cells = image[tuple(map(slice, grid * cell))].reshape(np.column_stack([grid, cell]).ravel())
    means = whole_cells.mean(axis=tuple(range(1, 2 * image.ndim, 2)))
    edges = np.sqrt(ndimage.morphological_gradient(means, size=2))
    span = sides // cell
    scores = ndimage.uniform_filter(edges, span, origin=-(span // 2))[tuple(map(slice, grid - span + 1))]
    regions: list[tuple[slice, ...]] = []
    while len(regions) < count and np.isfinite(scores.max()):
        best = np.array(np.unravel_index(scores.argmax(), scores.shape))
        starts = np.minimum(best * cell, np.array(image.shape) - sides)
        regions.append(tuple(slice(int(a), int(a + n)) for a, n in zip(starts, sides, strict=True)))
        scores[tuple(slice(max(b - n, 0), b + n + 1) for b, n in zip(best, span, strict=True))] = -np.inf
    return regions
