"""The compiled loops: the recursive filter, and the paper's descent on its taps.

Each writes to a *canvas*: the image's shape, after as many rows and columns as the taps reach back.
What the caller puts in that margin is the recursion's initial state.
"""

import numba
import numpy as np

from unblur.numerics import Array

_compiled = numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})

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


def descend(
    image: Array, taps: Array, step: float, *, is_full: bool, fits_gain: bool, limit: float
) -> tuple[Array, float]:
    """The taps after one pass of equation 34 with a dispersion constant of 1, and the mean of equation 26.

    ``taps[0, 0]`` multiplies the input: the paper's is 1, and it changes only with `fits_gain`. With
    `is_full` the regressor is filtered (equation 32), otherwise not (37). The output is held within `limit`.
    """
    canvas, weights = blank_canvas(image, taps), taps.flatten()
    rows, columns = np.indices(taps.shape)
    # Unsigned indices spare each access a test for wrapping round.
    lags = (rows * canvas.shape[1] + columns).ravel()[1:].astype(np.uint64)
    outputs = canvas.ravel()
    regressors = np.zeros_like(outputs) if is_full else outputs
    image, gain_step = np.ascontiguousarray(image, float), float(step * fits_gain)
    cost = _descend(
        image, weights, lags, outputs, regressors, canvas.shape[1], step, gain_step, is_full, limit
    )
    return weights.reshape(taps.shape), cost


@_compiled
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


@_compiled
def _descend(
    image: Array,
    taps: Array,
    lags: Array,
    outputs: Array,
    regressors: Array,
    stride: int,
    step: float,
    gain_step: float,
    is_full: bool,
    limit: float,
) -> float:
    weights, gain, cost = taps[1:], taps[0], 0.0
    first = len(outputs) - len(image) * stride + stride - image.shape[1]
    for row in range(len(image)):
        for column in range(image.shape[1]):
            here = np.uint64(first + row * stride + column)
            output = gain * image[row, column]
            for tap in range(len(lags)):
                output -= weights[tap] * outputs[here - lags[tap]]
            outputs[here] = output = min(max(output, -limit), limit)
            if is_full:
                filtered = output
                for tap in range(len(lags)):
                    filtered -= weights[tap] * regressors[here - lags[tap]]
                regressors[here] = min(max(filtered, -limit), limit)
            dispersion = output * output - 1
            cost += dispersion * dispersion
            for tap in range(len(lags)):
                weights[tap] += step * dispersion * output * regressors[here - lags[tap]]
            gain -= gain_step * dispersion * output * (output / gain if is_full else image[row, column])
    taps[0] = gain
    return cost / (4 * image.size)
