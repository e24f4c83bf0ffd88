"""Restoring an image in overlapping blocks on threads: time and memory stay linear in its size."""

import itertools
import math
import threading
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import FIRST_EXCEPTION, ThreadPoolExecutor, wait
from dataclasses import dataclass
from types import EllipsisType

from unblur._interface import Step
from unblur.numerics.threads import CORES

# A block of about this many pixels keeps its transforms in the processor's cache.
_BLOCK_PIXELS = 1_200_000
# What an unknown border disturbs has faded after this many of the PSF's widths and these few pixels.
_MARGIN_WIDTHS, _EXTRA_MARGIN = 1.5, 32
# Blocks are at least this many margins wide, so that most of the work is kept.
_MARGINS_A_BLOCK = 6
# Each thread holds a block's working arrays, so their number bounds the memory.
THREADS = min(CORES, 8)
_SECONDS_A_STEP = 0.1


@dataclass(frozen=True)
class Block:
    """Indices into the last two axes."""

    read: tuple[EllipsisType, slice, slice]
    """The part of the image to restore, margins included."""
    keep: tuple[EllipsisType, slice, slice]
    """The part of that to keep."""
    write: tuple[EllipsisType, slice, slice]
    """Where in the image the kept part belongs."""


def split(shape: Sequence[int], psf_shape: Sequence[int]) -> list[Block]:
    """Blocks of nearly equal size that cover Y and X."""
    pixels = _BLOCK_PIXELS / math.prod(shape[:-2])
    # A thin image is cut into long blocks.
    longest = max(math.sqrt(pixels), pixels / min(shape[-2:]))
    spans = itertools.product(*(_spans(shape[axis], psf_shape[axis], longest) for axis in (-2, -1)))
    return [Block(*((..., *pair) for pair in zip(rows, columns, strict=True))) for rows, columns in spans]


def _spans(side: int, psf_side: int, longest: float) -> list[tuple[slice, slice, slice]]:
    margin = int(_MARGIN_WIDTHS * psf_side) + _EXTRA_MARGIN
    count = math.ceil(side / max(longest, _MARGINS_A_BLOCK * margin))
    spans = []
    for start, stop in itertools.pairwise(side * index // count for index in range(count + 1)):
        first = max(start - margin, 0)
        spans.append((slice(first, stop + margin), slice(start - first, stop - first), slice(start, stop)))
    return spans


def run(jobs: Sequence[Iterator[None]], iterations: int) -> Generator[Step, None, None]:
    """Do jobs that yield up to `iterations` times on threads. Closing the generator stops them."""
    done = [0.0] * len(jobs)
    stopped = threading.Event()

    def work(index: int) -> None:
        for count, _ in enumerate(jobs[index]):
            if stopped.is_set():
                return
            done[index] = min(count / iterations, 1)
        done[index] = 1

    pool = ThreadPoolExecutor(THREADS)
    try:
        pending = {pool.submit(work, index) for index in range(len(jobs))}
        while pending:
            finished, pending = wait(pending, _SECONDS_A_STEP, FIRST_EXCEPTION)
            for future in finished:
                future.result()
            yield Step(done=sum(done) / len(jobs))
    finally:
        stopped.set()
        # An iteration on a large stack takes seconds, so a cancelled one ends by itself.
        pool.shutdown(wait=False, cancel_futures=True)
