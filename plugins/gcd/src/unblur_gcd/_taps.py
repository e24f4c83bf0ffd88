"""Least squares in the taps of PSFs."""

import math

import numpy as np
from scipy import linalg, optimize

from unblur import Step
from unblur.numerics import Array, fourier
from unblur.progress import Work
from unblur_gcd._shape import Shape

_ACTIVE_SET_ITERATIONS = 12
# Where those do not settle, a solver that frees one tap at a time is sure, and affordable up to this size.
_MOST_TAPS_IN_TURN = 500
# Added to the curvature, as a fraction of its mean, for directions of which the frames say nothing.
_RIDGE = 1e-11


def fit_psfs(frames: Array, scene: Array, shape: Shape) -> Array:
    """The least-squares PSFs of grey frames that wrap round, given their scene."""
    spectrum = fourier.forward(scene, scene.shape)
    normal = toeplitz(np.abs(spectrum) ** 2, scene.shape, shape)
    normal[np.diag_indices_from(normal)] *= 1 + len(normal) * np.finfo(float).eps
    matches = on_taps(fourier.forward(frames, scene.shape) * spectrum.conj(), scene.shape, shape)
    return np.asarray(np.linalg.solve(normal, matches.reshape(len(frames), -1).T).T.reshape(matches.shape))


def on_taps(spectra: Array, size: Shape, shape: Shape) -> Array:
    """The inverse transform, on the support of a PSF."""
    rows, columns = (np.arange(side) - side // 2 for side in shape)
    return np.asarray(fourier.inverse(spectra, size)[..., rows[:, None], columns])


def toeplitz(response: Array, size: Shape, shape: Shape) -> Array:
    """The matrix that filters the taps of a PSF by `response`."""
    rows, columns = (np.subtract.outer(np.arange(side), np.arange(side)) for side in shape)
    matrix = fourier.inverse(response, size)[rows[:, None, :, None], columns[None, :, None, :]]
    return np.asarray(matrix.reshape(math.prod(shape), -1))


def non_negative_minimum(curvature: Array, slope: Array, taps: Array) -> Work[Array]:
    """The minimum of a quadratic about `taps` over non-negative taps, by a few active-set iterations."""
    curvature[np.diag_indices_from(curvature)] += _RIDGE * curvature.diagonal().mean() + np.finfo(float).tiny
    # The taps' sum only trades against the scene's scale. Left free, a step could shrink all taps to zero.
    curvature += curvature.diagonal().mean()
    wanted = curvature @ taps - slope
    free = (taps > 0) | (slope < 0)
    for _ in range(_ACTIVE_SET_ITERATIONS):
        best = np.zeros_like(taps)
        factor = linalg.cho_factor(curvature[np.ix_(free, free)], overwrite_a=True, check_finite=False)
        best[free] = linalg.cho_solve(factor, wanted[free], check_finite=False)
        yield Step(done=0.0)
        was_free, free = free, (best > 0) | (~free & (curvature @ best < wanted))
        if np.array_equal(free, was_free):
            return best
        if not free.any():
            break
    if len(taps) > _MOST_TAPS_IN_TURN:
        return np.maximum(best, 0)
    upper = linalg.cholesky(curvature, check_finite=False)
    halfway = linalg.solve_triangular(upper, wanted, trans="T", check_finite=False)
    return np.asarray(optimize.nnls(upper, halfway, maxiter=len(taps) ** 2 + _MOST_TAPS_IN_TURN)[0])
