"""A pydicom decoding plugin, through imagecodecs, for the kinds of JPEG that Pillow cannot always read."""

from typing import Any

import imagecodecs
from pydicom import uid

_JPEG = (uid.JPEGExtended12Bit, uid.JPEGLossless, uid.JPEGLosslessSV1)
_JPEG_2000 = (uid.JPEG2000, uid.JPEG2000Lossless, uid.HTJ2K, uid.HTJ2KLossless, uid.HTJ2KLosslessRPCL)

# pydicom asks a plugin's module for this name and for `is_available`.
DECODER_DEPENDENCIES = dict.fromkeys((*_JPEG, *uid.JPEGLSTransferSyntaxes, *_JPEG_2000), ("imagecodecs",))


def is_available(syntax: str) -> bool:
    return syntax in DECODER_DEPENDENCIES


def decode_frame(packed: bytes, runner: Any) -> bytes:
    if runner.transfer_syntax in _JPEG:
        # The same space in and out: pydicom converts the colours, as the DICOM header says.
        space = "RGB" if runner.samples_per_pixel == 3 else None
        frame = imagecodecs.jpeg8_decode(packed, colorspace=space, outcolorspace=space)
    elif runner.transfer_syntax in _JPEG_2000:
        frame = imagecodecs.jpeg2k_decode(packed)
    else:
        frame = imagecodecs.jpegls_decode(packed)
    runner.set_option("planar_configuration", 0)
    return frame.astype(f"<u{runner.bits_allocated // 8}").tobytes()
