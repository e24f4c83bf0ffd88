"""The tone curve that a file declares: by its ICC profile, or by PNG's own chunks."""

import math
import struct
from collections.abc import Mapping
from io import BytesIO
from typing import Any

from unblur._blur import Tone

_MID_GREY = 128
# Gammas within this are the same curve, for a profile is read through 8 bits.
_TOLERANCE = 0.06
_SRGB_GAMMA, _STEEPEST_GAMMA = 2.2, 3.0
# The codes of ITU-T H.273 in a cICP chunk.
_TRANSFERS: dict[int, Tone] = {8: "linear", 13: "srgb"}


def declared_tone(metadata: Mapping[str, Any]) -> Tone | None:
    """`None` if the file does not say, or says what is garbled or no camera's."""
    chunks = dict(metadata.get("png_chunks", ()))
    # This is PNG's order of precedence.
    if len(code := chunks.get(b"cICP", b"")) == 4:
        return _TRANSFERS.get(code[1])
    if profile := metadata.get("icc_profile"):
        return _of_profile(profile)
    if b"sRGB" in chunks:
        return "srgb"
    if len(inverse := chunks.get(b"gAMA", b"")) == 4:
        return _named(100_000 / max(struct.unpack(">I", inverse)[0], 1))
    return None


def _of_profile(profile: bytes) -> Tone | None:
    """The gamma that gives mid-grey the same light as the profile does."""
    from PIL import Image, ImageCms

    grey = Image.new("L", (1, 1), _MID_GREY).convert("L" if profile[16:20] == b"GRAY" else "RGB")
    try:
        shown = ImageCms.profileToProfile(
            grey, BytesIO(profile), ImageCms.createProfile("sRGB"), outputMode="RGB"
        )
    except ImageCms.PyCMSError:
        return None
    assert shown is not None
    light = ((shown.tobytes()[1] / 255 + 0.055) / 1.055) ** 2.4
    return _named(math.log(light) / math.log(_MID_GREY / 255))


def _named(gamma: float) -> Tone | None:
    if abs(gamma - 1) < _TOLERANCE:
        return "linear"
    if abs(gamma - _SRGB_GAMMA) < _TOLERANCE:
        return "srgb"
    return round(gamma, 1) if 1 < gamma <= _STEEPEST_GAMMA else None
