"""A step size for stochastic descent that backs off rather than diverges."""

from collections.abc import Callable, Iterable, Iterator

import numpy as np

from unblur.numerics import Array

# A sweep that multiplies the cost by more than this is diverging, unless the cost is next to nothing.
_DIVERGING, _NEGLIGIBLE_COST = 2.0, 2e-4
# So many halvings bring a step of 1 to nothing.
_MOST_HALVINGS = 30


def adapt(
    sweep: Callable[[Array, float], tuple[Array, float]], taps: Array, step: float, schedule: Iterable[float]
) -> Iterator[tuple[Array, float, float]]:
    """Run ``sweep(taps, step) -> (taps, cost)`` at each multiple of `step` in `schedule`.

    A sweep that diverges is dropped and tried again at half the step, which then stays halved.
    It yields the taps, their cost and the step, first for the start and then after each sweep.
    """
    _, cost = sweep(taps, 0.0)
    yield taps, cost, step
    halvings = 0
    for multiple in schedule:
        while halvings < _MOST_HALVINGS:
            new_taps, new_cost = sweep(taps, step * multiple)
            if np.isfinite(new_taps).all() and new_cost <= _DIVERGING * cost + _NEGLIGIBLE_COST:
                taps, cost = new_taps, new_cost
                break
            step, halvings = step / 2, halvings + 1
        yield taps, cost, step
