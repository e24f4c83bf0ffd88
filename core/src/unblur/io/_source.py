"""What each format's reader hands back: a file whose header is read and whose pixels are not."""

from collections.abc import Callable, Sequence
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
    series: "Series | None" = None
    """For a file of several images: positions, scenes, pages of another size."""
    left_out: tuple[str, ...] = ()
    """What else the file holds that neither `described` nor `series` covers, such as ``"a depth map"``.

    Each ends the sentence "The input also holds ...", in a note on every output. A file with any is never
    replaced by its own result. Thumbnails need no mention.
    """


@dataclass(frozen=True, kw_only=True)
class Series:
    """The images of one file, of which a `Source` is one.

    `Format.open` gives the main one. Choosing another, the note on the rest and the refusal to overwrite them
    are shared code. A reader needs only::

        def _source(file, index):
            series = Series(names=file.names, index=index, open=partial(_source, file))
            return Source(..., series=series)
    """

    names: Sequence[str]
    """One for each image, in the file's order; empty where it has none."""
    index: int
    """Which of them this source is."""
    open: Callable[[int], Source]
    """The source of another, from its header alone. Called only while the file is open."""


def guess_axes(shape: tuple[int, ...]) -> str:
    """The axes of a bare array: an image, perhaps in colour, behind axes of unknown meaning."""
    last = "YXS" if len(shape) > 2 and shape[-1] in (3, 4) else "YX"
    return last.rjust(len(shape), "Q")
