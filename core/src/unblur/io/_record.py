"""The record of the run that made a file, as JSON."""

import hashlib
import json
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from unblur._blur import Blur
from unblur._field import Field
from unblur._image import Image
from unblur._packing import packed
from unblur._version import __version__

KEY = "unblur"
"""What the record is called in each format's metadata."""
FORMAT_VERSION = 1
# An array of up to 45 x 45 values is spelt out. At 25 characters each, that fits a JPEG comment's 64 kB.
_MOST_VALUES = 2048
# A field is compressed, and kept if it fits that comment too, or a generous limit where records may be long.
_FIELD_CHARACTERS, _LONG_FIELD_CHARACTERS = 56_000, 2_000_000


def as_stored(record: Mapping[str, Any], *, may_be_long: bool = False) -> dict[str, Any]:
    """`record` as it will be read back: plain JSON values, with the two versions added."""
    entries = plain(record, _LONG_FIELD_CHARACTERS if may_be_long else _FIELD_CHARACTERS)
    return {"format_version": FORMAT_VERSION, "version": __version__, **entries}


def plain(value: Any, field_characters: int = _FIELD_CHARACTERS) -> Any:
    """`value` in the types that JSON has."""
    if isinstance(value, Image):
        value = value.blur or value.data
    if isinstance(value, Field):
        value = Blur(field=value)
    if isinstance(value, Blur):
        value = packed(value, field_characters)
    if isinstance(value, Mapping):
        return {str(key): plain(item, field_characters) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.size <= _MOST_VALUES:
            return plain(array.tolist())
        digest = hashlib.sha256(array.astype(array.dtype.newbyteorder("<")).tobytes()).hexdigest()
        return {"shape": list(array.shape), "dtype": array.dtype.name, "sha256": digest}
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if hasattr(value, "model_dump"):
        return plain(value.model_dump())
    return value if isinstance(value, str | int | float | None) else str(value)


def to_text(record: Mapping[str, Any]) -> str:
    """One line of ASCII, without the characters that ImageJ and FITS headers give a meaning."""
    text = json.dumps(record, separators=(",", ":"))
    return text.translate({ord(character): f"\\u{ord(character):04x}" for character in "='&\x7f"})


def from_stored(stored: object) -> dict[str, Any] | None:
    """The record in a file's metadata, of whatever version. None if there is none, or it is garbled."""
    if isinstance(stored, str | bytes):
        try:
            stored = json.loads(stored)
        except (ValueError, RecursionError):
            return None
    return stored if isinstance(stored, dict) and "format_version" in stored else None
