"""Layers that are the channels of one image: their colours, their optics, and how they blend."""

import re
from bisect import bisect
from collections.abc import Sequence
from typing import Any

from napari.layers import Image, Layer
from napari.utils import Colormap

import unblur
from unblur import frontend

_PURE = {
    "red": (1, 0, 0),
    "green": (0, 1, 0),
    "blue": (0, 0, 1),
    "cyan": (0, 1, 1),
    "magenta": (1, 0, 1),
    "yellow": (1, 1, 0),
    "gray": (1, 1, 1),
}
_IN_TURN = ("magenta", "green", "cyan", "yellow", "red", "blue")
# Emission up to these nanometres is shown in these colours, and beyond them in the last.
_BANDS, _OF_BANDS = (490, 560, 640), ("blue", "green", "red", "magenta")
# napari numbers the layers that it splits off in one of these ways.
_NUMBERED = re.compile(r"(?:\[(\d+)\]|layer (\d+))$")


def colormap_of(channel: unblur.io.Image, index: int) -> dict[str, Any]:
    """The file's colour, or else the one that the channel's name or wavelength suggests."""
    name, wavelength = "".join(channel.channel_names or ()).lower(), channel.optics.get("wavelength")
    if (colour := frontend.channel_colour(channel)) and any(colour):
        name = next((name for name, pure in _PURE.items() if pure == colour), "")
        if not name:
            name = "#" + bytes(round(255 * part) for part in colour).hex()
            return {"colormap": Colormap([(0, 0, 0), colour], name=name)}
    elif name not in _PURE:
        name = _OF_BANDS[bisect(_BANDS, wavelength)] if wavelength else _IN_TURN[index % len(_IN_TURN)]
    return {"colormap": name}


def shines_through(source: Image, layers: Sequence[Layer]) -> bool:
    """Whether other channels are added to it, so that its result must not hide them."""
    above = layers[layers.index(source) + 1 :] if source in layers else []
    is_added = (isinstance(each, Image) and each.visible and each.blending == "additive" for each in above)
    return source.blending == "additive" or any(is_added)


def own_optics(layer: Image, axes: str, layers: Sequence[Layer]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """With any note. When napari splits channels, each layer gets the lists that were for all of them."""
    optics = layer.metadata.get("optics")
    if not isinstance(optics, dict):
        return {}, ()
    lists = {key: value for key, value in optics.items() if isinstance(value, list | tuple)}
    if "C" in axes or not lists:
        return optics, ()
    siblings = [
        each
        for each in layers
        if isinstance(each, Image)
        and each.data.shape == layer.data.shape
        and each.metadata.get("optics") == optics
    ]
    if len(set(map(_number, siblings))) == len(siblings):
        siblings.sort(key=_number)
    if layer not in siblings or any(len(value) != len(siblings) for value in lists.values()):
        note = f"Which channel this layer is cannot be told, so its {' and '.join(lists)} went unused."
        return {key: value for key, value in optics.items() if key not in lists}, (note,)
    index = siblings.index(layer)
    own = {key: value[index] for key, value in lists.items()}
    stated = ", ".join(f"{key} {value}" for key, value in own.items())
    note = f"The layer was taken for channel {index} of its optics: {stated}."
    return {key: value for key, value in (optics | own).items() if value is not None}, (note,)


def _number(layer: Layer) -> int:
    found = _NUMBERED.search(layer.name)
    return int(found[1] or found[2]) if found else 0
