"""Deciding that a file must be tiled, and the dask machinery that then comes into play."""

import math
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

from unblur._camera.footprint import BYTES_A_PIXEL, PIXELS_IN_WORK, may_be_photo
from unblur._cli.terminal import say
from unblur._errors import UnblurError
from unblur._image import Image
from unblur._limits import available_memory
from unblur._pipeline.memory import COPIES_IN_WORK
from unblur.io._checks import peek

# What Python and the libraries hold before any pixel is read, with room for compiled code.
_PROGRAM_BYTES = 400_000_000
_CONNECT_SECONDS = 10
_IDLE_SECONDS = 5.0


def working_memory(max_memory: int | None) -> int:
    """The bytes that pixels may take."""
    free = available_memory()
    return free if max_memory is None else min(free, max(max_memory - _PROGRAM_BYTES, max_memory // 2))


def needs_tiles(name: str, series: int | str | None, memory: int, insist: bool) -> bool:
    """Whether the file would not fit. Without dask it is tried whole, unless the user `insist`s on a cap."""
    header = peek(name, series)
    itemsize = np.dtype(header.dtype).itemsize
    one_item = math.prod(
        side for axis, side in zip(header.axes, header.shape, strict=True) if axis not in "TC"
    )
    # The input, the result and its conversion are whole; the work is on one item at a time.
    needed = math.prod(header.shape) * (2 * itemsize + 8) + one_item * max(itemsize, 4) * (COPIES_IN_WORK - 3)
    if may_be_photo(header.axes, header.dtype):
        needed += BYTES_A_PIXEL * min(
            math.prod(header.shape[header.axes.index(a)] for a in "YX"), PIXELS_IN_WORK
        )
    return needed > memory and (insist or find_spec("dask") is not None)


def in_pieces(read: Callable[[], Image]) -> Image:
    """What `read` gives, as a dask array."""
    _require("dask", "Working in tiles")
    import dask.array

    image = read()
    if isinstance(image.data, np.ndarray):  # Formats such as PNG can only be read whole.
        return replace(image, data=dask.array.from_array(image.data, name=False))
    return image


@contextmanager
def counting_tiles(image: Any, progress: Callable[[float], None], *, on_cluster: bool) -> Iterator[Any]:
    """`image`, telling `progress` of each chunk that is computed, here or by a cluster's workers."""
    name = f"counted-{image.name}"
    # A chunk that a lost worker held is computed twice.
    finished: set[tuple[int, ...]] = set()

    def count(block_id: Sequence[int]) -> None:
        finished.add(tuple(block_id))
        progress(len(finished) / image.npartitions)

    with ExitStack() as stack:
        tell: Callable[[Sequence[int]], None] = count
        if on_cluster:
            from distributed import get_client

            client, tell = get_client(), partial(_tell_client, name)
            client.subscribe_topic(name, lambda event: count(event[1]))
            stack.callback(client.unsubscribe_topic, name)
        yield image.map_blocks(partial(_telling, tell), meta=image._meta, name=name)


def _telling(tell: Callable[[Sequence[int]], None], block: Any, block_id: Sequence[int] = ()) -> Any:
    tell([int(index) for index in block_id])
    return block


def _tell_client(topic: str, block_id: Sequence[int]) -> None:
    from distributed import get_worker

    get_worker().log_event(topic, block_id)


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
