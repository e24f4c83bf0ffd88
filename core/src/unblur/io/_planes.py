"""A `Source` for an instrument's file whose library gives one plane at a time."""

import itertools
from collections.abc import Callable, Mapping, Sequence
from contextlib import AbstractContextManager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from unblur._image import Image
from unblur.io._lengths import known, spacing_of
from unblur.io._pieces import Box, lazy_array
from unblur.io._source import Source

Place = dict[str, int]
"""An index along each of some axes."""
ReadPlane = Callable[[Place], np.ndarray]
"""The plane at a place in T, C and Z. An axis of length 1 may be absent from it."""
Planes = Callable[[], AbstractContextManager[ReadPlane]]
"""Opens the file anew. It can be pickled, so that a worker can call it."""

AXES = "TCZYXS"
_OTHER_METADATA = "more metadata of the instrument's own"
_AIRY_DIAMETER = 1.22  # In wavelengths over the numerical aperture.


def plane_source(
    path: Path,
    planes: Planes,
    lengths: Mapping[str, int],
    dtype: np.dtype,
    pixel_sizes: Mapping[str, float | None],
    channels: Sequence[Mapping[str, Any]] = (),
) -> Source:
    """`channels` has a ``name`` and the keys of `Image.optics` for each, with None for what is not known."""
    axes = "".join(axis for axis in AXES if axis in "YX" or lengths.get(axis, 1) != 1)
    shape = tuple(lengths.get(axis, 1) for axis in axes)
    channels = channels if len(channels) == lengths.get("C", 1) else ()
    names = [channel.get("name") for channel in channels]
    fill = partial(_fill, planes, axes, shape)

    def load() -> np.ndarray:
        pixels = np.empty(shape, dtype.newbyteorder("="))
        fill(tuple(slice(0, length) for length in shape), pixels)
        return pixels

    whole_plane = tuple(length if axis in "YXS" else 1 for axis, length in zip(axes, shape, strict=True))
    return Source(
        shape=shape,
        dtype=dtype,
        described=Image(
            data=None,
            axes=axes,
            spacing=spacing_of(axes, pixel_sizes),
            channel_names=tuple(name or f"Channel {n}" for n, name in enumerate(names))
            if any(names)
            else None,
            optics=_optics(channels),
            metadata={"pixel_sizes": known(pixel_sizes)},
        ),
        load=load,
        load_lazily=lambda: lazy_array(path, shape, dtype, axes, whole_plane, fill),
        copies=1 + 2 / max(np.prod(shape[: axes.index("Y")], dtype=float), 1),
        left_out=(_OTHER_METADATA,),
    )


def other_places(lengths: Mapping[str, int]) -> list[Place]:
    """Each place along the axes that an image has no letter for, such as stage positions: one a series."""
    others = {axis: range(length) for axis, length in lengths.items() if axis not in set(AXES)}
    return [dict(zip(others, place, strict=True)) for place in itertools.product(*others.values())]


def name_of_place(place: Place) -> str:
    return " ".join(f"{axis}{index}" for axis, index in place.items())


def pinhole_in_sample(
    airy_units: float | None, wavelength: float | None, aperture: float | None
) -> float | None:
    """A pinhole's diameter in micrometres, as projected into the sample. `wavelength` is in nanometres."""
    if not (airy_units and wavelength and aperture):
        return None
    return round(airy_units * _AIRY_DIAMETER * wavelength / 1000 / aperture, 6)


def _optics(channels: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    optics = {}
    for key in dict.fromkeys(key for channel in channels for key in channel if key != "name"):
        values = [channel.get(key) for channel in channels]
        is_shared = len(set(values)) == 1 and key in ("numerical_aperture", "refractive_index")
        if any(values):
            optics[key] = values[0] if is_shared or len(values) == 1 else values
    return optics


def _fill(planes: Planes, axes: str, shape: tuple[int, ...], box: Box, out: np.ndarray) -> None:
    leading = axes.index("Y")
    with planes() as read:
        for within in np.ndindex(out.shape[:leading]):
            place = {axes[n]: box[n].start + index for n, index in enumerate(within)}
            out[within] = read(place).reshape(shape[leading:])[box[leading:]]
