"""Cutting an image into overlapping tiles that fit a memory budget."""

import itertools
import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from unblur._pipeline.layout import Region
from unblur.numerics import Array

COPIES_IN_WORK = 12
"""Floating-point copies of a tile alive at the peak of its restoration: reading, solving and writing."""
# The margin spans this many PSF widths, for a border's error spreads as the rounds go on ...
_MARGIN_WIDTHS = {2: 4.0, 3: 1.5}
# ... and at least this many pixels, for the reach of the priors. Volumes can afford less.
_LEAST_MARGIN = {2: 64, 3: 12}
# A PSF's width leaves out its faint tails: this share of its mass along each axis.
_TAIL_SHARE = 0.01


@dataclass(frozen=True)
class Tile:
    core: Region
    """The part of the image that this tile answers for."""
    padded: Region
    """The core with its margins, as far as the image has them."""

    @property
    def core_in_padded(self) -> Region:
        pairs = zip(self.core, self.padded, strict=True)
        return tuple(slice(core.start - padded.start, core.stop - padded.start) for core, padded in pairs)


@dataclass(frozen=True)
class Grid:
    """Tiles over the spatial axes. Along each, all but the last are equally long, as Zarr chunks must be."""

    shape: tuple[int, ...]
    cores: tuple[int, ...]
    margins: tuple[int, ...]

    @property
    def counts(self) -> tuple[int, ...]:
        return tuple(math.ceil(side / core) for side, core in zip(self.shape, self.cores, strict=True))

    @property
    def padded_pixels(self) -> int:
        """The pixels of the largest tile."""
        sides = zip(self.shape, self.cores, self.margins, self.counts, strict=True)
        return math.prod(min(side, core + margin * min(count - 1, 2)) for side, core, margin, count in sides)

    def __len__(self) -> int:
        return math.prod(self.counts)

    def __iter__(self) -> Iterator[Tile]:
        return map(self.tile, itertools.product(*map(range, self.counts)))

    def tile(self, place: Sequence[int]) -> Tile:
        def spans(margins: Iterable[int]) -> Region:
            return tuple(
                slice(max(index * core - margin, 0), min((index + 1) * core + margin, side))
                for index, core, margin, side in zip(place, self.cores, margins, self.shape, strict=False)
            )

        return Tile(spans(itertools.repeat(0)), spans(self.margins))


def plan_grid(shape: tuple[int, ...], margins: tuple[int, ...], pixels: int) -> Grid:
    """The fewest tiles of at most `pixels`. No core is cut below its margin, even if tiles stay larger."""
    grid = Grid(shape, shape, margins)
    while grid.padded_pixels > pixels:
        # Cutting where the core is longest beside its margin wastes least.
        axis = int(np.argmax(np.divide(grid.cores, np.maximum(margins, 1))))
        core = min(math.ceil(shape[axis] / (grid.counts[axis] + 1)), grid.cores[axis] - 1)
        if core < max(margins[axis], 1):
            break
        grid = Grid(shape, (*grid.cores[:axis], core, *grid.cores[axis + 1 :]), margins)
    return grid


def margins_for(psfs: Iterable[Array], ndim: int) -> tuple[int, ...]:
    """How far tiles must overlap along each axis for no seam to show with any of `psfs`."""
    margins = [_LEAST_MARGIN[ndim]] * ndim
    for psf, axis in itertools.product(psfs, range(ndim)):
        mass = np.abs(np.moveaxis(psf, axis, 0)).reshape(psf.shape[axis], -1).sum(axis=1).cumsum()
        ends = np.searchsorted(mass / mass[-1], [_TAIL_SHARE / 2, 1 - _TAIL_SHARE / 2])
        width = 2 * np.abs(ends - psf.shape[axis] // 2).max() + 1
        margins[axis] = max(margins[axis], math.ceil(_MARGIN_WIDTHS[ndim] * width))
    return tuple(margins)
