"""Reading .npy. Only the header is parsed, so nothing is ever unpickled."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib import format as npy

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io._pieces import Box, lazy_array, read_box
from unblur.io._source import Source, guess_axes


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    with path.open("rb") as file:
        read_header = npy.read_array_header_1_0 if npy.read_magic(file)[0] == 1 else npy.read_array_header_2_0
        shape, column_major, dtype = read_header(file)
        offset = file.tell()
    if dtype.hasobject:
        raise UnblurError(
            "it holds pickled Python objects, which are never loaded. Save an array of numbers."
        )
    axes = guess_axes(shape)

    def load_lazily() -> Any:
        order = slice(None, None, -1 if column_major else 1)
        fill = partial(_fill, path, offset, shape[order], dtype)
        stored = lazy_array(path, shape[order], dtype, axes[order], (1,) * len(shape), fill)
        return stored.T if column_major else stored

    yield Source(
        shape=shape,
        dtype=dtype,
        described=Image(data=None, axes=axes),
        load=lambda: np.load(path, allow_pickle=False),
        load_lazily=load_lazily,
        cut_short=offset + math.prod(shape) * dtype.itemsize > path.stat().st_size,
        copies=2 if column_major or not dtype.isnative else 1,
    )


def _fill(
    path: Path, offset: int, shape: tuple[int, ...], dtype: np.dtype, box: Box, out: np.ndarray
) -> None:
    with path.open("rb") as file:
        read_box(file, offset, shape, dtype, box, out)
