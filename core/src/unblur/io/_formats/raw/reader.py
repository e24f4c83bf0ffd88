"""Developing a RAW: demosaiced, white-balanced as shot, upright, and proportional to the light."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np
import rawpy
from PIL.Image import Exif

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io._failures import CUT_SHORT
from unblur.io._source import Source

_TURNED = 4  # The bit of LibRaw's `flip` that swaps rows and columns.
# sRGB's white and primaries, as CIE xyY.
_WHITE, _PRIMARIES = (0.3127, 0.329, 1.0), (0.64, 0.33, 1.0, 0.3, 0.6, 1.0, 0.15, 0.06, 1.0)
_TEXT_TAGS = (270, 271, 272, 306, 315, 33432)  # Caption, make, model, date, artist and copyright.
_FOLDERS = (34665, 34853)  # Exposure and GPS.
# The maker's note and the interoperability folder hold offsets; the rest describe the undeveloped pixels.
_STALE_TAGS = (37500, 40965, 40961, 40962, 40963, 41730)
_COPIES = 4  # The sensor's values, LibRaw's four planes, its output and the array.


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    try:
        with rawpy.imread(str(path)) as raw:
            is_grey = raw.num_colors == 1
            shape = _sides(raw.sizes) + (() if is_grey else (3,))
            metadata = {"icc_profile": _linear_profile(is_grey)}
            if exif := _exif(path):
                metadata["exif"] = exif
            yield Source(
                shape=shape,
                dtype=np.dtype(np.uint16),
                described=Image(data=None, axes="YXS"[: len(shape)], tone="linear", metadata=metadata),
                load=lambda: _develop(raw, shape),
                copies=_COPIES * (2 if is_grey else 1),
                left_out=(
                    "the sensor's undeveloped values",
                    "more metadata" if exif else "the camera's metadata",
                ),
            )
    except (rawpy.LibRawIOError, rawpy.LibRawDataError):
        raise UnblurError(f"it is a camera RAW, but {CUT_SHORT}") from None
    except rawpy.LibRawFileUnsupportedError:
        raise UnblurError(
            "it is a camera RAW that LibRaw cannot decode: damaged, or from a camera that it does not know. "
            "Export a 16-bit TIFF from a RAW converter."
        ) from None


def _sides(sizes: Any) -> tuple[int, ...]:
    """LibRaw stretches pixels that are not square."""
    height = int(sizes.height / min(sizes.pixel_aspect, 1) + 0.5)
    width = int(sizes.width * max(sizes.pixel_aspect, 1) + 0.5)
    return (width, height) if sizes.flip & _TURNED else (height, width)


def _develop(raw: Any, shape: tuple[int, ...]) -> np.ndarray:
    pixels: np.ndarray = raw.postprocess(
        gamma=(1, 1),
        output_bps=16,
        use_camera_wb=True,
        # Nothing may depend on the picture's own brightness, so that the frames of a burst match.
        no_auto_bright=True,
        adjust_maximum_thr=0,
    )
    if pixels.shape[:2] != shape[:2]:
        raise UnblurError("its sensor's pixels are not in rows. Export a 16-bit TIFF from a RAW converter.")
    return pixels


def _linear_profile(is_grey: bool) -> bytes:
    """By this a viewer shows a written file rightly, and reading it back finds that it is linear."""
    if is_grey:
        return imagecodecs.cms_profile("gray", whitepoint=_WHITE, gamma=1.0)
    return imagecodecs.cms_profile("rgb", whitepoint=_WHITE, primaries=_PRIMARIES, gamma=1.0)


def _exif(path: Path) -> bytes | None:
    """That of a RAW that is built on TIFF, less the orientation, which developing applies."""
    try:
        with path.open("rb") as file:
            stored, kept = Exif(), Exif()
            stored.load_from_fp(file)
            kept.update({code: stored[code] for code in _TEXT_TAGS if code in stored})
            for code in _FOLDERS:
                if folder := {
                    tag: value for tag, value in stored.get_ifd(code).items() if tag not in _STALE_TAGS
                }:
                    kept[code] = folder
            return kept.tobytes() if kept else None
    except Exception:  # Another container, or broken tags: no reason to refuse the pixels.
        return None
