"""The recursive filter.

It writes to a *canvas*: the image's shape, after as many rows and columns as the taps reach back.
What the caller puts in that margin is the recursion's initial state.
"""

import numba
import numpy as np

from unblur.numerics import Array

# In units of the input's largest value. A stable filter stays far below this.
_LIMIT = 1e6


def blank_canvas(image: Array, taps: Array) -> Array:
    return np.zeros(np.add(image.shape, taps.shape) - 1)


def inside(canvas: Array, taps: Array) -> Array:
    """A view of the canvas without its margin."""
    return canvas[taps.shape[0] - 1 :, taps.shape[1] - 1 :]


def recurse(image: Array, taps: Array, canvas: Array | None = None) -> Array:
    """Undo the causal blur `taps` (equation 23), from the state in `canvas` or from zeros."""
    canvas = blank_canvas(image, taps) if canvas is None else canvas
    # One layout and type means one compilation.
    scaled = np.divide(image, taps[0, 0], dtype=float, order="C")
    _recurse(scaled, np.divide(taps, taps[0, 0], dtype=float, order="C"), canvas, _LIMIT)
    return inside(canvas, taps)


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _recurse(image: Array, taps: Array, canvas: Array, limit: float) -> None:
    """It overwrites `image`."""
    up, left = taps.shape[0] - 1, taps.shape[1] - 1
    width = image.shape[1]
    for row in range(len(image)):
        line = image[row]
        # The rows above are finished, so their part runs as vector instructions.
        for back in range(1, up + 1):
            for aside in range(left + 1):
                tap, above = taps[back, aside], canvas[row + up - back, left - aside :]
                for column in range(width):
                    line[column] -= tap * above[column]
        current = canvas[row + up]
        for column in range(width):
            value = line[column]
            for aside in range(left, 0, -1):
                value -= taps[0, aside] * current[column + left - aside]
            current[column + left] = min(max(value, -limit), limit)
