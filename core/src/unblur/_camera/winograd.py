"""A 3x3 convolution of features ``(Y, X, channels)`` with fewer products, by Winograd's minimal filtering.

Down the rows, six outputs take 8 products and not 18: polynomials are multiplied at a few points.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblur.numerics import Array

# With infinity, these are the points at which float32 loses least.
_POINTS = np.array([0, 1, -1, 2, -2, 0.5, -0.5])
_TAPS = 3
_INPUTS = len(_POINTS) + 1
_OUTPUTS = _INPUTS - _TAPS + 1


def _evaluation(coefficients: int) -> Array:
    return np.vstack([np.vander(_POINTS, coefficients, increasing=True), np.eye(coefficients)[-1]])


_TRANSFORMS = np.linalg.inv(_evaluation(_INPUTS)).T, _evaluation(_TAPS), _evaluation(_OUTPUTS).T


def convolved(features: Array, weight: Array) -> Iterator[tuple[slice, Array]]:
    """Strips of the result, with zeros beyond the border. `weight` is ``(3, 3, inputs, outputs)``."""
    height, width, channels = features.shape
    of_inputs, of_taps, to_outputs = (transform.astype(features.dtype) for transform in _TRANSFORMS)
    triples = -(-width // _TAPS)
    taps = np.tensordot(of_taps, weight, 1).reshape(_INPUTS, 1, _TAPS * channels, -1)
    lines = np.zeros((_INPUTS, (_TAPS * triples + 2) * channels), features.dtype)
    # Every third window starts where the last one ended, so BLAS reads them with no copy.
    windows = sliding_window_view(lines, _TAPS * channels, axis=1)[:, ::channels]
    windows = windows.reshape(_INPUTS, triples, _TAPS, -1).swapaxes(1, 2)
    products = np.empty((_INPUTS, triples, _TAPS, weight.shape[-1]), features.dtype)
    for top in range(0, height, _OUTPUTS):
        strip = features[max(top - 1, 0) : top + _OUTPUTS + 1].reshape(-1, width * channels)
        transform = of_inputs[:, top == 0 :][:, : len(strip)]
        np.matmul(transform, strip, out=lines[:, channels : (width + 1) * channels])
        np.matmul(windows, taps, out=products.swapaxes(1, 2))
        sums = to_outputs[: height - top] @ products.reshape(_INPUTS, -1)
        yield slice(top, top + _OUTPUTS), sums.reshape(len(sums), _TAPS * triples, -1)[:, :width]
