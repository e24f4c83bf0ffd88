"""Layers from files and back, through `unblur.io`, which keeps what napari's own reader drops."""

import math
import os
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from napari.layers import Image

import unblur
from napari_unblur._axes import spatial
from napari_unblur._call import MOST_VALUES_LOADED, Call
from napari_unblur._layers import ROLE, blur_metadata, pyramid

PathName = str | os.PathLike[str]

_FILE = "unblur_file"
# napari reads a whole plane to show it, unless the layer is multiscale.
_LONGEST_SIDE_SHOWN = 8192


def read_layers(paths: Iterable[PathName]) -> tuple[list[Image], list[str]]:
    """A layer for each file that can be read, and a sentence for each that cannot."""
    layers, failures = [], []
    for path in paths:
        try:
            layers.append(_image_layer(path))
        except unblur.UnblurError as error:
            failures.append(str(error))
    return layers, failures


def read_psf_layer(path: PathName) -> Image:
    psf = unblur.io.read_psf(path)
    layer = _file_layer(psf, psf.data, path)
    layer.colormap = "inferno"
    layer.metadata.update({ROLE: "psf", "spacing": psf.spacing, **blur_metadata(psf.blur)})
    return layer


def is_measurement(layer: Image) -> bool:
    """Whether the layer was read from a file of a kind that instruments write."""
    return _FILE in layer.metadata and layer.metadata[_FILE].is_measurement


def write_result(path: PathName, call: Call, result: unblur.Result) -> list[str]:
    """Write as the command line does: in the source's type, with its metadata. Returns notes."""
    described = call.source.metadata.get(_FILE) or unblur.io.Image(data=None, axes="")
    axes = call.axes.replace("F", "")
    image = replace(described, data=result.image, axes=axes, spacing=result.options.get("spacing"))
    if "C" not in axes:
        image = replace(image, channel_names=None)
    dtype = np.dtype((call.pixels[0] if described.no_data is None else described).data.dtype)
    # The file dialog has asked before it gives the name of a file that exists.
    notes = unblur.io.write(
        path,
        image,
        dtype=None if dtype.kind == "f" else dtype,
        record=result.record,
        overwrite=True,
        widen=True,
    )
    if any(_FILE in frame.metadata and frame.metadata[_FILE].metadata for frame in call.layers[1:]):
        notes.append("Only the first frame's metadata is used.")
    return notes


def placed_by(spacing: Any, axes: str) -> dict[str, Any]:
    """The keywords that give a layer of these axes, less any for RGB, a pixel size in micrometres."""
    if spacing is None:
        return {}
    space = spatial(axes)
    sizes = dict(zip(space, np.broadcast_to(spacing, len(space)), strict=True))
    return {
        "scale": [sizes.get(index, 1) for index in range(len(axes))],
        "units": ["um" if index in sizes else None for index in range(len(axes))],
    }


def is_rgb(shape: tuple[int, ...], axes: str) -> bool:
    return axes.endswith("S") and shape[-1] in (3, 4)


def _read(path: PathName) -> unblur.io.Image:
    image = unblur.io.read(path, lazy=True)
    if isinstance(image.data, np.ndarray) or image.data.size > MOST_VALUES_LOADED:
        return image
    return unblur.io.read(path)


def _image_layer(path: PathName) -> Image:
    image = _read(path)
    try:
        pixels = unblur.io.measured(image)  # unblur gets only the pixels, so they must tell.
    except unblur.UnblurError as error:
        raise unblur.UnblurError(f"{path}: {error}") from None
    return _file_layer(image, pixels, path)


def _file_layer(image: unblur.io.Image, data: Any, path: PathName) -> Image:
    axes = image.axes
    rgb = is_rgb(data.shape, axes)
    if axes.endswith("S") and not rgb:  # Grey with alpha: napari shows the last two axes.
        data, axes = np.moveaxis(data, -1, 0), "S" + axes[:-1]
    longest = max(data.shape[axes.index(axis)] for axis in "YX")
    is_huge = longest > _LONGEST_SIDE_SHOWN and not isinstance(data, np.ndarray)
    levels = 2 + math.ceil(math.log2(longest / _LONGEST_SIDE_SHOWN))
    return Image(
        pyramid(data, axes, levels) if is_huge else data,
        name=Path(path).stem,
        rgb=rgb,
        metadata={
            "axes": axes,
            "optics": dict(image.optics),
            _FILE: replace(image, data=np.empty(0, image.data.dtype)),
        },
        **placed_by(image.spacing, axes[: len(axes) - rgb]),
    )
