"""How much of an image may be in work at once."""

import math

import numpy as np

from unblur._camera.footprint import BYTES_A_PIXEL, may_be_photo
from unblur._errors import UnblurError
from unblur._limits import MAX_PIXELS, available_memory
from unblur._pipeline.source import Source

TILE_INSTEAD = (
    "Pass a dask array, which is restored tile by tile, or use the command line, which tiles by itself."
)
COPIES_IN_WORK = 12
"""Floating-point copies of a tile alive at the peak of its restoration: reading, solving and writing."""
# No method needs fewer copies of a frame than this; what needs more than memory holds is caught as it runs.
_LEAST_COPIES = 3
# Larger tiles are no quicker, and keep a viewer or a progress bar waiting.
_MOST_BYTES_A_TILE = 450_000_000
# Below this, a tile is nearly all margin.
_LEAST_TILE_PIXELS = 256 * 256


def tile_pixels(source: Source, memory: int | None, at_once: int | None = None) -> int:
    """The pixels of one tile, if as many as dask has threads, or `at_once`, share `memory`."""
    # Frames are registered as wholes; they are still read one at a time.
    if not source.is_lazy or source.layout.size("F") > 1:
        return math.prod(source.layout.spatial_shape)
    import dask.system

    at_once = at_once or dask.config.get("num_workers", None) or dask.system.CPU_COUNT
    share = (memory or available_memory()) // at_once
    bytes_a_pixel = COPIES_IN_WORK * source.layout.size("S") * np.dtype(source.dtype).itemsize
    pixels = min(share, _MOST_BYTES_A_TILE) // bytes_a_pixel
    if may_be_photo(source.layout.axes, source.data.dtype) and not (
        source.header and source.header.is_measurement
    ):
        pixels = min(pixels, share // (bytes_a_pixel + BYTES_A_PIXEL))
    return max(pixels, _LEAST_TILE_PIXELS)


def require_room(source: Source) -> None:
    """Refuse an array in memory that is too large to be one tile."""
    if source.is_lazy:
        return
    layout = source.layout
    pixels = math.prod(layout.spatial_shape)
    if pixels > MAX_PIXELS:
        raise UnblurError(f"{pixels:,} pixels are above the limit of {MAX_PIXELS:,} at once. {TILE_INSTEAD}")
    values = _LEAST_COPIES * layout.frame_values + math.prod(layout.output.shape)
    needed, free = values * np.dtype(source.dtype).itemsize, available_memory()
    if needed > free:
        raise UnblurError(
            f"An image of shape {layout.shape} needs over {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. {TILE_INSTEAD}"
        )
