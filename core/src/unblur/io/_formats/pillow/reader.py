"""Reading JPEG, WebP and BMP."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import PIL.Image
from PIL.BmpImagePlugin import BmpImageFile
from PIL.JpegImagePlugin import JpegImageFile
from PIL.WebPImagePlugin import WebPImageFile

from unblur._image import Image
from unblur.io import _record, _xmp
from unblur.io._appearance import (
    BROKEN_EXIF,
    cmyk_to_rgb,
    is_grey,
    take_orientation,
    turns,
    upright,
    upright_dpi,
)
from unblur.io._format import Format
from unblur.io._formats.pillow import BMP, JPEG, WEBP, containers, segments
from unblur.io._source import Source

# Not `PIL.Image.open`, whose limit refuses a 200-megapixel photo and is lifted only for the whole process.
_OPENERS: dict[Format, Any] = {JPEG: JpegImageFile, WEBP: WebPImageFile, BMP: BmpImageFile}
_BAND_PIXELS = 2**22  # Copied out of Pillow at once, which otherwise makes two more copies of everything.
_JPEG_PIXELS_PER_BYTE = 512  # A block of 8 x 8 takes at least one bit.


@contextmanager
def open_image(path: Path, kind: Format) -> Iterator[Source]:
    with path.open("rb") as file:
        picture = _OPENERS[kind](file)
        mode = _plain_mode(picture)
        axes = "YX" if mode == "L" else "YXS"
        orientation, exif = take_orientation(picture.info.get("exif"))
        sides = picture.size if turns(orientation) else picture.size[::-1]
        shape = (*sides, len(mode))[: len(axes)]
        # A JPEG decoder paints what is missing grey, however many gigabytes that is.
        too_few_bytes = picture.width * picture.height > _JPEG_PIXELS_PER_BYTE * path.stat().st_size
        more_frames = getattr(picture, "n_frames", 1) - 1
        left_out: tuple[str, ...] = (f"{more_frames} more frame(s)",) if more_frames else ()
        left_out += segments.left_out(picture, path) if kind is JPEG else ()
        left_out += containers.left_out_of_webp(path) if kind is WEBP else ()
        left_out += containers.left_out_of_bmp(path) if kind is BMP else ()
        left_out += (BROKEN_EXIF,) if picture.info.get("exif") and not exif else ()
        record = _xmp.record_in(picture.info.get("xmp")) or _record.from_stored(picture.info.get("comment"))
        yield Source(
            shape=shape,
            dtype=np.dtype(np.uint8),
            described=Image(
                data=None, axes=axes, metadata=_metadata(picture, exif, orientation), record=record
            ),
            load=lambda: upright(_pixels(picture, mode), axes, orientation),
            cut_short=kind is JPEG and too_few_bytes,
            copies=2.5 + (orientation != 1),
            left_out=left_out,
        )


def _plain_mode(picture: PIL.Image.Image) -> str:
    if picture.mode == "P" and picture.palette:
        entries = np.frombuffer(picture.palette.getdata()[1], np.uint8)  # type: ignore[arg-type]
        return "L" if is_grey(entries.reshape(-1, len(picture.palette.rawmode or "RGB"))[:, :3]) else "RGB"
    return {"1": "L", "L": "L", "RGBA": "RGBA"}.get(picture.mode, "RGB")


def _pixels(picture: PIL.Image.Image, mode: str) -> np.ndarray:
    width, height = picture.size
    pixels = np.empty((height, width) if mode == "L" else (height, width, len(mode)), np.uint8)
    rows = max(1, _BAND_PIXELS // width)
    for top in range(0, height, rows):
        band = picture.crop((0, top, width, min(top + rows, height)))
        if band.mode == "CMYK":
            pixels[top : top + rows] = cmyk_to_rgb(np.asarray(band), picture.info.get("icc_profile"))
        else:
            pixels[top : top + rows] = np.asarray(band.convert(mode))
    return pixels


def _metadata(picture: Any, exif: bytes | None, orientation: int) -> dict[str, Any]:
    # Where JFIF's segment has no unit, Pillow makes up 72 dpi.
    states_dpi = not isinstance(picture, JpegImageFile) or picture.info.get("jfif_unit")
    metadata = {
        "exif": exif,
        "icc_profile": picture.mode != "CMYK" and picture.info.get("icc_profile"),
        "dpi": states_dpi and upright_dpi(picture.info.get("dpi"), orientation),
        "xmp": _xmp.carried(picture.info.get("xmp")),
        **(segments.metadata(picture) if isinstance(picture, JpegImageFile) else {}),
    }
    return {key: value for key, value in metadata.items() if value}
