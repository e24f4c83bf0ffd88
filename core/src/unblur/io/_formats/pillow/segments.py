"""What a JPEG holds beside its picture, its EXIF data, its XMP data and its colour profile."""

import re
import struct
from contextlib import suppress
from pathlib import Path
from typing import Any

from unblur.io import _record
from unblur.io._appearance import APPENDED, PIXEL_ASPECT

SEGMENT_BYTES = 65533
_PHOTOSHOP = b"Photoshop 3.0\0"
_IPTC, _PATHS = 0x0404, range(2000, 2998)  # Among Photoshop's image resources.
_ACCOUNTED_FOR = (
    *(b"JFIF", b"JFXX", b"Exif\0", b"http://ns.adobe.com/xap/1.0/\0", b"ICC_PROFILE", b"MPF\0", b"Adobe"),
    _PHOTOSHOP,
)
_NAMES = {
    b"http://ns.adobe.com/xmp/extension/": "extended XMP data",
    b"urn:iso:std:iso:ts:21496": "the description of a gain map",
    b"JP": "JUMBF data, such as content credentials",
}
_MP_ENTRIES = 0xB002
_SAMSUNG_END = b"SEFT"
_END, _PADDING, _TAIL_BYTES = b"\xff\xd9", b"\0\xff\r\n ", 4096


def metadata(picture: Any) -> dict[str, Any]:
    comments = [body for name, body in picture.applist if name == "COM" and not _record.from_stored(body)]
    return {"iptc": picture.info.get("photoshop", {}).get(_IPTC), "jpeg_comments": comments}


def left_out(picture: Any, path: Path) -> tuple[str, ...]:
    parts = []
    if more := _further_pictures(picture):
        parts.append(f"{more} more picture(s) (such as a gain map, a depth map or a stereo half)")
    if re.search(rb"""Camera:(MotionPhoto|MicroVideo)(=["']|>)1""", picture.info.get("xmp") or b""):
        parts.append("a motion photo's video")
    end_is_explained = bool(parts)
    if not picture.info.get("jfif_unit") and len(set(picture.info.get("jfif_density", ()))) > 1:
        parts.append(PIXEL_ASPECT)
    if any(resource in _PATHS for resource in picture.info.get("photoshop", ())):
        parts.append("Photoshop's paths")
    for name, body in picture.applist:
        if name != "COM" and not body.startswith(_ACCOUNTED_FOR):
            known = (words for start, words in _NAMES.items() if body.startswith(start))
            parts.append(next(known, f"a maker's {name} segment"))
    with path.open("rb") as file:
        file.seek(max(0, path.stat().st_size - _TAIL_BYTES))
        tail = file.read().rstrip(_PADDING)
    if tail.endswith(_SAMSUNG_END):
        parts.append("Samsung's appended data")
    elif tail and not (tail.endswith(_END) or end_is_explained):
        parts.append(APPENDED)
    return tuple(dict.fromkeys(parts))


def _further_pictures(picture: Any) -> int:
    with suppress(Exception):  # A broken index is no reason to refuse the first picture.
        entries = picture._getmp()[_MP_ENTRIES][1:]
        return sum("Thumbnail" not in entry["Attribute"]["MPType"] for entry in entries)
    return 0


def to_write(metadata: Any) -> tuple[bytes, set[str]]:
    """The segments for the IPTC data and the comments, and the keys of what is too long for one."""
    bodies = [("jpeg_comments", b"\xff\xfe", comment) for comment in metadata.get("jpeg_comments", ())]
    if iptc := metadata.get("iptc"):
        resource = b"8BIM" + struct.pack(">HHI", _IPTC, 0, len(iptc)) + iptc + bytes(len(iptc) % 2)
        bodies.insert(0, ("iptc", b"\xff\xed", _PHOTOSHOP + resource))
    too_long = {key for key, _, body in bodies if len(body) > SEGMENT_BYTES}
    kept = (
        mark + struct.pack(">H", len(body) + 2) + body for key, mark, body in bodies if key not in too_long
    )
    return b"".join(kept), too_long
