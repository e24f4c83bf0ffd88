"""Reading PNG."""

import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import imagecodecs
import numpy as np

from unblur._image import Image
from unblur.io import _record, _xmp
from unblur.io._appearance import (
    APPENDED,
    BROKEN_EXIF,
    PIXEL_ASPECT,
    is_grey,
    take_orientation,
    turns,
    upright,
    upright_dpi,
)
from unblur.io._source import Source

_SIGNATURE_BYTES = 8
_SAMPLES = {0: 1, 2: 3, 3: 3, 4: 2, 6: 4}  # For each colour type; 3 is a palette.
_DEFLATE_RATIO = 1032  # The most that deflate can shrink anything.
_LARGEST_PROFILE = 2**24
_TAIL_BYTES = 4096  # Enough to tell appended data from padding.
INCHES_PER_METRE = 1 / 0.0254
RECORD_PREFIX = _record.KEY.encode() + b"\0"
# Colour space and text stay true of a restored picture.
_CARRIED_OVER = (b"gAMA", b"cHRM", b"sRGB", b"cICP", b"tEXt", b"zTXt", b"iTXt")
XMP_PREFIX = b"XML:com.adobe.xmp\0"
_RAW_PROFILE = b"Raw profile type"  # ImageMagick's copy of EXIF or XMP, which repeats the orientation.
_NOT_CARRIED_OVER = (RECORD_PREFIX, XMP_PREFIX, _RAW_PROFILE)
# Read elsewhere, or only about how and when the pixels were stored.
_ACCOUNTED_FOR = (
    *(b"IHDR", b"PLTE", b"tRNS", b"iCCP", b"pHYs", b"eXIf", b"acTL", b"fcTL", b"fdAT"),
    *(b"sBIT", b"bKGD", b"hIST", b"sPLT", b"tIME", b"iDOT", *_CARRIED_OVER),
)

Chunks = list[tuple[bytes, bytes]]


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    chunks, packed_bytes = _read_chunks(path)
    first = dict(reversed(chunks))
    width, height, bits, colour_type = struct.unpack_from(">IIBB", first[b"IHDR"])
    grey_palette = colour_type == 3 and is_grey(np.frombuffer(first[b"PLTE"], np.uint8).reshape(-1, 3))
    has_mask = b"tRNS" in first and colour_type in (0, 2, 3)
    samples = (1 if grey_palette else _SAMPLES[colour_type]) + has_mask
    axes = "YX" if samples == 1 else "YXS"
    orientation, exif = take_orientation(first.get(b"eXIf"))
    records = (body.removeprefix(RECORD_PREFIX) for _, body in chunks if body.startswith(RECORD_PREFIX))

    def load() -> np.ndarray:
        pixels = imagecodecs.png_decode(path.read_bytes())
        if grey_palette:
            pixels = pixels[..., 2:] if has_mask else pixels[..., 0]
        return upright(pixels, axes, orientation)

    sides = (width, height) if turns(orientation) else (height, width)
    yield Source(
        shape=(*sides, samples)[: len(axes)],
        dtype=np.dtype(np.uint16 if bits == 16 else np.uint8),
        described=Image(
            data=None,
            axes=axes,
            metadata=_metadata(chunks, exif, orientation),
            record=_record.from_stored(next(records, None)),
        ),
        load=load,
        cut_short=packed_bytes * _DEFLATE_RATIO < width * height * bits / 8,
        copies=2,
        left_out=_left_out(chunks) + (BROKEN_EXIF,) * bool(first.get(b"eXIf") and not exif),
    )


def _read_chunks(path: Path) -> tuple[Chunks, int]:
    """All chunks but the pixels, and the length of those: 0 if the file ends among them.

    The body of IEND is the start of whatever follows it.
    """
    chunks: Chunks = []
    packed_bytes, size = 0, path.stat().st_size
    with path.open("rb") as file:
        file.seek(_SIGNATURE_BYTES)
        while len(start := file.read(8)) == 8:
            length, name = struct.unpack(">I4s", start)
            if file.tell() + length > size:
                return chunks, 0 if name == b"IDAT" else packed_bytes
            if name == b"IEND":
                file.seek(length + 4, os.SEEK_CUR)
                chunks.append((name, file.read(_TAIL_BYTES).strip(b"\0\r\n")))
                break
            if name == b"IDAT":
                packed_bytes += length
                file.seek(length, os.SEEK_CUR)
            else:
                chunks.append((name, file.read(length)))
            file.seek(4, os.SEEK_CUR)
    return chunks, packed_bytes


def _metadata(chunks: Chunks, exif: bytes | None, orientation: int) -> dict[str, Any]:
    kept = [
        chunk for chunk in chunks if chunk[0] in _CARRIED_OVER and not chunk[1].startswith(_NOT_CARRIED_OVER)
    ]
    metadata: dict[str, Any] = {"exif": exif, "png_chunks": kept}
    for name, body in chunks:
        with suppress(zlib.error, struct.error):
            if name == b"iCCP":
                packed = body.partition(b"\0")[2][1:]
                metadata["icc_profile"] = zlib.decompressobj().decompress(packed, _LARGEST_PROFILE)
            elif name == b"pHYs" and body.endswith(b"\1"):
                dpi = [dots / INCHES_PER_METRE for dots in struct.unpack_from(">II", body)]
                metadata["dpi"] = upright_dpi(dpi, orientation)
            elif name == b"iTXt" and body.startswith(XMP_PREFIX):
                is_packed, text = (
                    body[len(XMP_PREFIX) :][:1] == b"\1",
                    body[len(XMP_PREFIX) + 2 :].split(b"\0", 2)[-1],
                )
                metadata["xmp"] = _xmp.carried(
                    zlib.decompressobj().decompress(text, _LARGEST_PROFILE) if is_packed else text
                )
    return {key: value for key, value in metadata.items() if value}


def _left_out(chunks: Chunks) -> tuple[str, ...]:
    parts = []
    for name, body in chunks:
        if name == b"acTL" and (frames := int.from_bytes(body[:4])) > 1:
            parts.append(f"{frames - 1} more frame(s)")
        elif name == b"IEND":
            parts += [APPENDED] * bool(body)
        elif name == b"pHYs" and body.endswith(b"\0") and body[:4] != body[4:8]:
            parts.append(PIXEL_ASPECT)
        elif body.startswith(_RAW_PROFILE) or (body.startswith(XMP_PREFIX) and name != b"iTXt"):
            keyword = body.partition(b"\0")[0].decode("latin-1")
            parts.append(f"the text {keyword!r}")
        elif name not in _ACCOUNTED_FOR and name.isalpha():
            parts.append(f"the PNG chunk {name.decode()}")
    return tuple(dict.fromkeys(parts))
