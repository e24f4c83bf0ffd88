"""What lay beyond the two borders where the recursion starts. A wrong guess leaves stripes along them."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage
from scipy.sparse import linalg

from unblur.numerics import Array, fourier
from unblur.numerics.levels import Levels
from unblur_cma_recursive._recursion import blank_canvas, inside, recurse

# The state is judged by this many rows or columns of the output.
_DEPTH = 32
# A constant is accepted if it leaves at most so many times the error that is found far from the border.
_AS_GOOD = 1.5
_NEGLIGIBLE_ERROR = 1e-6
_CONSTANT_REFITS = 3
# Few iterations also keep the parts of the state that the output hardly shows from running wild.
_ITERATIONS = 20
_ROUNDING_REFITS = 4


def initial_canvas(image: Array, taps: Array, levels: Levels | None, error: float) -> Array:
    """A canvas for taps that sum to 1. `levels` are those of the output, if any, and `error` its distance."""
    canvas = blank_canvas(image, taps)
    if levels is not None:
        constant, border_error = _best_constant(image, taps, levels)
        if border_error <= _AS_GOOD * error + _NEGLIGIBLE_ERROR:
            canvas += constant
            return canvas
    up, left = np.subtract(taps.shape, 1)
    canvas[...] = np.pad(image, ((up, 0), (left, 0)), "edge")
    # The top strip settles the corner that the two share, and the left strip keeps its rows as they are.
    _fit_margin(image[:_DEPTH], taps, canvas[: up + _DEPTH], levels, settled_rows=0)
    _fit_margin(image[:, :_DEPTH], taps, canvas[:, : left + _DEPTH], levels, settled_rows=up + _DEPTH // 2)
    return canvas


def _best_constant(image: Array, taps: Array, levels: Levels) -> tuple[float, float]:
    """The flat surround that best puts both borders on the levels, and the error that it leaves."""
    strips = image[:_DEPTH], image[:, :_DEPTH]
    from_zero = np.concatenate([recurse(strip, taps).ravel() for strip in strips])
    response = np.concatenate(
        [recurse(0 * strip, taps, blank_canvas(strip, taps) + 1).ravel() for strip in strips]
    )

    def error(constant: float) -> float:
        return levels.error(from_zero + constant * response)

    constant = min((levels.middle, 0.0, *levels.values[[0, -1]]), key=error)
    for _ in range(_CONSTANT_REFITS):
        target = levels.round(from_zero + constant * response) - from_zero
        constant = float(target @ response / (response @ response or 1))
    return constant, error(constant)


def _fit_margin(strip: Array, taps: Array, canvas: Array, levels: Levels | None, settled_rows: int) -> None:
    """Set the margin of `canvas` so that the output is smooth, and then so that it lies on the levels."""
    is_free = np.ones(canvas.shape, bool)
    inside(is_free, taps)[...] = is_free[:settled_rows] = False
    if not is_free.any():
        return
    work, nothing = canvas.copy(), np.zeros(strip.shape)

    def response(state: Array) -> Array:
        whole = np.zeros(work.shape)
        whole[is_free] = state
        recurse(nothing, taps, whole)
        return whole

    def adjoint(on_canvas: Array) -> Array:
        """The adjoint of `response`: the same recursion, run backwards."""
        backwards = recurse(inside(on_canvas, taps)[::-1, ::-1], taps)
        shape = fourier.fast_shape(work.shape)
        spread = fourier.inverse(fourier.forward(backwards, shape) * fourier.forward(taps, shape), shape)
        return np.asarray((on_canvas - spread[: len(work), : work.shape[1]][::-1, ::-1])[is_free])

    def move(weigh: Callable[[Array], Array], wanted: Array) -> None:
        size = np.count_nonzero(is_free)
        normal = linalg.LinearOperator(
            (size, size), lambda state: adjoint(weigh(response(state))), dtype=float
        )
        work[...] += response(linalg.cg(normal, adjoint(weigh(wanted)), maxiter=_ITERATIONS)[0])

    recurse(strip, taps, work)
    move(lambda values: -ndimage.laplace(values, mode="nearest"), -work)
    for _ in range(_ROUNDING_REFITS if levels else 0):
        assert levels is not None
        move(lambda values: values, levels.round(work) - work)
    canvas[is_free] = work[is_free]
