"""What a WebP or a BMP holds that Pillow passes over."""

import os
import struct
from pathlib import Path

from unblur.io._appearance import APPENDED

_WEBP_CHUNKS_READ = (b"VP8 ", b"VP8L", b"VP8X", b"ALPH", b"ANIM", b"ANMF", b"ICCP", b"EXIF", b"XMP ")
_BMP_WITH_PROFILE = 124  # The length of the first version of its header that can name one.
_BMP_PROFILES = (b"DEBM", b"KNIL")  # Embedded or linked, spelt backwards.


def left_out_of_webp(path: Path) -> tuple[str, ...]:
    parts = []
    with path.open("rb") as file:
        (length,) = struct.unpack("<4xI4x", file.read(12))
        end = 8 + length + length % 2
        while file.tell() < end and len(start := file.read(8)) == 8:
            name, length = struct.unpack("<4sI", start)
            if name not in _WEBP_CHUNKS_READ:
                parts.append(f"the WebP chunk {name.decode('latin-1').strip()!r}")
            file.seek(length + length % 2, os.SEEK_CUR)
    return (*dict.fromkeys(parts), *[APPENDED] * (path.stat().st_size > end))


def left_out_of_bmp(path: Path) -> tuple[str, ...]:
    with path.open("rb") as file:
        start = file.read(74)
    has_profile = int.from_bytes(start[14:18], "little") >= _BMP_WITH_PROFILE and start[70:] in _BMP_PROFILES
    return ("a BMP's colour profile",) * has_profile
