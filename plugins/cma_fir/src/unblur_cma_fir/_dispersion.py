"""The paper's algorithm: stochastic descent on the dispersion, one pixel at a time."""

from collections.abc import Iterator

import numba
import numpy as np

from unblur.numerics import Array
from unblur.numerics.levels import Patches, adapt

# The step times the number of taps. Twice this diverges on some two-level images.
_STEP_BY_TAPS = 0.075
# Updates between two looks at the cost.
_SWEEP = 2**18
# The last sweeps take these parts of the step, which lets the taps' jitter die away.
_COOLING = (1 / 4, 1 / 16, 1 / 64)
# Rows are padded to a multiple of this, so that the inner loops are whole vector instructions.
_LANES = 32


@numba.njit(cache=True, nogil=True, fastmath={"reassoc", "contract"})
def _update(rows: Array, taps: Array, step: float, passes: int) -> float:
    """Equations 22 to 24 with a dispersion constant of 1, in place. It returns the mean of equation 20."""
    cost = 0.0
    for _ in range(passes):
        for pixel in range(len(rows)):
            output = np.float32(0)
            for tap in range(len(taps)):
                output += taps[tap] * rows[pixel, tap]
            dispersion = output * output - np.float32(1)
            cost += float(dispersion * dispersion)
            change = np.float32(step) * dispersion * output
            for tap in range(len(taps)):
                taps[tap] -= change * rows[pixel, tap]
    return cost / (4 * passes * len(rows))


class Descent:
    """Descent over the patches of a zero-mean image.

    The levels only set the output's scale, so the image is scaled to a dispersion constant of 1.
    """

    def __init__(self, patches: Patches, step: float | None) -> None:
        count, self._size = patches.rows.shape
        self._rows = np.zeros((count, self._size + -self._size % _LANES), np.float32)
        self._rows[:, : self._size] = patches.rows
        self._rows /= _modulus(self._rows[:, self._size // 2])
        self._step = step or _STEP_BY_TAPS / self._size

    def run(self, start: Array, sweeps: int, updates: int = _SWEEP) -> Iterator[tuple[Array, float, float]]:
        """Taps, cost and step: at the start, after each of `sweeps`, and after each sweep of cooling."""
        rows, passes = self._rows[:updates], max(updates // len(self._rows), 1)

        def sweep(taps: Array, step: float) -> tuple[Array, float]:
            taps = taps.copy()
            return taps, _update(rows, taps, step, passes)

        taps = np.zeros(rows.shape[1], np.float32)
        taps[: self._size] = start.ravel()
        taps /= _modulus(rows @ taps)
        for found, cost, step in adapt(sweep, taps, self._step, np.r_[np.ones(sweeps), _COOLING]):
            yield found[: self._size].reshape(start.shape).astype(float), cost, step


def _modulus(values: Array) -> float:
    """The root of the values' own dispersion constant, equation 16."""
    power = values.astype(float) ** 2
    return float(np.sqrt(power @ power / power.sum())) if power.any() else 1.0
