"""From stored values to the picture as it is meant to look: orientation, palettes and inks."""

from io import BytesIO
from typing import Any

import numpy as np

from unblur.io._lengths import positive

_ORIENTATION = 0x0112
_EXIF_FOLDER, _WIDTH, _HEIGHT = 0x8769, 0xA002, 0xA003
_RESOLUTIONS, _RESOLUTION_UNIT = (282, 283), 296
_UNITS_PER_INCH = {2: 1, 3: 2.54}
EXIF_PREFIX = b"Exif\0\0"
BROKEN_EXIF = "EXIF data that cannot be read"
APPENDED = "data after the picture's end"
PIXEL_ASPECT = "a pixel aspect ratio"
# For each EXIF or TIFF orientation: the axes to reverse, after swapping Y and X for those above 4.
_FLIPS = {2: "X", 3: "YX", 4: "Y", 6: "X", 7: "YX", 8: "Y"}


def turns(orientation: int) -> bool:
    """Whether width and height change places."""
    return orientation in (5, 6, 7, 8)


def upright(data: Any, axes: str, orientation: int) -> Any:
    """A view of a NumPy or dask array, the right way up."""
    if turns(orientation):
        data = data.swapaxes(axes.index("Y"), axes.index("X"))
    flips = _FLIPS.get(orientation, "")
    return data[tuple(slice(None, None, -1) if axis in flips else slice(None) for axis in axes)]


def take_orientation(exif: bytes | None) -> tuple[int, bytes | None]:
    """The orientation, and EXIF data that describes the upright picture, so that none turns it again."""
    if not exif:
        return 1, None
    from PIL.Image import Exif

    orientation = 1
    try:
        tags = Exif()
        tags.load(exif)
        orientation = int(tags.get(_ORIENTATION, 1))
        if orientation == 1:  # Left byte for byte: makers' notes hold offsets that rewriting breaks.
            return 1, EXIF_PREFIX + exif.removeprefix(EXIF_PREFIX)
        tags[_ORIENTATION] = 1
        photo = tags.get_ifd(_EXIF_FOLDER)
        if turns(orientation) and _WIDTH in photo and _HEIGHT in photo:
            photo[_WIDTH], photo[_HEIGHT] = photo[_HEIGHT], photo[_WIDTH]
        if turns(orientation) and all(code in tags for code in _RESOLUTIONS):
            across, down = _RESOLUTIONS
            tags[across], tags[down] = tags[down], tags[across]
        return orientation, tags.tobytes()
    except Exception:  # Broken EXIF is common, and no reason to refuse the pixels.
        return orientation, None


def upright_dpi(dpi: Any, orientation: int) -> tuple[float, ...] | None:
    """Dots per inch across and down the upright picture, if both are known."""
    known = tuple(filter(None, map(positive, dpi or ())))
    return (known[::-1] if turns(orientation) else known) if len(known) == 2 else None


def dpi_in_exif(exif: bytes | None) -> tuple[float, ...] | None:
    if not exif:
        return None
    from PIL.Image import Exif

    try:
        tags = Exif()
        tags.load(exif)
        units = _UNITS_PER_INCH[tags.get(_RESOLUTION_UNIT, 2)]
        return upright_dpi([float(tags[code]) * units for code in _RESOLUTIONS], 1)
    except Exception:  # It states none, or is broken.
        return None


def is_grey(palette: np.ndarray) -> bool:
    """Whether a table of RGB rows holds only greys."""
    return bool((palette == palette[:, :1]).all())


def cmyk_to_rgb(inks: np.ndarray, profile: bytes | None) -> np.ndarray:
    """sRGB for CMYK samples on the last axis: through their ICC profile if they have one that works."""
    full = np.iinfo(inks.dtype).max
    if profile and inks.size:
        from PIL import Image, ImageCms

        levels = np.ascontiguousarray(inks // (full // 255), np.uint8)
        picture = Image.frombytes("CMYK", (inks.shape[-2], levels.size // 4 // inks.shape[-2]), levels.data)
        try:
            converted = ImageCms.profileToProfile(
                picture, BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
            )
            return np.asarray(converted, inks.dtype).reshape(*inks.shape[:-1], 3) * (full // 255)
        except ImageCms.PyCMSError:
            pass
    paper = (full - inks).astype(np.uint32)
    return ((paper[..., :3] * paper[..., 3:] + full // 2) // full).astype(inks.dtype)
