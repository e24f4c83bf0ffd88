"""What each format's writer is handed."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unblur._errors import UnblurError
from unblur.io._convert import Tally
from unblur.io._format import WritableFormat


@dataclass(frozen=True, kw_only=True)
class Output:
    """An image in the order of axes that its format stores."""

    kind: WritableFormat
    data: Any
    """A NumPy array of `dtype`, or a dask array whose pieces `store_pieces` converts to it."""
    dtype: np.dtype
    axes: str
    sizes: Mapping[str, float]
    """Micrometres for each spatial axis whose pixel size is known."""
    channel_names: tuple[str, ...] | None
    optics: Mapping[str, Any]
    metadata: Mapping[str, Any]
    record: Mapping[str, Any] | None
    tally: Tally
    no_data: float | None = None
    """The value that marks missing pixels in `data`."""
    notes: list[str] = field(default_factory=list)
    dropped: set[str] = field(default_factory=set)
    """The keys among its format's `holds` that the writer could not keep this time."""

    @property
    def lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray)

    def length(self, axis: str) -> int:
        """The length of an axis; 1 if there is none."""
        return self.data.shape[self.axes.index(axis)] if axis in self.axes else 1


def planes_last(axes: str) -> str:
    """`axes` in the order that most formats store: all others, then Y, X and samples."""
    return "".join(sorted(axes, key="YXS".find))


def without_unnamed(axes: str, shape: tuple[int, ...]) -> str:
    """`axes` less those of unknown meaning, if all of these have length 1."""
    needed = any(axis == "Q" and length > 1 for axis, length in zip(axes, shape, strict=True))
    return axes if needed else axes.replace("Q", "")


def one_picture(name: str, axes: str, shape: tuple[int, ...], longest_side: int) -> str:
    """The stored axes of a format that holds a single grey or colour picture."""
    if any(length > 1 for axis, length in zip(axes, shape, strict=True) if axis not in "YXS"):
        raise UnblurError(f"{name} holds one picture, not axes {axes} of shape {shape}. Write a .tif.")
    if max(shape) > longest_side:
        raise UnblurError(f"{name} holds at most {longest_side} pixels a side. Write a .tif.")
    return "YXS" if "S" in axes and shape[axes.index("S")] > 1 else "YX"
