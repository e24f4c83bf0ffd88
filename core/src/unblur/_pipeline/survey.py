"""A first look at a lazy image: its gain, and the best place to estimate from."""

import math
import uuid

import numpy as np

from unblur._blur import Blur
from unblur._interface import Step
from unblur._limits import available_memory
from unblur._pipeline.given_psf import given_blur
from unblur._pipeline.layout import Item, Region
from unblur._pipeline.memory import tile_pixels
from unblur._pipeline.request import Request
from unblur._pipeline.scene import Scene
from unblur.numerics import tiles
from unblur.progress import Work

SURVEY_PIXELS = 2**28
"""So many are read in seconds. Of a larger image, tiles from all over it stand for the whole."""
# Across this many pixels a blurred edge stands out from the noise.
_EDGE_STRIDE = 8
# A smaller sample cannot speak for the whole, and Python's own libraries take more than this.
_LEAST_SAMPLE_BYTES = 150_000_000
# Tiles surveyed on each core between two reports of progress.
_BATCH = 4


def survey(request: Request, item: Item) -> Work[tuple[float, Region]]:
    """The item's largest magnitude, and the full-sized tile with most edges that the blur applies to."""
    import dask.system

    source, memory = request.source, max(request.max_memory or available_memory(), _LEAST_SAMPLE_BYTES)
    tiling = tiles.fit(source.layout.spatial_shape, tile_pixels(source, memory, at_once=1), 0)
    order = np.random.default_rng(0).permutation(len(tiling))
    wanted = min(math.ceil(SURVEY_PIXELS / tiling.padded_pixels), len(tiling))
    shared = dask.delayed(request, traverse=False, name=f"unblur-source-{uuid.uuid4().hex}")
    regions: list[Region] = []
    edges: list[float] = []
    gain, blur = 0.0, given_blur(request, item)[0]
    # A mostly empty image is read on until something is found in it.
    while len(regions) < wanted or (len(regions) < len(tiling) and max(edges) < 0):
        places = np.transpose(
            np.unravel_index(order[len(regions) :][: _BATCH * dask.system.CPU_COUNT], tiling.counts)
        )
        batch = [tiles.Tile(tiling, tuple(place)).core for place in places.tolist()]
        facts = dask.compute(*(dask.delayed(_facts)(shared, item, region) for region in batch))
        for region, (magnitude, score) in zip(batch, facts, strict=True):
            gain, share = max(gain, magnitude), _mean_share(blur, region)
            edges.append(score * share if share else -1)
        regions += batch
        yield Step(done=len(regions) / wanted, stage="survey")
    best = zip(regions[int(np.argmax(edges))], tiling.cores, strict=True)
    return gain, tuple(slice(part.stop - side, part.stop) for part, side in best)


def _mean_share(blur: Blur | None, region: Region) -> float:
    if blur is None or blur.applies is None:
        return 1
    return float(blur.applies.on([np.arange(s.start, s.stop, _EDGE_STRIDE) for s in region]).mean())


def _facts(request: Request, item: Item, region: Region) -> tuple[float, float]:
    """The tile's largest magnitude, and how much it has of edges: by roots, so that lights count little."""
    scene = Scene(request, item, region)
    coarse = scene[0][..., ::_EDGE_STRIDE, ::_EDGE_STRIDE]
    edges = sum(np.sqrt(np.abs(np.diff(coarse, axis=axis))).sum() for axis in (-2, -1))
    return scene.magnitude, -1 if scene.is_constant else float(edges) / coarse.size * math.sqrt(scene.gain)
