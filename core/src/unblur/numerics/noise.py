"""Measuring the noise of a blurred image."""

import numpy as np

from unblur.numerics import Array

__all__ = ["estimate_noise"]

# The median magnitude of a standard normal variable.
_NORMAL_MEDIAN = 0.6745


def estimate_noise(image: Array) -> float:
    """The standard deviation of the white noise in one plane or volume, ``([Z,] Y, X)``."""
    detail = image
    for axis in range(max(image.ndim - 2, 0), image.ndim):
        if image.shape[axis] > 2:
            detail = np.diff(detail, 2, axis) / 6**0.5
    return float(np.median(np.abs(detail))) / _NORMAL_MEDIAN
