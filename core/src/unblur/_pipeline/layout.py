"""What each axis of an input means, and the way between its order and the one that methods see."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

from unblur._errors import UnblurError
from unblur.numerics import Array

T = TypeVar("T")
Item = tuple[int, ...]
Region = tuple[slice, ...]

_MEANINGS = "Z, Y, X are space, S colour samples, C channels, T a series and F frames of one scene"
_SUGGESTIONS = {
    3: '"ZYX" for a stack, "TYX" for a series, "CYX" for channels, "FYX" for a burst or "YXS" for colour',
    4: '"CZYX", "TZYX", "TYXS" or "FYXS"',
    5: '"TCZYX"',
}
# What holds for more items than this names only the first few.
_ITEMS_NAMED = 3


def listed(labels: Sequence[str]) -> str:
    """Items' labels, as part of a sentence."""
    more = f" and {len(labels) - _ITEMS_NAMED} more" if len(labels) > _ITEMS_NAMED else ""
    return "; ".join(labels[:_ITEMS_NAMED]) + more


@dataclass(frozen=True)
class Layout:
    """An input's axes and shape. An item is one place along T and C; each is restored on its own."""

    axes: str
    shape: tuple[int, ...]

    def __post_init__(self) -> None:
        axes = self.axes
        if len(axes) != len(self.shape):
            raise UnblurError(
                f"The axes {axes!r} do not fit an image of shape {self.shape}: give a letter each."
            )
        # Q marks an axis of length 1 that means nothing.
        named = [axis for axis, side in zip(axes, self.shape, strict=True) if (axis, side) != ("Q", 1)]
        if set(named) - set("TFCZYXS") or len(set(named)) < len(named) or not set("YX") <= set(named):
            raise UnblurError(f"The axes {axes!r} must hold Y and X, and no letter twice: {_MEANINGS}.")
        if 0 in self.shape:
            raise UnblurError(f"The image is empty: its shape is {self.shape}.")

    def size(self, axis: str) -> int:
        return self.shape[self.axes.index(axis)] if axis in self.axes else 1

    def _only(self, letters: str) -> str:
        return "".join(axis for axis in self.axes if axis in letters)

    @property
    def space(self) -> str:
        """The spatial axes as methods see them."""
        return "ZYX" if "Z" in self.axes else "YX"

    @property
    def spatial_shape(self) -> tuple[int, ...]:
        return tuple(map(self.size, self.space))

    @property
    def item_axes(self) -> str:
        return self._only("TC")

    @property
    def item_shape(self) -> tuple[int, ...]:
        return tuple(map(self.size, self.item_axes))

    @property
    def colours(self) -> int:
        """The samples that are restored: the last of two or of four is alpha."""
        samples = self.size("S")
        return samples - 1 if samples in (2, 4) else samples

    @property
    def frame_values(self) -> int:
        return self.size("S") * math.prod(self.spatial_shape)

    @property
    def output(self) -> "Layout":
        """The layout of the result, in which the frames are merged."""
        axes = self.axes.replace("F", "")
        return Layout(axes, tuple(map(self.size, axes)))

    def items(self) -> Iterator[Item]:
        return iter(np.ndindex(self.item_shape))

    def channel(self, item: Item) -> int:
        return item[self.item_axes.index("C")] if "C" in self.axes else 0

    def label(self, item: Item) -> str:
        return ", ".join(f"{axis}={index}" for axis, index in zip(self.item_axes, item, strict=True))

    def index(self, item: Item, frame: int = 0, region: Region | None = None) -> tuple[Any, ...]:
        """The index of one frame of one item, or of a region of it."""
        places: dict[str, Any] = {"F": frame, "Q": 0, **dict(zip(self.item_axes, item, strict=True))}
        places |= zip(self.space, region or (), strict=False)
        return tuple(places.get(axis, slice(None)) for axis in self.axes)

    def as_planes(self, frame: Array) -> Array:
        """A view of one indexed frame as ``(samples, [Z,] Y, X)``."""
        present = self._only("SZYX")
        planes = frame.transpose([present.index(axis) for axis in "SZYX" if axis in present])
        return planes if "S" in present else planes[None]

    def inward(self, values: Sequence[T]) -> tuple[T, ...]:
        """One value for each spatial axis, from the input's order to that of methods."""
        return tuple(values[self._only("ZYX").index(axis)] for axis in self.space)

    def outward(self, values: Sequence[T]) -> tuple[T, ...]:
        """Undo `inward`."""
        return tuple(values[self.space.index(axis)] for axis in self._only("ZYX"))


def default_axes(shape: Sequence[int], psf_ndim: int | None, named: str | None = None) -> str:
    """The axes of an image that came without any, or whose file left some (``Q``) unnamed."""
    if named is not None and len(named) == len(shape):
        pairs = list(zip(named, shape, strict=True))
        if all(side == 1 for axis, side in pairs if axis == "Q"):
            # Formats such as OME give a single plane a Z axis all the same.
            return named.replace("Z", "Q") if ("Z", 1) in pairs and psf_ndim != 3 else named
    if len(shape) == 2:
        return "YX"
    if len(shape) == 3 and psf_ndim == 3:
        return "ZYX"
    if len(shape) == 3 and shape[-1] in (3, 4) and named is None:
        return "YXS"
    if len(shape) not in _SUGGESTIONS:
        raise UnblurError(f"An image has 2 to 5 axes, or more if `axes` names them; this has shape {shape}.")
    raise UnblurError(
        f"The axes of an image of shape {tuple(shape)} are ambiguous. "
        f"Pass axes (--axes), such as {_SUGGESTIONS[len(shape)]}."
    )
