"""PSFs as the null vector of ``frame[i] * psf[j] - frame[j] * psf[i] = 0``, over all pairs of frames.

This is equation 16 in two variables. Only pixels whose whole neighbourhood is in view take part,
so it holds for crops of a larger scene too. Its mean is left free, so black levels may differ.
"""

import itertools
import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from unblur import Step
from unblur.numerics import Array, fourier
from unblur.progress import Work
from unblur_gcd._shape import Shape

# Added to the diagonal, as a fraction of the trace, so that rounding leaves the matrix positive.
_RIDGE = 1e-14
# Inverse iterations that take the PSFs of noise-free frames to full precision.
_POLISHING_ITERATIONS = 3
# Frames wrap round if the relation holds across their borders within this factor of how it does inside.
_WRAP_TOLERANCE = 1.6
# Errors under this fraction of the frames' size are rounding, in float32 too.
_ROUNDING = 1e-6
# A faded border has under this share of the brightness so many pixels further in.
_FADED, _FADE_DEPTH = 0.6, 4


@dataclass(frozen=True)
class CrossRelation:
    """The mean squared error of the relation, as a quadratic form in the taps of all PSFs."""

    form: Array
    """``(rows, columns, frames)`` twice. White noise adds its variance to the diagonal."""

    @property
    def shape(self) -> Shape:
        return self.form.shape[:2]

    def within(self, shape: Shape) -> "CrossRelation":
        """The same for smaller PSFs."""
        rows, columns = shape
        return CrossRelation(self.form[:rows, :columns, :, :rows, :columns])

    def transposed(self) -> "CrossRelation":
        return CrossRelation(self.form.transpose(1, 0, 2, 4, 3, 5))

    def matrix(self) -> Array:
        return self.form.reshape(math.prod(self.form.shape[:3]), -1)

    def psfs(self, taps: Array) -> Array:
        """``(frames, rows, columns)`` from a vector in the matrix's order."""
        return np.moveaxis(taps.reshape(*self.shape, -1), -1, 0)


def cross_relation(frames: Array, shape: Shape) -> Work[CrossRelation]:
    """The relation for PSFs of `shape`, from ``(frames, samples, Y, X)``."""
    count, (rows, columns) = len(frames), shape
    products = np.zeros((rows, rows, columns * count, columns * count))
    frames = frames - frames.mean(axis=(2, 3), keepdims=True)
    span = frames.shape[2] - rows + 1
    for sample, planes in enumerate(frames.swapaxes(0, 1)):
        windows = np.lib.stride_tricks.sliding_window_view(planes, columns, axis=2)[..., ::-1]
        lines = windows.transpose(1, 2, 3, 0).reshape(planes.shape[1], -1, columns * count)
        flat = lines.reshape(-1, columns * count)
        size = span * lines.shape[1]
        line_sums = lines.sum(axis=1)
        sums = np.array([line_sums[top : top + span].sum(axis=0) for top in range(rows)])
        products -= sums[:, None, :, None] * sums[None, :, None, :] / size
        for lag in range(rows):
            block = flat[:size].T @ flat[lag * lines.shape[1] :][:size]
            for top in range(rows - lag):
                if top:  # Moving down a row drops one line of products and adds another.
                    old, new = top - 1, top - 1 + span
                    block += lines[new].T @ lines[new + lag] - lines[old].T @ lines[old + lag]
                products[top, top + lag] += block
                if lag:
                    products[top + lag, top] += block.T
            yield Step(done=(sample + lag / rows) / frames.shape[1])
    gram = products[::-1, ::-1].reshape(rows, rows, columns, count, columns, count)
    form = np.ascontiguousarray(-gram.transpose(0, 2, 5, 1, 4, 3))
    own = np.einsum("abckdk->acbd", gram)
    for frame in range(count):
        form[:, :, frame, :, :, frame] += own
    form /= size * frames.shape[1] * (count - 1)
    relation = CrossRelation(form)
    matrix = relation.matrix()
    matrix[np.diag_indices_from(matrix)] += _RIDGE * max(np.trace(matrix), _ROUNDING**4)
    return relation


def null_vector(relation: CrossRelation, polish: bool = False) -> tuple[Array, float]:
    """The PSFs of least error for their sum, ``(frames, rows, columns)``, and the noise that it implies.

    Holding the sum, rather than the length, keeps noise from favouring PSFs that pass only the
    frequencies at which the scene is empty.
    """
    matrix = relation.matrix()
    factor = linalg.cho_factor(matrix, check_finite=False)
    taps = np.ones(len(matrix))
    for _ in range(1 + polish * _POLISHING_ITERATIONS):
        taps = linalg.cho_solve(factor, taps, check_finite=False)
        taps /= np.linalg.norm(taps)
    psfs = relation.psfs(taps)
    return psfs * len(psfs) / psfs.sum(), math.sqrt(abs(taps @ matrix @ taps))


def black_levels(frames: Array, psfs: Array) -> Array:
    """What must be taken from each sample of each frame for the relation's mean to vanish too."""
    shape = frames.shape[2:]
    spectra, blurs = fourier.forward(frames, shape), fourier.forward(psfs, shape)[:, None]
    errors = fourier.inverse(spectra * blurs[0] - spectra[0] * blurs, shape)
    return np.asarray(errors[..., psfs.shape[1] - 1 :, psfs.shape[2] - 1 :].mean(axis=(2, 3)) / psfs[0].sum())


def wraps_round(frames: Iterable[Array], psfs: Array) -> bool:
    """Whether grey frames hold their whole blur, as full and circular convolutions do and crops do not."""
    errors: Array = np.zeros(())
    for (ours, our_psf), (theirs, their_psf) in itertools.pairwise(zip(frames, psfs, strict=True)):
        our, their, our_blur, their_blur = (
            fourier.forward(array, ours.shape) for array in (ours, theirs, our_psf, their_psf)
        )
        errors = errors + fourier.inverse(our * their_blur - their * our_blur, ours.shape) ** 2
    rows, columns = (side - 1 for side in psfs.shape[1:])
    inside = errors[rows:, columns:].mean() + _ROUNDING**2 * np.mean(ours**2)
    borders = (errors[:rows], errors[:, :columns])
    return all(border.mean() < _WRAP_TOLERANCE**2 * inside for border in borders if border.size)


def fades_out(frame: Array) -> bool:
    """Whether a grey frame falls towards zero at all four borders, as a full convolution does."""
    sides = (frame, frame[::-1], frame.T, frame.T[::-1])
    return all(abs(side[0].mean()) < _FADED * abs(side[_FADE_DEPTH].mean()) for side in sides)
