"""What the stored values of a HEIC or an AVIF mean."""

from typing import Any

import numpy as np

# Codes of ITU-T H.273. Viewers take "unspecified" and the curves of video for sRGB's.
_SRGB_PRIMARIES, _SRGB_TRANSFERS, _SRGB_TRANSFER = (1, 2), (1, 2, 6, 13), 13


def colour_metadata(profile: bytes | None, codes: tuple[int, int] | None) -> dict[str, Any]:
    """The ICC profile; or the codes of primaries and transfer, as the PNG chunk that holds them too."""
    if profile:
        return {"icc_profile": profile}
    if not codes or (codes[0] in _SRGB_PRIMARIES and codes[1] in _SRGB_TRANSFERS):
        return {}
    primaries = _SRGB_PRIMARIES[0] if codes[0] in _SRGB_PRIMARIES else codes[0]
    transfer = _SRGB_TRANSFER if codes[1] in _SRGB_TRANSFERS else codes[1]
    return {"png_chunks": [(b"cICP", bytes([primaries, transfer, 0, 1]))]}  # RGB, at full range.


def at_full_range(pixels: np.ndarray, bits: int) -> np.ndarray:
    """10 or 12 bits stretched to 16, so that white is white in the file that they are written to."""
    if bits <= 8:
        return pixels
    stretched: np.ndarray = pixels << (16 - bits) | pixels >> (2 * bits - 16)
    return stretched
