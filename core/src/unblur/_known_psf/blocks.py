"""Restoring an image in overlapping blocks on threads: time and memory stay linear in its size."""

import itertools
import math
from collections.abc import Callable, Generator, Sequence
from typing import TypeVar

import numpy as np

from unblur._blur import Blur
from unblur._interface import Step
from unblur._local import local_tiling
from unblur.numerics import tiles
from unblur.numerics.threads import CORES
from unblur.progress import Work, _on_threads, relay

T = TypeVar("T")

# A block of about this many pixels keeps its transforms in the processor's cache.
_BLOCK_PIXELS = 1_200_000
# What an unknown border disturbs has faded after this many of the PSF's widths and these few pixels.
_MARGIN_WIDTHS, _EXTRA_MARGIN = 1.5, 32
# Blocks are at least this many margins wide, so that most of the work is kept.
_MARGINS_A_BLOCK = 6
# Each thread holds a block's working arrays, so their number bounds the memory.
THREADS = min(CORES, 8)


def split(shape: Sequence[int], psf_shape: Sequence[int]) -> tiles.Tiling:
    """Blocks of nearly equal size that cover Y and X, and hold all of Z."""
    pixels = _BLOCK_PIXELS / math.prod(shape[:-2])
    # A thin image is cut into long blocks.
    longest = max(math.sqrt(pixels), pixels / min(shape[-2:]))
    margins = [int(_MARGIN_WIDTHS * side) + _EXTRA_MARGIN for side in psf_shape]
    cores = [max(longest, _MARGINS_A_BLOCK * margin) for margin in margins[-2:]]
    return tiles.split(shape, [*shape[:-2], *cores], margins)


def split_for(blur: Blur, shape: Sequence[int]) -> tiles.Tiling:
    """`split`, but smaller along the axes where the blur's field calls for it."""
    plain = split(shape, blur.psf.shape)
    if blur.field is None:
        return plain
    local = local_tiling(blur, shape)
    margins = np.where(np.less(local.cores, plain.cores), local.margins, plain.margins)
    cores = tuple(map(min, local.cores, plain.cores))
    return tiles.Tiling(tuple(shape), cores, tuple(margins.tolist()), local.fade or plain.fade)


def run(
    jobs: Sequence[Generator[None, None, T]], iterations: int, collect: Callable[[int, T], None]
) -> Work[None]:
    """Do jobs that yield up to `iterations` times on threads. Closing the generator stops them.

    `collect` gets each job's number and value, in order, so that sums do not depend on which ends first.
    """
    return _on_threads([_counted(job, iterations) for job in jobs], collect, THREADS)


def _counted(job: Generator[None, None, T], iterations: int) -> Work[T]:
    count = itertools.count(1)
    return relay(job, lambda _: Step(done=next(count) / iterations))
