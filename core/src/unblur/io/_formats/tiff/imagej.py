"""The metadata of ImageJ's TIFF, which Fiji opens as a calibrated hyperstack."""

import math
import re
from collections.abc import Mapping
from typing import Any

import tifffile

from unblur._image import Image
from unblur.io import _record
from unblur.io._formats.tiff.plain import resolution
from unblur.io._lengths import micrometres
from unblur.io._output import Output

_CARRIED_OVER = (
    *("mode", "min", "max", "finterval", "fps", "tunit", "loop", "Info", "Properties"),
    *("xorigin", "yorigin", "zorigin"),
    *(
        "cf",
        "c0",
        "c1",
        "c2",
        "c3",
        "c4",
        "vunit",
    ),  # From stored to calibrated values, as for signed 16 bits.
)
_FOR_EACH_CHANNEL = ("LUTs", "Ranges")
_DISPLAY = {"mode", "min", "max", "loop", "Ranges"}  # Where the sliders stood.
_DRAWN = {"ROI": "a selection", "Overlays": "overlays", "Plot": "a plot"}


def describe(stated: Mapping[str, Any], page: tifffile.TiffPage, axes: str, channels: int) -> Image:
    unit = stated.get("unit")
    across, down = resolution(page)
    sizes = {
        "Z": micrometres(
            stated.get("spacing", 1), stated.get("zunit", unit)
        ),  # ImageJ leaves out a step of 1.
        "Y": micrometres(down and 1 / down, stated.get("yunit", unit)),
        "X": micrometres(across and 1 / across, unit),
    }
    labels = stated.get("Labels", ())
    labels = [labels] if isinstance(labels, str) else list(labels)
    names = tuple(label.partition("\n")[0] for label in labels[:channels])
    kept = {key: stated[key] for key in (*_CARRIED_OVER, *_FOR_EACH_CHANNEL) if key in stated}
    return Image(
        data=None,
        axes=axes,
        channel_names=names if "C" in axes and len(names) == channels and all(names) else None,
        metadata={
            "pixel_sizes": {axis: size for axis, size in sizes.items() if axis in axes},
            "imagej": {**kept, "Labels": labels, "channels": channels},
            "imagej_details": bool(kept.keys() - _DISPLAY or set(labels) - set(names if "C" in axes else ())),
        },
        record=_record.from_stored(stated.get(_record.KEY)),
    )


def left_out(stated: Mapping[str, Any]) -> list[str]:
    return [words for key, words in _DRAWN.items() if key in stated]


def can_hold(output: Output) -> bool:
    """ImageJ has one order of axes, three types of grey and one of colour."""
    if not re.fullmatch("T?Z?C?YXS?", output.axes) or output.optics:
        return False
    if output.sizes and set(output.sizes) != set(output.axes) & set("ZYX"):
        return False  # It would show the missing size as 1.
    if "S" in output.axes:
        return output.dtype == "uint8" and output.length("S") == 3
    return output.dtype.name in ("uint8", "uint16", "int16", "float32")


def settings(output: Output) -> dict[str, Any]:
    """Arguments of `TiffWriter.write`."""
    source = output.metadata.get("imagej", {})
    channels = output.length("C")
    carried = _CARRIED_OVER + (_FOR_EACH_CHANNEL if source.get("channels") == channels else ())
    stated = {key: source[key] for key in carried if key in source} | {"axes": output.axes}
    planes = math.prod(output.length(axis) for axis in "TZC")
    labels = source.get("Labels", [])
    names = tuple(label.partition("\n")[0] for label in labels[:channels])
    if len(labels) == planes and output.channel_names in (None, names):
        stated["Labels"] = labels
    elif output.channel_names:
        stated["Labels"] = list(output.channel_names) * (planes // channels)
    if output.record:
        stated[_record.KEY] = _record.to_text(output.record)
    if not output.sizes:
        return {"metadata": stated}
    stated["unit"] = "micron"
    if "Z" in output.sizes:
        stated["spacing"] = output.sizes["Z"]
    return {"metadata": stated, "resolution": (1 / output.sizes["X"], 1 / output.sizes["Y"])}
