"""What each format's reader hands back: a file whose header is read and whose pixels are not."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from unblur._image import Image


@dataclass(frozen=True, kw_only=True)
class Source:
    """An open image file."""

    shape: tuple[int, ...]
    dtype: np.dtype
    described: Image
    """Everything but the pixels: its `data` is None."""
    load: Callable[[], np.ndarray]
    load_lazily: Callable[[], Any] | None = None
    """Makes a dask array, which outlives the open file."""
    cut_short: bool = False
    """The header claims more than the file holds."""
    copies: float = 1
    """The memory that `load` needs at its peak, as a multiple of the array that it returns."""
    suffix: str | None = None
    """The extension for a result, where the file calls for another than its format's."""


def guess_axes(shape: tuple[int, ...]) -> str:
    """The axes of a bare array: an image, perhaps in colour, behind axes of unknown meaning."""
    last = "YXS" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
    return last.rjust(len(shape), "Q")
