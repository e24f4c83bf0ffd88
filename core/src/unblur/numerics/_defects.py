"""Finding and filling the pixels that say nothing about the scene: missing, padded and hot ones."""

from dataclasses import dataclass

import numpy as np
import scipy  # It loads a submodule on first use, which keeps `import unblur` quick.

from unblur.numerics import Array, Mask

# A hot pixel stands this many times the image's range from its median ...
_HOT_HEIGHT = 8
# ... and its neighbours rise by less than this share of its height. Even a star of sigma 0.5 gives 0.13.
_HOT_SPILL = 0.05
# The range leaves out this share of the pixels at each end, and is measured on about this many.
_OUTLIER_SHARE, _RANGE_SAMPLES = 1e-3, 100_000
# Iterations of averaging that turn the nearest value into a smooth fill.
_FILL_ITERATIONS = 8
_NEIGHBOURS = [(dy, dx) for dy in (-1, 0, 1) for dx in (-1, 0, 1) if dy or dx]


@dataclass(frozen=True)
class Repaired:
    """Planes with their defects filled in, and where those were (`None` for nowhere)."""

    planes: Array
    missing: Mask | None
    hot: Mask | None
    padding: Mask | None = None
    """It is shared by the samples, and has no axis for them."""


def repair(planes: Array, padding: Mask | None = None) -> Repaired:
    """Fill the defects of ``(samples, [Z,] Y, X)`` from their neighbours. The input is not changed."""
    missing = None
    if planes.dtype.kind == "f" and not (np.isfinite(planes.min()) and np.isfinite(planes.max())):
        missing = ~np.isfinite(planes)
    holes = missing
    if padding is not None:
        holes = np.broadcast_to(padding, planes.shape) if missing is None else missing | padding
    if holes is not None:
        planes = _filled(planes, holes, np.where(holes, 0, planes))
    hot = _hot_pixels(planes)
    if hot is not None:
        planes = _filled(planes, hot, planes)
        # The fill of a missing pixel may have drawn on a hot neighbour.
        if holes is not None:
            planes = _filled(planes, hot | holes, planes)
    return Repaired(planes, missing, hot, padding)


def _neighbour_values(array: Array, places: tuple[Array, ...]) -> Array:
    """The eight neighbours, within its own Y-X plane, of each place; mirrored at the borders."""
    *leading, rows, columns = places

    def mirrored(index: Array, side: int) -> Array:
        return np.maximum(side - 1 - np.abs(side - 1 - np.abs(index)), 0)

    height, width = array.shape[-2:]
    return np.stack(
        [
            array[(*leading, mirrored(rows + dy, height), mirrored(columns + dx, width))]
            for dy, dx in _NEIGHBOURS
        ]
    )


def _hot_pixels(planes: Array) -> Mask | None:
    # An odd stride does not fall into step with rows of the usual widths.
    sample = np.sort(planes.flat[:: planes.size // _RANGE_SAMPLES | 1].astype(np.float64))
    spared = min(max(int(sample.size * _OUTLIER_SHARE), 2), (sample.size - 1) // 2)
    median = sample[sample.size // 2]
    span = sample[-1 - spared] - sample[spared] or abs(median)
    if max(float(planes.max()) - median, median - float(planes.min())) <= _HOT_HEIGHT * span:
        return None
    places = np.nonzero((planes > median + _HOT_HEIGHT * span) | (planes < median - _HOT_HEIGHT * span))
    heights = np.abs(planes[places] - median)
    spill = np.abs(_neighbour_values(planes, places) - median).max(axis=0)
    alone = spill < np.maximum(_HOT_SPILL * heights, span)
    if span == 0:
        # On a black background the scale comes from the few lit pixels that do have neighbours.
        alone &= heights > _HOT_HEIGHT * heights[~alone].max(initial=0 if (~alone).any() else np.inf)
    if not alone.any():
        return None
    hot = np.zeros(planes.shape, bool)
    hot[tuple(index[alone] for index in places)] = True
    return hot


def _filled(planes: Array, holes: Mask, start: Array) -> Array:
    filled = start.astype(np.result_type(planes.dtype, np.float32))
    for plane, hole in zip(filled, holes, strict=True):
        if hole.any() and not hole.all():
            places = np.nonzero(hole)
            nearest = scipy.ndimage.distance_transform_edt(hole, return_distances=False, return_indices=True)
            plane[places] = plane[tuple(index[places] for index in nearest)]
            for _ in range(_FILL_ITERATIONS):
                plane[places] = _neighbour_values(plane, places).mean(axis=0, dtype=np.float64)
    return filled
