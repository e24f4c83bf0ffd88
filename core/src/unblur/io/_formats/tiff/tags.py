"""The tags that any flavour of TIFF may have: those that are carried over, and the names of the rest."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np
import tifffile

from unblur.io import _no_data, _xmp
from unblur.io._appearance import BROKEN_EXIF
from unblur.io._formats.tiff import exif
from unblur.io._output import Output

_XMP, _IPTC, _GDAL_METADATA, _NO_DATA = 700, 33723, 42112, 42113
# Scale, tie points, transformation, keys and their numbers, GDAL's text, and rational polynomials.
_GEOTIFF = {33550: "d", 33922: "d", 34264: "d", 34735: "H", 34736: "d", 34737: "s", 42112: "s", 50844: "d"}
# DocumentName, Make, Model, PageName, DateTime, Artist, HostComputer and Copyright.
_TEXTS = (269, 271, 272, 285, 306, 315, 316, 33432)
# How the pixels are stored, and what other code reads: description, resolution, profile, ImageJ's, Software.
_ACCOUNTED_FOR = {
    *(254, 255, 256, 257, 258, 259, 262, 263, 266, 270, 273, 274, 277, 278, 279, 280, 281, 282, 283, 284),
    *(292, 293, 296, 297, 305, 317, 320, 322, 323, 324, 325, 330, 332, 338, 339, 340, 341, 347),
    *(*range(512, 522), *range(529, 533), 32995, 32996, 32997, 32998, 34675, 50838, 50839),
    *(_XMP, _IPTC, _NO_DATA, *exif.FOLDERS, *_GEOTIFF, *_TEXTS),
}
_STATISTICS = re.compile(r'\s*<Item name="STATISTICS_[^>]*>[^<]*</Item>')


def describe(page: tifffile.TiffPage) -> dict[str, Any]:
    """Entries of `Image.metadata`."""
    packed = exif.read(page, _TEXTS)
    texts = {} if packed else {code: page.tags.valueof(code) for code in _TEXTS}
    place = {code: page.tags.valueof(code) for code in _GEOTIFF if code in page.tags}
    if _GDAL_METADATA in place:
        place[_GDAL_METADATA] = _STATISTICS.sub("", place[_GDAL_METADATA])
    if place and page.tags.valueof(_NO_DATA, "").lower() == "nan":
        place[_NO_DATA] = "nan"
    return {
        "tiff_tags": {code: text for code, text in texts.items() if text and isinstance(text, str)},
        "geotiff": place,
        "xmp": _xmp.carried(_stored_bytes(page, _XMP)),
        "iptc": _stored_bytes(page, _IPTC),
        "exif": packed,
    }


def no_data(page: tifffile.TiffPage, dtype: np.dtype) -> float | None:
    with suppress(ValueError):
        value = float(str(page.tags.valueof(_NO_DATA)).replace(",", "."))
        return value if _no_data.fits(value, dtype) else None
    return None


def left_out(page: tifffile.TiffPage, metadata: Mapping[str, Any]) -> list[str]:
    names = dict.fromkeys(tag.name for tag in page.tags if tag.code not in _ACCOUNTED_FOR)
    parts = [f"the TIFF tag(s) {', '.join(names)}"] if names else []
    if any(code in page.tags for code in exif.FOLDERS) and not metadata.get("exif"):
        parts.append(BROKEN_EXIF)
    elif isinstance(photo := page.tags.valueof("ExifTag"), dict) and "MakerNote" in photo:
        parts.append("the camera maker's EXIF note")
    return parts


def _stored_bytes(page: tifffile.TiffPage, code: int) -> bytes | None:
    """Whatever type the tag claims: Photoshop calls its IPTC data 32-bit numbers."""
    if (tag := page.tags.get(code)) is None:
        return None
    with open(page.parent.filehandle.path, "rb") as file:  # noqa: PTH123
        file.seek(tag.valueoffset)
        return file.read(tag.valuebytecount)


def to_write(output: Output) -> dict[int, tuple[str, Any]]:
    """The type and the value for each code."""
    metadata = output.metadata
    tags: dict[int, tuple[str, Any]] = {
        code: ("s", text) for code, text in metadata.get("tiff_tags", {}).items()
    }
    tags |= {code: (_GEOTIFF.get(code, "s"), value) for code, value in metadata.get("geotiff", {}).items()}
    tags |= {code: ("B", metadata[key]) for code, key in ((_XMP, "xmp"), (_IPTC, "iptc")) if key in metadata}
    if output.no_data is not None:
        tags[_NO_DATA] = "s", f"{output.no_data:.17g}"
    return tags


def as_extratags(tags: dict[int, tuple[str, Any]]) -> list[tuple[int, str, int, Any, bool]]:
    """For `TiffWriter.write`, on the first page only."""
    rows = []
    for code, (kind, value) in tags.items():
        if not isinstance(value, bytes):
            value = value.encode() if kind == "s" else np.ravel(value).tolist()
        rows.append((code, kind, len(value), value, True))
    return rows
