"""Move boxes of pixels between dask arrays and files, with bounded memory.

Files are opened for each box and never mapped, so the tasks pickle and resident memory does not grow.
"""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

import numpy as np

from unblur._errors import UnblurError
from unblur.io._convert import Tally, convert, finite_range
from unblur.io._failures import CUT_SHORT, ComputeError, reading

Box = tuple[slice, ...]
"""One slice of step 1, with both ends given, for each axis."""

_PIECE_BYTES = 8 * 2**20  # Large enough to hide dask's cost for each task, small beside any memory limit.
# Reading over unwanted bytes beats seeking past them if they are few, or no more than a few times the wanted.
_CHEAP_TO_READ_OVER = 16 * 2**10
_READ_AT_MOST = 4


@dataclass(frozen=True)
class _FileArray:
    """What `dask.array.from_array` needs: a shape, a type and slicing."""

    name: str
    shape: tuple[int, ...]
    dtype: np.dtype
    fill: Callable[[Box, np.ndarray], None]

    @property
    def ndim(self) -> int:
        return len(self.shape)

    def __getitem__(self, key: tuple[slice | int, ...]) -> np.ndarray:
        # dask may fold a later index, with steps or integers, into this one.
        box, within = [], []
        for index, length in zip((*key, *[slice(None)] * self.ndim), self.shape, strict=False):
            wanted = range(length)[index]
            ends = (wanted,) if isinstance(wanted, int) else (*wanted[:1], *wanted[-1:])
            box.append(slice(min(ends, default=0), max(ends, default=-1) + 1))
            within.append(0 if isinstance(wanted, int) else slice(None, None, wanted.step))
        piece = np.zeros([side.stop - side.start for side in box], self.dtype)
        if piece.size:
            with reading(self.name):
                self.fill(tuple(box), piece)
        return piece[tuple(within)]


def lazy_array(
    path: Path,
    shape: tuple[int, ...],
    dtype: np.dtype,
    axes: str,
    unit: tuple[int, ...],
    fill: Callable[[Box, np.ndarray], None],
) -> Any:
    """A dask array whose pieces `fill` reads. `unit` is the least box that the file can give."""
    import dask.array

    native = dtype.newbyteorder("=")
    return dask.array.from_array(
        _FileArray(str(path), shape, native, fill),
        chunks=_piece_shape(shape, axes, unit, native.itemsize),
        name=f"read-{os.urandom(16).hex()}",  # Never the same twice: the file may have been rewritten.
        fancy=False,
        meta=np.empty((0,) * len(shape), native),
    )


def _piece_shape(shape: tuple[int, ...], axes: str, unit: tuple[int, ...], itemsize: int) -> tuple[int, ...]:
    """Whole units, in a compact box within one channel and time point, so that a tile touches few."""
    piece = [n if axis == "S" else min(n, least) for n, axis, least in zip(shape, axes, unit, strict=True)]
    # Rows are cheap to read and planes are far apart, so a box is longer than it is deep.
    length_per_side = {"X": 16, "Y": 8, "Z": 1, "Q": 1}
    while 2 * math.prod(piece) * itemsize <= _PIECE_BYTES:
        growing = [i for i, axis in enumerate(axes) if axis in length_per_side and piece[i] < shape[i]]
        if not growing:
            break
        shortest = min(growing, key=lambda i: piece[i] / length_per_side[axes[i]])
        piece[shortest] = min(2 * piece[shortest], shape[shortest])
    return tuple(piece)


def read_box(
    file: IO[bytes], offset: int, shape: tuple[int, ...], dtype: np.dtype, box: Box, out: np.ndarray
) -> None:
    """Fill `out` from a box of the uncompressed C-ordered array at `offset`."""
    stride = math.prod(shape[1:]) * dtype.itemsize
    start = offset + box[0].start * stride
    if stride <= max(_CHEAP_TO_READ_OVER, _READ_AT_MOST * out[0].nbytes):
        step = max(1, _PIECE_BYTES // stride)
        file.seek(start)
        for first in range(0, len(out), step):
            part = out[first : first + step]
            raw = file.read(len(part) * stride)
            if len(raw) < len(part) * stride:
                raise UnblurError(CUT_SHORT)
            part[...] = np.frombuffer(raw, dtype).reshape(-1, *shape[1:])[:, *box[1:]]
    else:
        for index, part in enumerate(out):
            read_box(file, start + index * stride, shape[1:], dtype, box[1:], part)


def write_box(path: Path, offset: int, shape: tuple[int, ...], box: Box, piece: np.ndarray) -> None:
    """Put `piece` into the uncompressed C-ordered array at `offset`. Doing it twice does no harm."""
    cut = max((axis for axis, length in enumerate(shape) if piece.shape[axis] < length), default=0)
    corners = np.indices((*piece.shape[:cut], *[1] * (len(shape) - cut))).reshape(len(shape), -1)
    corners += np.array([[side.start] for side in box])
    starts = offset + np.array(np.ravel_multi_index(tuple(corners), shape), np.int64) * piece.itemsize
    runs = np.ascontiguousarray(piece).reshape(len(starts), -1)
    with path.open("r+b") as file:  # Never creates, so a task that outlives a failed run leaves nothing.
        for start, run in zip(starts.tolist(), runs, strict=True):
            file.seek(start)
            file.write(run.data)


def store_pieces(data: Any, dtype: np.dtype, store: Callable[[Box, np.ndarray], None], tally: Tally) -> None:
    """Convert and store each chunk in the task that computes it, all in one run of the current scheduler."""
    tallies = data.map_blocks(
        _StoreTask(data.chunks, dtype, store),
        chunks=(1,) * data.ndim,
        meta=np.empty((0,) * data.ndim, object),
        name=f"write-{os.urandom(16).hex()}",
    )
    try:
        for counted in compute(tallies).flat:
            tally.add(counted)
    except FileNotFoundError as error:
        if ".partial" not in str(error.filename):
            raise
        raise UnblurError("a worker cannot see its folder. Choose one that all the workers share.") from None


@dataclass(frozen=True)
class _StoreTask:
    chunks: tuple[tuple[int, ...], ...]
    dtype: np.dtype
    store: Callable[[Box, np.ndarray], None]

    def __call__(self, chunk: np.ndarray, block_id: tuple[int, ...] = ()) -> np.ndarray:
        tally = Tally()
        if chunk.size:
            starts = [sum(lengths[:index]) for lengths, index in zip(self.chunks, block_id, strict=True)]
            piece = convert(np.asarray(chunk), self.dtype, tally)
            tally.low, tally.high = finite_range(piece)
            self.store(tuple(slice(at, at + n) for at, n in zip(starts, piece.shape, strict=True)), piece)
        return np.full((1,) * chunk.ndim, tally, object)


def compute(data: Any) -> np.ndarray:
    """The values of a dask array. An error in its tasks is passed on as it is."""
    try:
        return np.asarray(data.compute())
    except UnblurError as error:
        raise ComputeError(error) from None
