"""A first look at a lazy image: its gain, and the best place to estimate from."""

import math
import uuid

import dask
import numpy as np
from dask.system import CPU_COUNT

from unblur._interface import Step
from unblur._pipeline.layout import Item, Region
from unblur._pipeline.scene import Scene
from unblur._pipeline.source import Source
from unblur._pipeline.tiles import Grid
from unblur.progress import Work

SURVEY_PIXELS = 2**28
"""So many are read in seconds. Of a larger image, tiles from all over it stand for the whole."""
# Across this many pixels a blurred edge stands out from the noise.
_EDGE_STRIDE = 8
# Tiles surveyed between two reports of progress.
_BATCH = 4 * CPU_COUNT


def survey(source: Source, item: Item, grid: Grid) -> Work[tuple[float, Region]]:
    """The item's largest magnitude, and the full-sized tile with most edges."""
    order = np.random.default_rng(0).permutation(len(grid))
    wanted = min(math.ceil(SURVEY_PIXELS / grid.padded_pixels), len(grid))
    shared = dask.delayed(source, traverse=False, name=f"unblur-source-{uuid.uuid4().hex}")
    regions: list[Region] = []
    edges: list[float] = []
    gain = 0.0
    # A mostly empty image is read on until something is found in it.
    while len(regions) < wanted or (len(regions) < len(grid) and max(edges) < 0):
        places = np.transpose(np.unravel_index(order[len(regions) :][:_BATCH], grid.counts))
        batch = [grid.tile(place).core for place in places.tolist()]
        for magnitude, score in dask.compute(*(dask.delayed(_facts)(shared, item, r) for r in batch)):
            gain = max(gain, magnitude)
            edges.append(score)
        regions += batch
        yield Step(done=len(regions) / wanted, stage="survey")
    best = zip(regions[int(np.argmax(edges))], grid.cores, strict=True)
    return gain, tuple(slice(part.stop - side, part.stop) for part, side in best)


def _facts(source: Source, item: Item, region: Region) -> tuple[float, float]:
    """The tile's largest magnitude, and how much it has of edges: by roots, so that lights count little."""
    scene = Scene(source, item, region)
    coarse = scene[0][..., ::_EDGE_STRIDE, ::_EDGE_STRIDE]
    edges = sum(np.sqrt(np.abs(np.diff(coarse, axis=axis))).sum() for axis in (-2, -1))
    return scene.magnitude, -1 if scene.is_constant else float(edges) / coarse.size * math.sqrt(scene.gain)
