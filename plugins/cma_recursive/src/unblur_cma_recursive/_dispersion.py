"""The paper's algorithm: stochastic descent on the dispersion, in raster order (its section 5).

It minimises ``J = E[(y^2 - 1)^2] / 4``, where ``y = gain * image - taps * y`` over the taps after the first.
The image is scaled so that the dispersion constant is 1.
"""

from collections.abc import Iterator, Sequence

import numba
import numpy as np

from unblur.numerics import Array
from unblur.numerics.levels import adapt
from unblur_cma_recursive._stability import largest_pole

# The step times the number of taps.
_STEP_BY_TAPS = 2.5e-3
# Updates between two looks at the cost: one pass over 512 x 512.
_SWEEP = 2**18
# A tiny image has no more to tell after so many passes in each sweep.
_MOST_PASSES = 32
# The output is held within this many times the root of the dispersion constant, which no level is near.
_OUTPUT_LIMIT = 3.0
# The taps' jitter may take a pole a little way beyond 1, but not this far.
_DIVERGED_POLE = 1.2


def descent(
    image: Array,
    start: Array,
    step: float | None,
    schedule: Sequence[float],
    *,
    is_full: bool,
    fits_gain: bool,
) -> Iterator[tuple[Array, float, float]]:
    """The taps, the cost and the step: at the `start`, and after a sweep at each multiple in `schedule`.

    The paper's image is in the units of its levels. Any other needs `fits_gain`.
    """
    image, weights = np.ascontiguousarray(image, float), start / start[0, 0]
    if fits_gain:
        image, weights[0, 0] = image / (np.mean(image**4) ** 0.25 or 1), weights.sum()

    def sweep(weights: Array, step: float) -> tuple[Array, float]:
        costs = np.empty(np.clip(_SWEEP // image.size, 1, _MOST_PASSES) if step else 1)
        for index in range(len(costs)):
            weights, costs[index] = descend(image, weights, step, is_full=is_full, fits_gain=fits_gain)
        # A bounded output has a bounded cost, so divergence shows in the taps.
        has_diverged = not np.isfinite(weights).all() or largest_pole(_taps(weights)) > _DIVERGED_POLE
        return weights, np.inf if has_diverged else float(costs.mean())

    for reached, cost, used in adapt(sweep, weights, step or _STEP_BY_TAPS / start.size, schedule):
        yield _taps(reached), cost, used


def descend(
    image: Array, weights: Array, step: float, *, is_full: bool, fits_gain: bool, limit: float = _OUTPUT_LIMIT
) -> tuple[Array, float]:
    """The weights after one pass over the image, and its mean cost. ``weights[0, 0]`` is the gain."""
    height, stride = np.add(image.shape, weights.shape) - 1
    rows, columns = np.indices(weights.shape)
    # Unsigned indices spare each access a test for wrapping round.
    lags = (rows * stride + columns).ravel()[1:].astype(np.uint64)
    outputs, moved = np.zeros(height * stride), weights.flatten()
    regressors = np.zeros_like(outputs) if is_full else outputs
    cost = _descend(image, moved, lags, outputs, regressors, stride, step, step * fits_gain, is_full, limit)
    return moved.reshape(weights.shape), cost


@numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})
def _descend(
    image: Array,
    weights: Array,
    lags: Array,
    outputs: Array,
    regressors: Array,
    stride: int,
    step: float,
    gain_step: float,
    is_full: bool,
    limit: float,
) -> float:
    taps, gain, cost = weights[1:], weights[0], 0.0
    first = len(outputs) - len(image) * stride + stride - image.shape[1]
    for row in range(len(image)):
        for column in range(image.shape[1]):
            here = np.uint64(first + row * stride + column)
            output = gain * image[row, column]
            for tap in range(len(lags)):  # Equation 24
                output -= taps[tap] * outputs[here - lags[tap]]
            outputs[here] = output = min(max(output, -limit), limit)
            if is_full:  # Equation 32. Without it the regressors are the outputs: equation 37.
                filtered = output
                for tap in range(len(lags)):
                    filtered -= taps[tap] * regressors[here - lags[tap]]
                regressors[here] = min(max(filtered, -limit), limit)
            dispersion = output * output - 1
            cost += dispersion * dispersion  # Equation 26
            for tap in range(len(lags)):  # Equation 34
                taps[tap] += step * dispersion * output * regressors[here - lags[tap]]
            gain -= gain_step * dispersion * output * (output / gain if is_full else image[row, column])
    weights[0] = gain
    return cost / (4 * image.size)


def _taps(weights: Array) -> Array:
    taps = weights.copy()
    taps[0, 0] = 1
    return taps
