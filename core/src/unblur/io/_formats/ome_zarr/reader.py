"""Reading OME-Zarr 0.1 to 0.5, and bare Zarr arrays.

The metadata is read leniently, not validated: a store that bends the specification still has good pixels.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.storage import LocalStore

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io import _ome, _record
from unblur.io._lengths import known, micrometres, spacing_of
from unblur.io._memory import check_fits_in_memory
from unblur.io._pieces import Box, lazy_array
from unblur.io._source import Series, Source, guess_axes

OWN_KEY = "unblur_image"
"""The attribute for what OME-Zarr has no place for: the optics, and that an axis is of samples or frames."""
_LETTER_OF_TYPE = {"time": "T", "channel": "C"}
_AXES_OF_OLD_VERSIONS = "tczyx"  # Before 0.3 there was no choice, and so no entry.
_ATTRIBUTES_READ = {"ome", "version", "multiscales", "omero", "_creator", OWN_KEY, _record.KEY}
_DECODING_COPIES = 3  # The packed bytes, the decoded chunk, and the piece.


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    # A store object, since zarr takes a name with "::" in it for a URL.
    root = zarr.open(LocalStore(path, read_only=True), mode="r")
    if isinstance(root, zarr.Array):
        keys = sorted(root.attrs.keys() - {"_ARRAY_DIMENSIONS"})
        left_out = (f"the attribute(s) {', '.join(keys)}",) if keys else ()
        yield _source(path, root, Image(data=None, axes=_bare_axes(root)), left_out)
    else:
        yield _image_in(root, path, 0)


def _source(path: Path, array: zarr.Array, described: Image, left_out: tuple[str, ...]) -> Source:
    stored = described.axes
    order = sorted(range(array.ndim), key=lambda index: stored[index] == "S")

    def load_lazily() -> Any:
        cure = "They are one chunk: save the store again with smaller chunks."
        chunk_bytes = math.prod(array.chunks) * array.dtype.itemsize
        check_fits_in_memory(array.chunks, _DECODING_COPIES * chunk_bytes, cure)
        pixels = lazy_array(path, array.shape, array.dtype, stored, array.chunks, partial(_fill, array))
        return pixels.transpose(order)

    return Source(
        shape=tuple(array.shape[index] for index in order),
        dtype=np.dtype(array.dtype),
        described=replace(described, axes="".join(stored[index] for index in order)),
        load=lambda: np.asarray(array[...]).transpose(order),
        load_lazily=load_lazily,
        copies=2,
        left_out=left_out,
    )


def _fill(array: zarr.Array, box: Box, out: np.ndarray) -> None:
    out[...] = array[box]


def _bare_axes(array: zarr.Array) -> str:
    names = getattr(array.metadata, "dimension_names", None) or array.attrs.get("_ARRAY_DIMENSIONS")
    axes = _letters([{"name": name} for name in names]) if isinstance(names, list | tuple) else ""
    return axes if len(axes) == array.ndim else guess_axes(array.shape)


def _ome_attributes(group: zarr.Group) -> Mapping[str, Any]:
    attributes: dict[str, Any] = dict(group.attrs)
    return attributes.get("ome", attributes)  # Version 0.5 moved them under a key of their own.


def _image_in(group: zarr.Group, path: Path, index: int) -> Source:
    """The full resolution of the group's image, or of one of a series made by bioformats2raw."""
    stated = _ome_attributes(group)
    if "multiscales" in stated:
        return _source(path, *_multiscale_image(group), _left_out(group))
    members = sorted(group.keys())
    if "bioformats2raw.layout" not in stated or "plate" in stated:
        example = f", such as {path.name}/{'A/1/0' if 'plate' in stated else members[0]}" if members else ""
        raise UnblurError(f"this Zarr group is not an image. Name an image or an array inside it{example}.")
    numbers = sorted(filter(str.isdigit, members), key=int)
    array, described = _multiscale_image(group[numbers[index]])
    left_out = (
        *_left_out(group[numbers[index]]),
        *(f"the member {name!r}" for name in members if name not in (*numbers, "OME")),
    )
    if (xml := path / "OME" / "METADATA.ome.xml").is_file():
        channels = array.shape[described.axes.index("C")] if "C" in described.axes else 1
        optics = _ome.describe(xml.read_text("utf-8"), index, described.axes, channels).optics
        described = replace(described, optics=optics)
        left_out += ("an OME-XML file",)
    series = Series(names=[""] * len(numbers), index=index, open=partial(_image_in, group, path))
    return replace(_source(path, array, described, left_out), series=series)


def _left_out(group: Any) -> tuple[str, ...]:
    """What an image's group holds beside the resolutions of its first multiscale image."""
    stated = _ome_attributes(group)
    levels = {level["path"].split("/")[0] for level in stated["multiscales"][0]["datasets"]}
    # From the folder, since zarr lists only its own members, and replacing the store removes any file.
    names = sorted(entry.name for entry in (group.store.root / group.path).iterdir())
    members = [name for name in names if name not in (*levels, "zarr.json") and not name.startswith(".")]
    parts = [name if name in ("labels", "tables") else f"the member {name!r}" for name in members]
    keys = sorted({*group.attrs, *stated} - _ATTRIBUTES_READ)
    return (*parts, *([f"the attribute(s) {', '.join(keys)}"] if keys else ()))


def _multiscale_image(group: Any) -> tuple[zarr.Array, Image]:
    stated = _ome_attributes(group)
    multiscale = stated["multiscales"][0]
    finest = multiscale["datasets"][0]
    array = group[finest["path"]]
    listed = multiscale.get("axes") or _AXES_OF_OLD_VERSIONS[-array.ndim :]
    entries = [{"name": entry} if isinstance(entry, str) else entry for entry in listed]
    own = group.attrs.get(OWN_KEY, {})
    axes = own.get("axes") or _letters(entries) or guess_axes(array.shape)
    if len(axes) != array.ndim:
        raise UnblurError(f"it names {len(axes)} axes for an array of shape {array.shape}. Export it again.")
    steps = [step for level in (finest, multiscale) for step in level.get("coordinateTransformations") or ()]
    placed = {
        axis: _placement(steps, index, entries[index].get("unit")) for index, axis in enumerate(axes) if steps
    }
    sizes = known(
        {axis: micrometres(at["scale"], at["unit"]) for axis, at in placed.items() if axis in "ZYX"}
    )
    channels = (stated.get("omero") or {}).get("channels") or []
    if len(channels) != (array.shape[axes.index("C")] if "C" in axes else 1):
        channels = []
    names = [channel.get("label") for channel in channels]
    carried = {
        "zarr_format": array.metadata.zarr_format,
        "name": multiscale.get("name"),
        "placed": placed,
        "levels": len(multiscale["datasets"]),
        "channels": channels,
    }
    is_placed = any(at["translation"] or (axis == "T" and at["unit"]) for axis, at in placed.items())
    metadata = {"pixel_sizes": sizes, "ome_zarr": carried, "zarr_placement": is_placed}
    return array, Image(
        data=None,
        axes=axes,
        spacing=spacing_of(axes, sizes),
        channel_names=tuple(str(name or f"Channel {n}") for n, name in enumerate(names))
        if any(names)
        else None,
        optics=own.get("optics", {}),
        metadata={key: value for key, value in metadata.items() if value},
        record=_record.from_stored(group.attrs.get(_record.KEY)),
    )


def _letters(entries: Sequence[Mapping[str, Any]]) -> str:
    """Our letter for each axis, by its type or else by its name. Empty if Y and X cannot be told."""
    names = [str(entry.get("name")).upper() for entry in entries]
    letters = [
        _LETTER_OF_TYPE.get(entry.get("type", ""), name if name in tuple("TCZYX") else "Q")
        for entry, name in zip(entries, names, strict=True)
    ]
    if not {"Y", "X"} <= set(letters):
        spatial = [index for index, entry in enumerate(entries) if entry.get("type") == "space"]
        for index, letter in zip(reversed(spatial), "XYZ", strict=False):
            letters[index] = letter
    axes = "".join(letter if letters.count(letter) == 1 else "Q" for letter in letters)
    return axes if {"Y", "X"} <= set(axes) else ""


def _placement(steps: Sequence[Mapping[str, Any]], index: int, unit: str | None) -> dict[str, Any]:
    """The one scale and translation along an axis that the steps come to, applied in order."""
    scale, translation = 1.0, 0.0
    for step in steps:
        if "scale" in step:
            scale, translation = scale * step["scale"][index], translation * step["scale"][index]
        elif "translation" in step:
            translation += step["translation"][index]
    return {"scale": scale, "translation": translation, "unit": unit}
