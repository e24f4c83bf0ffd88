"""Writing OME-Zarr. No chunk is shared by two tasks, so any task may be run again."""

import math
import shutil
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from pydantic import ValidationError
from yaozarrs import v04, v05
from zarr.codecs import BloscCodec
from zarr.storage import LocalStore

from unblur._errors import UnblurError
from unblur.io import _record
from unblur.io._convert import Tally, convert, finite_range
from unblur.io._formats.ome_zarr.reader import OWN_KEY
from unblur.io._lengths import micrometres
from unblur.io._output import Output, without_unnamed
from unblur.io._pieces import Box, store_pieces

_ORDER = "TCSFQZYX"  # Time, then at most one axis of another kind, then space.
_AXIS_TYPES = {"T": "time", "C": "channel", "S": "channel", "Z": "space", "Y": "space", "X": "space"}
_CHUNK_SIDES = {"Z": 16, "Y": 512, "X": 512}  # A few megabytes, which a viewer fetches at once.
_SMALLEST_SHARE = 0.25  # Of such a side. Smaller chunks would be too many files.
_COLOURS = ("FF0000", "00FF00", "0000FF", "FFFFFF")


def stored_axes(axes: str, shape: tuple[int, ...]) -> str:
    axes = without_unnamed(axes, shape)
    if sum(axis not in "TZYX" for axis in axes) > 1:
        raise UnblurError(
            f"OME-Zarr holds one axis besides T, Z, Y and X, not {axes}. Pass axes, or write a .tif."
        )
    return "".join(sorted(axes, key=_ORDER.index))


def write_image(path: Path, output: Output) -> None:
    # An input's own version, since the programs that made it may read no newer one.
    old = output.metadata.get("ome_zarr", {}).get("zarr_format") == 2
    data = output.data
    if output.lazy:
        data = data.rechunk(data.chunksize)  # Nothing happens unless the chunks are irregular.
    group = zarr.create_group(LocalStore(path), zarr_format=2 if old else 3)
    create = partial(group.create_array, dtype=output.dtype, fill_value=0, **_layout(output.axes, old))
    shape = tuple(map(int, data.shape))
    pieces = data.chunksize if output.lazy else shape
    array = create(name="0", shape=shape, chunks=tuple(map(_chunk_side, output.axes, shape, pieces)))
    if output.lazy:
        header = path / "0" / (".zarray" if old else "zarr.json")
        try:
            store_pieces(data, output.dtype, partial(_store, path, header, array), output.tally)
        except BaseException:
            header.unlink(missing_ok=True)  # Tells the tasks that are still running.
            raise
        for leftover in list(path.rglob("*.partial")):  # Of a worker that died in the middle of a chunk.
            leftover.unlink(missing_ok=True)
    else:
        array[...] = data
        output.tally.low, output.tally.high = finite_range(data)
    factors = _shrinking(output.axes)
    for level in range(1, _levels(output)):
        shape = tuple(-(-length // factor) for length, factor in zip(shape, factors, strict=True))
        coarser = create(
            name=str(level), shape=shape, chunks=tuple(map(_chunk_side, output.axes, shape, shape))
        )
        _average_into(coarser, array, factors)
        array = coarser
    group.update_attributes(_attributes(output, old))


def _levels(output: Output) -> int:
    """As many resolutions as the input has: a viewer needs them to open a large image."""
    return output.metadata.get("ome_zarr", {}).get("levels", 1)


def _shrinking(axes: str) -> list[int]:
    return [2 if axis in "YX" else 1 for axis in axes]


def _average_into(coarse: zarr.Array, fine: zarr.Array, factors: list[int]) -> None:
    for place in np.ndindex(coarse.cdata_shape):
        box = tuple(slice(n * side, (n + 1) * side) for n, side in zip(place, coarse.chunks, strict=True))
        wider = tuple(slice(at.start * by, at.stop * by) for at, by in zip(box, factors, strict=True))
        block = np.asarray(fine[wider])
        block = np.pad(block, [(0, n % by) for n, by in zip(block.shape, factors, strict=True)], "edge")
        mean = sum(block[..., y::2, x::2] / 4 for y, x in np.ndindex(2, 2))
        coarse[box] = convert(np.asarray(mean), np.dtype(coarse.dtype), Tally())


def _layout(axes: str, old: bool) -> dict[str, Any]:
    if old:
        blosc = {"id": "blosc", "cname": "zstd", "clevel": 1, "shuffle": 1}
        return {"compressors": blosc, "chunk_key_encoding": {"name": "v2", "separator": "/"}}
    codec = BloscCodec(cname="zstd", clevel=1, shuffle="shuffle")
    return {"compressors": codec, "dimension_names": list(map(_name, axes))}


def _chunk_side(axis: str, length: int, piece: int) -> int:
    """A side near the usual one, such that a piece is made of whole chunks."""
    usual = _CHUNK_SIDES.get(axis, 1)
    if piece >= length:
        return math.ceil(length / math.ceil(length / usual))
    divisors = [side for side in range(math.ceil(_SMALLEST_SHARE * usual), piece) if piece % side == 0]
    return min([*divisors, int(piece)], key=lambda side: abs(math.log(side / usual)))


def _store(path: Path, header: Path, array: zarr.Array, box: Box, piece: np.ndarray) -> None:
    """zarr makes any folder that is missing: on a worker that cannot see the store, or after a failed run."""
    header.stat()
    try:
        array[box] = piece
    finally:
        if not header.exists():
            shutil.rmtree(path, ignore_errors=True)
            header.stat()


def _name(axis: str) -> str:
    return "c" if axis == "S" else axis.lower()


def _attributes(output: Output, old: bool) -> dict[str, Any]:
    placed = [_placement(output, axis) for axis in output.axes]
    multiscale = {
        "name": output.metadata.get("ome_zarr", {}).get("name"),
        "axes": [
            {"name": _name(axis), "type": _AXIS_TYPES.get(axis), "unit": at["unit"]}
            for axis, at in zip(output.axes, placed, strict=True)
        ],
        "datasets": [_dataset(level, output.axes, placed) for level in range(_levels(output))],
    }
    model = (v04 if old else v05).Image.model_validate({"multiscales": [multiscale], "omero": _omero(output)})
    stated = model.model_dump(mode="json", exclude_none=True)
    own = {"axes": output.axes if set(output.axes) & set("SF") else None, "optics": output.optics}
    ours = {OWN_KEY: {key: value for key, value in own.items() if value}, _record.KEY: output.record}
    return (stated if old else {"ome": stated}) | {key: value for key, value in ours.items() if value}


def _dataset(level: int, axes: str, placed: list[dict[str, Any]]) -> dict[str, Any]:
    """A coarse pixel lies at the centre of those that it averages."""
    spans = [(at, factor**level) for at, factor in zip(placed, _shrinking(axes), strict=True)]
    steps = [{"type": "scale", "scale": [at["scale"] * span for at, span in spans]}]
    translation = [at["translation"] + at["scale"] * (span - 1) / 2 for at, span in spans]
    if any(translation):
        steps.append({"type": "translation", "translation": translation})
    return {"path": str(level), "coordinateTransformations": steps}


def _placement(output: Output, axis: str) -> dict[str, Any]:
    """The input's scale, translation and unit along an axis, unless the pixel size has changed."""
    carried = output.metadata.get("ome_zarr", {}).get("placed", {}).get(axis)
    at = carried or {"scale": 1.0, "translation": 0.0, "unit": None}
    size = output.sizes.get(axis)
    if size is None or size == micrometres(at["scale"], at["unit"]):
        return at
    translation = at["translation"] * (micrometres(1, at["unit"]) or size / (at["scale"] or 1))
    return {"scale": size, "translation": translation, "unit": "micrometer"}


def _omero(output: Output) -> dict[str, Any] | None:
    """How a viewer shows each channel. This is also the one place for a channel's name."""
    count = output.length("C") * output.length("S")
    carried = output.metadata.get("ome_zarr", {}).get("channels", ())
    if not (output.channel_names or len(carried) == count or "S" in output.axes):
        return None
    low, high = (output.tally.low, output.tally.high) if output.tally.low <= output.tally.high else (0, 1)
    channels = []
    for index in range(count):
        is_colour = output.length("S") >= 3
        channel = {
            "window": {"min": low, "max": high, "start": low, "end": high},
            "color": _COLOURS[index if is_colour else -1],
            "active": True,
        }
        if len(carried) == count:
            with suppress(ValidationError):
                channel = v05.OmeroChannel.model_validate(channel | carried[index]).model_dump()
        if output.channel_names and "S" not in output.axes:
            channel["label"] = output.channel_names[index]
        channels.append(channel)
    return {"channels": channels}
