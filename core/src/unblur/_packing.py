"""A field as plain JSON values, for run records and PSF files. docs/formats.md describes the form."""

import base64
import hashlib
import math
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from unblur._blur import Blur
from unblur._errors import UnblurError
from unblur._field import Field
from unblur._limits import available_memory

_TYPES = {"float32": "<f4", "float64": "<f8"}
_PIECE_BYTES = 2**18


def packed(blur: Blur, most_characters: float) -> dict[str, Any]:
    """The blur's attributes. A field that would take the text past the limit stands as its digest."""
    entries: dict[str, Any] = {} if blur.field else {"psf": blur.psf}
    entries |= {"error": blur.error, "tone": blur.tone}
    for name in ("applies", "field"):
        if field := getattr(blur, name):
            entries[name] = _packed_field(field, most_characters)
            most_characters -= len(entries[name].get("zlib", ""))
    return entries


def unpacked(entries: Mapping[str, Any]) -> Blur:
    """Undo `packed`."""
    grids = {n: _unpacked_field(v) for n in ("field", "applies") if isinstance(v := entries.get(n), Mapping)}
    return Blur(**{**entries, **grids})


def _packed_field(field: Field, most_characters: float) -> dict[str, Any]:
    name = "float32" if field.values.dtype.itemsize == 4 else "float64"
    raw = field.values.astype(_TYPES[name]).tobytes()
    positions = [along.tolist() for along in field.positions]
    described = {"positions": positions, "shape": list(field.values.shape), "dtype": name}
    packer, stream = zlib.compressobj(), bytearray()
    most_bytes = most_characters * 3 / 4
    for start in range(0, len(raw), _PIECE_BYTES):
        stream += packer.compress(raw[start : start + _PIECE_BYTES])
        if len(stream) > most_bytes:
            break
    stream += packer.flush()
    if len(stream) > most_bytes:
        return described | {"sha256": hashlib.sha256(raw).hexdigest()}
    return described | {"zlib": base64.b64encode(stream).decode()}


def _unpacked_field(stored: Mapping[str, Any]) -> Field:
    if "sha256" in stored:
        raise UnblurError(
            "The field was too large for the record, which has only its digest: pass the field as `psf`."
        )
    try:
        dtype, shape = np.dtype(_TYPES[stored["dtype"]]), tuple(map(int, stored["shape"]))
        size = math.prod(shape) * dtype.itemsize
        if not 0 < size <= available_memory():
            raise ValueError(f"no room for values of shape {shape}")
        raw = zlib.decompressobj().decompress(base64.b64decode(stored["zlib"]), size)
        return Field(values=np.frombuffer(raw, dtype).reshape(shape).copy(), positions=stored["positions"])
    except (KeyError, TypeError, ValueError, OverflowError, zlib.error) as error:
        raise UnblurError(f"The stored field is damaged ({error}). Save it again.") from None
