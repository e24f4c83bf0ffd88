"""Telling a RAW, without its library, from the TIFF that it is built on, whose first page is a preview."""

import struct
from contextlib import suppress
from pathlib import Path
from typing import IO

_COMPRESSION, _PHOTOMETRIC, _MAKE, _SUB_DIRECTORIES, _DNG_VERSION = 259, 262, 271, 330, 50706
_SENSOR_PHOTOMETRICS = (32803, 34892)  # A colour filter array, and linear raw.
_MAKERS_COMPRESSIONS = (32767, 32769, 32770, 32772, 34713, 65000, 65535)
_SHORT = 3
_MOST_DIRECTORIES = 8  # The sensor's is among the first, and a stack has thousands.
_BYTE_ORDERS = {b"II*\0": "<", b"MM\0*": ">"}

Directory = dict[int, tuple[int, int]]
"""For each tag: how many values it has, and its one value or their offset."""


def is_raw_tiff(path: Path, start: bytes, *, named_as_raw: bool) -> bool:
    if not (order := _BYTE_ORDERS.get(start[:4])):
        return False
    with path.open("rb") as file, suppress(struct.error):  # The TIFF reader reports damage.
        pending = list(struct.unpack_from(f"{order}I", start, 4))
        for visited in range(_MOST_DIRECTORIES):
            if not pending:
                break
            tags, further = _directory(file, order, pending.pop(0))
            if _DNG_VERSION in tags:
                return True
            if not visited and (_MAKE not in tags or named_as_raw):
                return _MAKE in tags
            photometric, compression = (tags.get(code, (0, 0))[1] for code in (_PHOTOMETRIC, _COMPRESSION))
            if photometric in _SENSOR_PHOTOMETRICS or compression in _MAKERS_COMPRESSIONS:
                return True
            pending += further
    return False


def _directory(file: IO[bytes], order: str, offset: int) -> tuple[Directory, list[int]]:
    """Its tags, and the offsets of the directories below and after it."""
    file.seek(offset)
    (count,) = struct.unpack(f"{order}H", file.read(2))
    tags = {
        code: (length, struct.unpack_from(order + ("H" if kind == _SHORT else "I"), value)[0])
        for code, kind, length, value in struct.iter_unpack(f"{order}HHI4s", file.read(12 * count))
    }
    following = struct.unpack(f"{order}I", file.read(4))
    length, value = tags.get(_SUB_DIRECTORIES, (0, 0))
    below: tuple[int, ...] = (value,)
    if length > 1:
        file.seek(value)
        length = min(length, _MOST_DIRECTORIES)
        below = struct.unpack(f"{order}{length}I", file.read(4 * length))
    return tags, list(filter(None, (*below, *following)))
