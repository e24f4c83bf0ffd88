"""Whether a recursive filter is stable, and whether the simplified gradient is sure to keep its taps."""

import numpy as np
from scipy import fft

from unblur.numerics import Array

# An error then dies to 1 / e within 200 pixels.
_LARGEST_POLE = 0.995
# Each iteration of damping multiplies a tap by no more than this for each step from the first.
_LEAST_DAMPING = 0.995
# Frequencies at which each test is made. A polynomial of 15 taps cannot change much between two.
_FREQUENCIES = 128


def largest_pole(taps: Array) -> float:
    """Below 1 if and only if the filter is stable, by Huang's test.

    The first row must be stable on its own, and so must the columns at each frequency along the rows.
    """
    along = _largest_root(taps[:1])
    return along if along >= 1 else max(along, _largest_root(fft.rfft(taps, _FREQUENCIES).T))


def stabilised(taps: Array) -> Array:
    """Finite taps, damped with their distance from the first until the filter is stable; else themselves."""
    distance = np.indices(taps.shape).sum(axis=0)
    while (pole := largest_pole(taps)) > _LARGEST_POLE:
        # A root along one axis shrinks by the damping of both, so part of the way is often enough.
        taps = taps * min(max(_LARGEST_POLE / pole, 0.5) ** 0.5, _LEAST_DAMPING) ** distance
    return taps


def is_strictly_positive_real(taps: Array) -> bool:
    """Equation 48, for the taps in the paper's lexicographic order."""
    return bool(fft.rfft(taps.ravel(), _FREQUENCIES * len(taps)).real.min() > 0)


def _largest_root(polynomials: Array) -> float:
    """The largest magnitude of a root of any row. `numpy.roots` takes only one at a time."""
    count, order = len(polynomials), polynomials.shape[1] - 1
    if not order:
        return 0.0
    companions = np.tile(np.eye(order, k=-1, dtype=polynomials.dtype), (count, 1, 1))
    companions[:, 0] = -polynomials[:, 1:] / polynomials[:, :1]
    return float(abs(np.linalg.eigvals(companions)).max())
