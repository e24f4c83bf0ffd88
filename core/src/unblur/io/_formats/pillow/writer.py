"""Writing JPEG, WebP and BMP."""

from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image

from unblur.io import _record, _xmp
from unblur.io._format import Format
from unblur.io._formats.pillow import BMP, JPEG, WEBP, segments
from unblur.io._output import Output

_SETTINGS: dict[Format, dict[str, Any]] = {
    JPEG: {"quality": 95, "subsampling": "4:4:4"},  # Halving the colour would blur it again.
    WEBP: {"lossless": True, "exact": True, "method": 1},  # Higher methods take ten times as long.
    BMP: {"dpi": (0, 0)},  # Unknown, where Pillow would make up 96.
}
_MOST_DPI: dict[Format, int] = {JPEG: 2**16 - 1, BMP: 2**25}  # What fits the header's field.
_JPEG_XMP_BYTES = 65504  # A segment, less the name of XMP's namespace.


def write_image(path: Path, output: Output) -> None:
    kind, pixels = output.kind, output.data
    if kind is not WEBP and output.length("S") in (2, 4):
        if pixels[..., -1].min() < np.iinfo(np.uint8).max:
            output.notes.append(
                f"{kind.name} has no transparency, so alpha was left out. A PNG would keep it."
            )
        pixels = pixels[..., :3] if output.length("S") == 4 else pixels[..., 0]
    settings = {
        key: output.metadata[key] for key in ("icc_profile", "exif", "xmp", "dpi") if key in output.metadata
    }
    if not all(1 <= dots <= _MOST_DPI.get(kind, 0) for dots in settings.get("dpi", ())):
        del settings["dpi"]
        output.dropped.add("dpi")
    if kind is WEBP and output.length("S") < 3 and settings.pop("icc_profile", None):
        output.notes.append("WebP stores grey as colour, so the grey colour profile was left out.")
    if output.record:
        text = _record.to_text(output.record)
        if kind is WEBP and (packet := _xmp.with_record(settings.get("xmp"), text)):
            settings["xmp"] = packet
        elif kind is WEBP:
            output.dropped.add("record")
        settings |= {"comment": text} if kind is JPEG else {}
    for key, words in (("exif", "The EXIF data"), ("comment", "The record of the run")):
        if kind is JPEG and len(settings.get(key, "")) > segments.SEGMENT_BYTES:
            del settings[key]
            output.notes.append(f"{words} is too long for a JPEG, and was left out.")
    if kind is JPEG:
        settings["extra"], too_long = segments.to_write(output.metadata)
        output.dropped.update(too_long)
        if len(settings.get("xmp", "")) > _JPEG_XMP_BYTES:
            del settings["xmp"]
            output.dropped.add("xmp")
    # Through a Python file, which raises on a short write. Pillow's own writing to a descriptor does not.
    with path.open("wb") as file:
        PIL.Image.fromarray(pixels).save(_WithoutDescriptor(file), kind.name, **_SETTINGS[kind] | settings)  # type: ignore[arg-type]


class _WithoutDescriptor:
    def __init__(self, file: Any) -> None:
        self.write, self.flush, self.seek, self.tell = file.write, file.flush, file.seek, file.tell
