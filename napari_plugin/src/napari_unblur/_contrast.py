"""Contrast limits for a result, whose peaks may be many times as bright as its source's."""

import math
from typing import Any

import numpy as np

_SAMPLE_VALUES = 400_000
# On a dark field the median is under this share of the range that is shown.
_DARK_FIELD = 0.25
# A result may burn out this share of its light more than its source does.
_BURNT = 0.01


def sample_of(image: Any) -> np.ndarray | None:
    """Sorted values from all over an array that is at hand."""
    if not isinstance(image, np.ndarray):
        return None
    # Whole rows are quick to read from a file, and a step that shares no factor with their count meets each.
    rows = np.arange(image.size // image.shape[-1])
    step = max(image.size // _SAMPLE_VALUES, 1)
    while math.gcd(step, len(rows)) > 1:
        step += 1
    values = image[np.unravel_index(rows[::step], image.shape[:-1])].ravel().astype(float)
    return np.sort(values[np.isfinite(values)])


def unburnt(limits: tuple[float, float], before: np.ndarray | None, after: np.ndarray) -> tuple[float, float]:
    """The source's `limits`, with the upper one raised if lights on a dark field would burn out."""
    low, high = limits
    if not after.size or (ground := after[len(after) // 2]) > low + _DARK_FIELD * (high - low):
        return limits

    def burnt(values: np.ndarray, level: float) -> float:
        light, beyond = (values[np.searchsorted(values, at) :] - at for at in (ground, level))
        return float(beyond.sum() / (light.sum() or 1))

    allowed = _BURNT + (0 if before is None else burnt(before, high))
    while burnt(after, high) > allowed:
        high = low + 1.1 * (high - low)
    return low, high
