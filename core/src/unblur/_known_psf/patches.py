"""Denoising by shrinking the cosine transform of every small patch (Yu and Sapiro, 2011)."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from unblur.numerics import Array

# Patches of 8 restore photos no better, pages worse, and cost three times as much.
_SIDE = 5
_HALO = _SIDE - 1
_COSINES = fft.dct(np.eye(_SIDE), axis=0, norm="ortho").astype(np.float32)
# One product both undoes the vertical transform and sums the patches that hold a row.
_OVERLAP = np.ascontiguousarray(_COSINES.T[::-1]).reshape(1, -1)
# The coefficients of a strip of this many rows stay in the processor's cache.
_STRIP_ROWS = 28


def shrink_patches(plane: Array, threshold: float) -> Array:
    """The periodic `plane` without the detail that is weaker than `threshold`.

    Patches at every position are used, so that the result does not depend on where a tile starts.
    """
    height, width = plane.shape
    rows = min(_STRIP_ROWS, height)
    padded = np.pad(plane, _HALO, "wrap")
    padded /= threshold
    # Allocating these anew for each strip would take longer than the arithmetic.
    scratch = np.empty((3, _SIDE, rows + _HALO, _SIDE, width + _HALO), np.float32)
    shrunk = np.empty_like(plane)
    for top in (*range(0, height - rows, rows), height - rows):
        shrunk[top : top + rows] = threshold * _shrink_strip(padded[top : top + rows + 2 * _HALO], scratch)
    return shrunk


def _shrink_strip(strip: Array, scratch: Array) -> Array:
    """Shrink with a threshold of 1. Only the pixels that lie in a full set of patches come back."""
    coefficients, gain, spare = scratch  # horizontal frequency, row, vertical frequency, column
    columns = coefficients.shape[-1]
    shifted = np.stack([strip[:, shift : shift + columns] for shift in range(_SIDE)])
    across = (_COSINES @ shifted.reshape(_SIDE, -1)).reshape(shifted.shape)
    np.matmul(_COSINES, sliding_window_view(across, _SIDE, axis=1).swapaxes(2, 3), out=coefficients)
    # A smooth gain, unlike a hard threshold, does not flip on the last bit of the input.
    np.square(np.square(coefficients, out=gain), out=gain)
    gain /= np.add(gain, 1, out=spare)
    gain[0, :, 0] = 1
    coefficients *= gain
    # A patch that few cosines explain is the better witness: this keeps ripples away from edges.
    weights = 1 / np.square(gain.sum(axis=0).sum(axis=1))
    coefficients *= weights[:, None]
    stacked = sliding_window_view(coefficients.reshape(_SIDE, -1, columns), _SIDE**2, axis=1)[:, ::_SIDE]
    across = _OVERLAP @ stacked.swapaxes(2, 3)
    pieces = (_COSINES.T @ across.reshape(_SIDE, -1)).reshape(_SIDE, -1, columns)
    weights = sum(weights[shift : len(weights) - _HALO + shift] for shift in range(_SIDE))
    spans = [slice(_HALO - shift, columns - shift) for shift in range(_SIDE)]
    total = sum(piece[:, span] for piece, span in zip(pieces, spans, strict=True))
    return np.asarray(total / sum(weights[:, span] for span in spans))
