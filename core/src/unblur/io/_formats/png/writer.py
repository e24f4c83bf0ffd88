"""Writing PNG: libpng's file, with our chunks put in after its header."""

import struct
import zlib
from pathlib import Path

import imagecodecs

from unblur.io import _record
from unblur.io._appearance import EXIF_PREFIX
from unblur.io._formats.png.reader import INCHES_PER_METRE, RECORD_PREFIX, XMP_PREFIX, Chunks
from unblur.io._output import Output

_HEADER_END = 33  # The signature and the IHDR chunk, which must come first.


def write_image(path: Path, output: Output) -> None:
    chunks: Chunks = list(output.metadata.get("png_chunks", ()))
    if profile := output.metadata.get("icc_profile"):
        chunks.insert(0, (b"iCCP", b"ICC profile\0\0" + zlib.compress(profile)))
    if exif := output.metadata.get("exif"):
        chunks.append((b"eXIf", exif.removeprefix(EXIF_PREFIX)))
    if xmp := output.metadata.get("xmp"):
        chunks.append((b"iTXt", XMP_PREFIX + bytes(4) + xmp))  # Not compressed, and in no language.
    if dpi := output.metadata.get("dpi"):
        dots = (min(round(value * INCHES_PER_METRE), 2**31 - 1) for value in dpi)
        chunks.append((b"pHYs", struct.pack(">IIB", *dots, 1)))
    if output.record:
        chunks.append((b"tEXt", RECORD_PREFIX + _record.to_text(output.record).encode()))
    # A copy, unless it is in plain C order: the encoder checks the stride of axes of length 1 too.
    encoded = memoryview(imagecodecs.png_encode(output.data.ravel().reshape(output.data.shape)))
    with path.open("wb") as file:
        file.write(encoded[:_HEADER_END])
        for name, body in chunks:
            file.write(
                struct.pack(">I", len(body)) + name + body + struct.pack(">I", zlib.crc32(name + body))
            )
        file.write(encoded[_HEADER_END:])
