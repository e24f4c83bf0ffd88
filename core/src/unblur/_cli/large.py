"""Deciding that a file must be tiled, and the dask machinery that then comes into play."""

import itertools
import math
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from importlib.util import find_spec
from typing import Any

import numpy as np

from unblur import io
from unblur._cli.terminal import say
from unblur._errors import UnblurError
from unblur._image import Image
from unblur._limits import available_memory
from unblur._pipeline.tiles import COPIES_IN_WORK
from unblur.io._checks import peek

# What Python and the libraries hold before any pixel is read, with room for compiled code.
_PROGRAM_BYTES = 400_000_000
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 5.0


def working_memory(max_memory: int | None) -> int:
    """The bytes that pixels may take."""
    free = available_memory()
    return free if max_memory is None else min(free, max(max_memory - _PROGRAM_BYTES, max_memory // 2))


def needs_tiles(name: str, memory: int, insist: bool) -> bool:
    """Whether the file would not fit. Without dask it is tried whole, unless the user `insist`s on a cap."""
    header = peek(name)
    itemsize = np.dtype(header.dtype).itemsize
    one_item = math.prod(
        side for axis, side in zip(header.axes, header.shape, strict=True) if axis not in "TC"
    )
    # The input, the result and its conversion are whole; the work is on one item at a time.
    needed = math.prod(header.shape) * (2 * itemsize + 8) + one_item * max(itemsize, 4) * (COPIES_IN_WORK - 3)
    return needed > memory and (insist or find_spec("dask") is not None)


def read_lazily(name: str) -> Image:
    _require("dask", "Working in tiles")
    import dask.array

    image = io.read(name, lazy=True)
    if isinstance(image.data, np.ndarray):  # Formats such as PNG can only be read whole.
        return replace(image, data=dask.array.from_array(image.data, name=False))
    return image


def counting_tiles(image: Any, progress: Callable[[float], None]) -> Any:
    """`image`, telling `progress` of each chunk that this process computes."""
    counter = itertools.count(1)

    def count(block: Any) -> Any:
        progress(min(next(counter) / image.npartitions, 1))
        return block

    return image.map_blocks(count, meta=image._meta, name=f"counted-{image.name}")


@contextmanager
def cluster(address: str) -> Iterator[None]:
    """Send dask's work to the scheduler at `address`."""
    _require("distributed", "--scheduler")
    from distributed import Client, KilledWorker

    try:
        client = Client(address, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError) as error:
        raise UnblurError(f"No dask scheduler answers at {address}: {error}") from None
    ended = threading.Event()

    def tell_if_idle() -> None:
        # Waiting is right, since a cluster may grow on demand, but it should not be silent.
        with suppress(OSError, RuntimeError):
            while not ended.wait(_IDLE_SECONDS):
                if not client.nthreads():
                    say(f"The cluster at {address} has no worker. Waiting for one.", aside=True)
                    return

    with client:
        threading.Thread(target=tell_if_idle, daemon=True).start()
        try:
            yield
        except KilledWorker:
            raise UnblurError("Workers died again and again on one tile: lower --max-memory.") from None
        finally:
            ended.set()


def _require(module: str, feature: str) -> None:
    if find_spec(module) is None:
        raise UnblurError(
            f'{feature} needs the extra "large". In unblur\'s folder, run: pip install ".[large]"'
        )
