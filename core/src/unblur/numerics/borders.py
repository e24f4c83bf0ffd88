"""Padding that lets an FFT treat an image as periodic without an edge where it wraps."""

from collections.abc import Sequence

import numpy as np

from unblur.numerics import Array

__all__ = ["crop", "pad_smoothly"]


def pad_smoothly(image: Array, shape: Sequence[int]) -> Array:
    """Extend the last axes at their ends to `shape`, blending each last line into the first."""
    sides = image.shape[-len(shape) :]
    padded = np.zeros((*image.shape[: -len(shape)], *shape), image.dtype)
    crop(padded, sides)[...] = image
    for axis, side in zip(range(-len(shape), 0), sides, strict=True):
        lines = np.moveaxis(padded, axis, -1)
        gap = shape[axis] - side
        blend = np.sin(np.pi / 2 * np.arange(1, gap + 1) / (gap + 1)).astype(image.dtype) ** 2
        last, first = lines[..., side - 1 : side], lines[..., :1]
        lines[..., side:] = last + (first - last) * blend
    return padded


def crop(padded: Array, shape: Sequence[int]) -> Array:
    """Undo `pad_smoothly`: a view of the start of the last axes."""
    return padded[(slice(None),) * (padded.ndim - len(shape)) + tuple(map(slice, shape))]
