"""PSFs as the null vector of ``frame[i] * psf[j] - frame[j] * psf[i] = 0``, over all pairs of frames.

This is equation 16 in two variables. Only pixels whose whole neighbourhood is in view take part,
so it holds for crops of a larger scene too.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from unblur.numerics import Array, fourier
from unblur_gcd._progress import Shape, Work

# Added to the diagonal, as a fraction of the trace, so that rounding leaves the matrix positive.
_RIDGE = 1e-14
# One more row or column of taps must lower the misfit by this fraction. Taps that only fit the
# noise gain up to 0.02.
_WORTH_A_LINE = 0.03
# A size is beyond doubt if one row or column fewer raises the misfit by this fraction.
_CLEAR_RISE = 0.1
# Rounds of inverse iteration that take the PSFs of noise-free frames to full precision.
_POLISHING_ROUNDS = 3
# Frames wrap round if the relation holds across their borders within this factor of how it does inside.
_WRAP_TOLERANCE = 1.6
# Errors under this fraction of the frames' size are rounding, in float32 too.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class CrossRelation:
    """The mean squared error of the relation, as a quadratic form in the taps of all PSFs."""

    form: Array
    """``(rows, columns, frames)`` twice. White noise adds its variance to the diagonal."""
    equations: int

    @property
    def shape(self) -> Shape:
        return self.form.shape[:2]

    def within(self, shape: Shape) -> "CrossRelation":
        """The same for smaller PSFs."""
        rows, columns = shape
        return CrossRelation(self.form[:rows, :columns, :, :rows, :columns], self.equations)

    def transposed(self) -> "CrossRelation":
        return CrossRelation(self.form.transpose(1, 0, 2, 4, 3, 5), self.equations)

    def matrix(self) -> Array:
        return self.form.reshape(math.prod(self.form.shape[:3]), -1)


def cross_relation(frames: Array, shape: Shape) -> Work[CrossRelation]:
    """The relation for PSFs of `shape`, from ``(frames, samples, Y, X)``."""
    count, (rows, columns) = len(frames), shape
    products = np.zeros((rows, rows, columns * count, columns * count))
    span = frames.shape[2] - rows + 1
    for sample, planes in enumerate(frames.swapaxes(0, 1)):
        windows = np.lib.stride_tricks.sliding_window_view(planes, columns, axis=2)[..., ::-1]
        lines = windows.transpose(1, 2, 3, 0).reshape(planes.shape[1], -1, columns * count)
        flat = lines.reshape(-1, columns * count)
        size = span * lines.shape[1]
        for lag in range(rows):
            block = flat[:size].T @ flat[lag * lines.shape[1] :][:size]
            for top in range(rows - lag):
                if top:  # Moving down a row drops one line of products and adds another.
                    old, new = top - 1, top - 1 + span
                    block += lines[new].T @ lines[new + lag] - lines[old].T @ lines[old + lag]
                products[top, top + lag] += block
                if lag:
                    products[top + lag, top] += block.T
            yield (sample + lag / rows) / frames.shape[1]
    gram = products[::-1, ::-1].reshape(rows, rows, columns, count, columns, count)
    form = np.ascontiguousarray(-gram.transpose(0, 2, 5, 1, 4, 3))
    own = np.einsum("abckdk->acbd", gram)
    for frame in range(count):
        form[:, :, frame, :, :, frame] += own
    equations = size * frames.shape[1] * (count - 1)
    relation = CrossRelation(form / equations, equations)
    matrix = relation.matrix()
    matrix[np.diag_indices_from(matrix)] += _RIDGE * np.trace(matrix)
    return relation


def null_vector(relation: CrossRelation, polish: bool = False) -> tuple[Array, float]:
    """The PSFs of least error for their sum, ``(frames, rows, columns)``, and the noise that it implies.

    Holding the sum, rather than the length, keeps noise from favouring PSFs that pass only the
    frequencies at which the scene is empty.
    """
    matrix = relation.matrix()
    factor = linalg.cho_factor(matrix, check_finite=False)
    taps = np.ones(len(matrix))
    for _ in range(1 + polish * _POLISHING_ROUNDS):
        taps = linalg.cho_solve(factor, taps, check_finite=False)
        taps /= np.linalg.norm(taps)
    psfs = np.moveaxis(taps.reshape(*relation.shape, -1), -1, 0)
    return psfs * len(psfs) / psfs.sum(), math.sqrt(abs(taps @ matrix @ taps))


def least_shape(relation: CrossRelation) -> Work[tuple[Shape, bool]]:
    """The smallest PSFs for which the matrix loses its rank, and whether that size is beyond doubt."""
    rows, _ = _least_rows(relation)
    yield 0.5
    columns, clear_columns = _least_rows(relation.within((rows, relation.shape[1])).transposed())
    yield 0.8
    rows, clear_rows = _least_rows(relation.within((relation.shape[0], columns)))
    return (rows, columns), clear_rows and clear_columns


def _least_rows(relation: CrossRelation) -> tuple[int, bool]:
    matrix = relation.matrix()
    # The leading blocks of one Cholesky factor are the factors for every smaller number of rows.
    lower = linalg.cholesky(matrix, lower=True, check_finite=False)
    halfway = linalg.solve_triangular(lower, np.ones(len(matrix)), lower=True, check_finite=False)
    sizes = np.arange(1, relation.shape[0] + 1) * (len(matrix) // relation.shape[0])
    nested = halfway[:, None] * (np.arange(len(matrix))[:, None] < sizes)
    taps = linalg.solve_triangular(lower, nested, lower=True, trans="T", check_finite=False)
    misfits = np.log(np.sum(nested**2, axis=0) / np.sum(taps**2, axis=0) / (relation.equations - sizes))
    prices = _WORTH_A_LINE * np.arange(len(sizes))
    best = int(np.argmin(misfits + prices))
    if misfits[best - 1] - misfits[best] > _CLEAR_RISE if best else misfits[0] - misfits.min() < _WORTH_A_LINE:
        return best + 1, True
    # Where noise flattens the misfit, true taps gain less too.
    return int(np.argmin(misfits + prices / 2)) + 1, False


def wraps_round(frames: Array, psfs: Array) -> bool:
    """Whether grey frames hold their whole blur, as full and circular convolutions do and crops do not."""
    shape = frames.shape[1:]
    errors = np.zeros(shape)
    for index in range(1, len(frames)):
        ours, theirs = fourier.forward(frames[index - 1 : index + 1], shape)
        our_blur, their_blur = fourier.forward(psfs[index - 1 : index + 1], shape)
        errors += fourier.inverse(ours * their_blur - theirs * our_blur, shape) ** 2
    rows, columns = (side - 1 for side in psfs.shape[1:])
    inside = errors[rows:, columns:].mean() + _ROUNDING**2 * np.mean(frames**2)
    borders = (errors[:rows], errors[:, :columns])
    return all(border.mean() < _WRAP_TOLERANCE**2 * inside for border in borders if border.size)
