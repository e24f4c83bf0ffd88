"""The least size of PSF at which the cross relation loses its rank.

Noise leaves the matrix full in rank, and spare taps fit some of that noise. So PSFs are fitted on
one half of the frames and judged on the other, where spare taps gain nothing.
"""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from unblur import Step
from unblur.numerics import Array
from unblur.progress import Work, within
from unblur_gcd._cross_relation import CrossRelation, cross_relation
from unblur_gcd._shape import Shape

# The halves are the two colours of a chessboard with this many squares a side, so both see the subject.
_SQUARES = 3
# A small subject can leave one half with under this fraction of the other's energy, and of no use.
_NEARLY_EMPTY = 0.1
# A half whose PSFs do this many times worse than the other's saw only a sliver of the subject.
_FAILED_FIT = 3.0
# One more row or column of taps must lower the misfit by this fraction, and by this many times its
# share of the equations: room for a broad common factor makes the misfit itself less certain.
_WORTH_A_LINE = 0.02
_WORTH_A_SHARE = 8
# A size is beyond doubt if one row or column fewer raises the misfit by this fraction.
_CLEAR_RISE = 0.1


@dataclass(frozen=True)
class Halves:
    """The cross relation on two parts of the frames that share no equation."""

    first: CrossRelation
    second: CrossRelation
    equations: int

    @property
    def shape(self) -> Shape:
        return self.first.shape

    def within(self, shape: Shape) -> "Halves":
        return Halves(self.first.within(shape), self.second.within(shape), self.equations)

    def transposed(self) -> "Halves":
        return Halves(self.first.transposed(), self.second.transposed(), self.equations)


def halves_of(frames: Array, shape: Shape) -> Work[Halves]:
    """For PSFs of up to `shape`, from ``(frames, samples, Y, X)``."""
    height, width = (np.subtract(frames.shape[2:], shape) + 1) // _SQUARES
    squares = [
        frames[:, :, row * height :, column * width :][:, :, : height + shape[0] - 1, : width + shape[1] - 1]
        for row, column in itertools.product(range(_SQUARES), repeat=2)
    ]
    first = yield from within(cross_relation(np.concatenate(squares[::2], axis=1), shape), 0, 0.5)
    second = yield from within(cross_relation(np.concatenate(squares[1::2], axis=1), shape), 0.5, 1)
    weaker, stronger = sorted((first, second), key=lambda half: np.trace(half.matrix()))
    if np.trace(weaker.matrix()) < _NEARLY_EMPTY * np.trace(stronger.matrix()):
        first = second = stronger
    return Halves(first, second, int(_SQUARES**2 * height * width * (len(frames) - 1)))


def least_shape(halves: Halves) -> Work[tuple[Shape, bool]]:
    """The smallest PSFs that explain the frames, and whether that size is beyond doubt."""
    rows, _ = _least_rows(halves)
    yield Step(done=0.5)
    columns, clear_columns = _least_rows(halves.within((rows, halves.shape[1])).transposed())
    yield Step(done=0.8)
    rows, clear_rows = _least_rows(halves.within((halves.shape[0], columns)))
    return (rows, columns), clear_rows and clear_columns


def _least_rows(halves: Halves) -> tuple[int, bool]:
    first, second, rows = halves.first.matrix(), halves.second.matrix(), halves.shape[0]
    both = [_held_out_misfits(first, second, rows), _held_out_misfits(second, first, rows)]
    better, worse = sorted(both, key=np.min)
    misfits = np.log(better if worse.min() > _FAILED_FIT * better.min() else better + worse)
    price = _WORTH_A_LINE + _WORTH_A_SHARE * len(first) / rows / halves.equations
    best = int(np.argmin(misfits + price * np.arange(rows)))
    return best + 1, bool(best == 0 or misfits[best - 1] - misfits[best] > _CLEAR_RISE)


def _held_out_misfits(fitted: Array, judged: Array, rows: int) -> Array:
    """For each number of rows, the error in one matrix of the null vector of the other."""
    # The leading blocks of one Cholesky factor are the factors for every smaller number of rows.
    lower = linalg.cholesky(fitted, lower=True, check_finite=False)
    halfway = linalg.solve_triangular(lower, np.ones(len(lower)), lower=True, check_finite=False)
    sizes = np.arange(1, rows + 1) * (len(lower) // rows)
    nested = halfway[:, None] * (np.arange(len(lower))[:, None] < sizes)
    taps = linalg.solve_triangular(lower, nested, lower=True, trans="T", check_finite=False)
    return np.asarray(np.abs(np.sum(taps * (judged @ taps), axis=0)) / np.sum(taps**2, axis=0))
