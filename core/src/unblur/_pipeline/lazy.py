"""The dask array of a result, whose tiles are restored when they are read."""

import itertools
import math
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import dask.array
import numpy as np

from unblur._blur import Blur
from unblur._camera.footprint import GRID_MULTIPLE
from unblur._local import widths
from unblur._pipeline.finding import Finding
from unblur._pipeline.layout import Item, Layout, Region
from unblur._pipeline.request import Request
from unblur.numerics import Array, tiles

# The margin spans this many PSF widths, for a border's error spreads as the iterations go on ...
_MARGIN_WIDTHS = {2: 4.0, 3: 1.5}
# ... and at least this many pixels, for the reach of the priors. Volumes can afford less.
_LEAST_MARGIN = {2: 64, 3: 12}
# The most units in the last place that a weighted sum of tiles is off by.
_ROUNDING = 8
_WIDE_NOTE = "The PSF is so wide that the smallest tiles need more memory than max_memory allows."


def lazy_image(
    request: Request, findings: Mapping[Item, Finding], restore_tile: Callable[[Item, Region], Array]
) -> Any:
    """A chunk for each tile's core. A tile reads its own pixels, so that none wait in memory for it."""
    layout = request.source.layout.output
    blurs = [finding.blur for finding in findings.values() if finding.blur and request.is_tiled]
    margins = _margins(blurs, len(layout.space))
    tiling = tiles.fit(layout.spatial_shape, request.tile_pixels, margins)
    if all(blur.at(next(iter(tiling)).padded) is blur for blur in blurs):
        # Under one PSF tiles agree where they meet, and a fade would make each chunk need its neighbours.
        tiling = replace(tiling, fade=0)
    if tiling.padded_pixels > request.tile_pixels:
        for finding in findings.values():
            finding.notes.append(_WIDE_NOTE)
    if any(finding.learned for finding in findings.values()):
        tiling = tiling.aligned(GRID_MULTIPLE)

    name = f"unblur-{uuid.uuid4().hex}"
    tasks: dict[Any, Any] = {f"{name}-job": restore_tile}
    for item, tile in itertools.product(findings, tiling):
        place = dict(zip(layout.item_axes + layout.space, item + tile.place, strict=True))
        # A tile that only one chunk needs is restored within that chunk's task, so it never waits in memory.
        parts: list[Any] = [(_restored, f"{name}-job", item, tile)]
        if tiling.fade:
            tasks[(f"tile-{name}", *item, *tile.place)] = parts[0]
            parts = [(f"tile-{name}", *item, *other.place) for other in tile.neighbours()]
        tasks[(name, *(place.get(axis, 0) for axis in layout.axes))] = (_blended, layout, tile, parts)
    cores = dict(zip(layout.space, tiling.cores, strict=True)) | {"S": layout.size("S")}
    chunks = dask.array.core.normalize_chunks(tuple(cores.get(axis, 1) for axis in layout.axes), layout.shape)
    return dask.array.Array(tasks, name, chunks, meta=np.empty((0,) * len(chunks), request.source.dtype))


def _restored(restore_tile: Callable[[Item, Region], Array], item: Item, tile: tiles.Tile) -> Array:
    return restore_tile(item, tile.padded)


def _blended(layout: Layout, tile: tiles.Tile, parts: list[Array]) -> Array:
    sides = {axis: span.stop - span.start for axis, span in zip(layout.space, tile.core, strict=True)}
    chunk = np.zeros([len(parts[0]) if a == "S" else sides.get(a, 1) for a in layout.axes], parts[0].dtype)
    planes = layout.as_planes(chunk[layout.index((0,) * len(layout.item_axes))])
    for other, part in zip(tile.neighbours(), parts, strict=True):
        other.add(planes, part, tile.core)
    if len(parts) > 1:
        # Where the tiles agree, as where all kept the input, the fade must not change the last bit.
        spans = zip(tile.core, tile.padded, strict=True)
        inner = [slice(core.start - padded.start, core.stop - padded.start) for core, padded in spans]
        own = parts[tile.neighbours().index(tile)][:, *inner]
        np.copyto(planes, own, where=np.isclose(planes, own, _ROUNDING * np.finfo(own.dtype).eps, 0))
    return chunk


def _margins(blurs: Iterable[Blur], ndim: int) -> list[int]:
    """How far tiles must overlap along each axis for no seam to show with any of `blurs`."""
    margins = [_LEAST_MARGIN[ndim]] * ndim
    for blur in blurs:
        wanted = (math.ceil(_MARGIN_WIDTHS[ndim] * width) for width in widths(blur))
        margins = list(map(max, margins, wanted))
    return margins
