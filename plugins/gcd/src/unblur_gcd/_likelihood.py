"""The most likely non-negative PSFs, with the scene integrated out.

At each frequency the frames are Gaussian with covariance ``S H H^H + noise^2 I``, where ``H`` holds
the PSFs' responses and ``S`` is the scene's power. Unlike the cross relation, this trusts each
frequency as far as it stands above the noise.
"""

import itertools
import math

import numpy as np
from scipy import linalg, ndimage, optimize

from unblur import Step
from unblur.numerics import Array, fourier
from unblur.progress import Work, within
from unblur_gcd._scene import Grid, Prior, fill_margins, passed_power, wiener
from unblur_gcd._shape import Shape

_MOST_ITERATIONS = 25
# Where a start from no blur is the better one, it settles within this many.
_ITERATIONS_FROM_POINTS = 12
# An iteration costs the cube of the number of taps, so the largest PSFs get fewer.
_SOLVING_WORK = 2e10
_FEWEST_ITERATIONS = 4
# An iteration that gains less log-likelihood than this is the last.
_SETTLED = 0.5
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03)
# The margins change little between iterations, so a few steps keep up with them: this many
# pixels' worth, within these limits.
_MARGIN_WORK = 1.5e6
_MARGIN_STEPS = (4, 20)
_ACTIVE_SET_ITERATIONS = 5
# Where those do not settle, a solver that frees one tap at a time is sure, and affordable up to this size.
_MOST_TAPS_IN_TURN = 500
# Added to the curvature, as a fraction of its mean, for directions of which the frames say nothing.
_RIDGE = 1e-11
# Photographs have slopes from 1 to 2, and white noise has 0.
_USUAL_SLOPE = 1.5
_SLOPE_RANGE = (0.0, 3.0)
_PRIOR_ITERATIONS = 8
_PRIOR_SETTLED = 0.01


def most_likely_psfs(frames: Array, start: Array, noise: float, grid: Grid, tight: bool) -> Work[Array]:
    """The PSFs of ``(frames, samples, Y, X)``, from a `start` that may have negative taps.

    Unless the window is `tight`, the start may hold a common factor that the descent cannot shed,
    so single points are tried as well.
    """
    points, start = _points(start), np.maximum(start, 0)
    middle = 1 if tight else 2 / 3
    psfs, cost = yield from within(_descend(frames, start, noise, grid, _MOST_ITERATIONS), 0, middle)
    if tight:
        return psfs
    candidate, candidate_cost = yield from within(
        _descend(frames, points, noise, grid, _ITERATIONS_FROM_POINTS), middle, 1
    )
    return candidate if candidate_cost < cost else psfs


def _points(psfs: Array) -> Array:
    """Each PSF drawn together into one tap. Their offsets from each other are kept to half a pixel."""
    centres = np.array([ndimage.center_of_mass(psf) for psf in psfs])
    places = np.clip(np.round(centres - centres[0]) + np.round(centres[0]), 0, np.subtract(psfs.shape[1:], 1))
    points = np.zeros_like(psfs)
    points[np.arange(len(psfs)), *places.astype(int).T] = psfs.sum(axis=(1, 2))
    return points


def _descend(
    frames: Array, psfs: Array, noise: float, grid: Grid, iterations: int
) -> Work[tuple[Array, float]]:
    """Fisher scoring, in turn with the scene's spectrum and the unseen margins. Gives the cost too."""
    spectra = grid.spectra(frames)
    steps = int(np.clip(_MARGIN_WORK / frames.size, *_MARGIN_STEPS))
    iterations = int(np.clip(_SOLVING_WORK / psfs.size**3, _FEWEST_ITERATIONS, iterations))
    prior = None
    for number in range(iterations):
        psfs = psfs * len(psfs) / psfs.sum()
        transfers = grid.transfers(psfs)
        prior = fit_prior(spectra, transfers, noise, grid, prior)
        damping = noise**2 / prior.power(grid)
        filling = fill_margins(spectra, transfers, damping, grid, noise, steps)
        spectra = yield from within(filling, number / iterations, (number + 1) / iterations)
        slope, curvature = _derivatives(spectra, transfers, damping, noise, grid, psfs.shape[1:])
        target = yield from _non_negative_minimum(curvature, slope, psfs.ravel())
        before = _cost(spectra, transfers, damping, noise, grid)
        for length in _STEP_LENGTHS:
            trial = psfs + length * (target.reshape(psfs.shape) - psfs)
            gain = before - _cost(spectra, grid.transfers(trial), damping, noise, grid)
            if gain > 0 and trial.any(axis=(1, 2)).all():
                psfs = trial
                break
        if gain < _SETTLED:
            break
    return psfs * len(psfs) / psfs.sum(), before - max(gain, 0)


def fit_prior(
    spectra: Array, transfers: Array, noise: float, grid: Grid, start: Prior | None = None
) -> Prior:
    """The most likely power law for the scene's spectrum, by Fisher scoring."""
    passed = passed_power(transfers) + np.finfo(float).eps
    observed = np.abs((transfers.conj() * spectra).sum(axis=0)) ** 2 / passed / grid.seen
    counts = np.broadcast_to(grid.multiplicity, observed.shape).copy()
    counts[:, 0, 0] = 0
    logs = grid.log_roughness
    if start is None:
        levels = (counts * observed * np.exp(_USUAL_SLOPE * logs)).sum(axis=(1, 2)) / np.sum(
            counts[0] * passed
        )
        start = Prior(np.log(levels + noise**2), _USUAL_SLOPE)
    prior = start
    for _ in range(_PRIOR_ITERATIONS):
        signal = prior.power(grid) * passed
        share = signal / (signal + noise**2)
        gradient, weight = counts * share * (observed / (signal + noise**2) - 1), counts * share**2
        curvature = np.diag(np.append(weight.sum(axis=(1, 2)), np.sum(weight * logs**2)) + 1)
        curvature[-1, :-1] = curvature[:-1, -1] = -(weight * logs).sum(axis=(1, 2))
        step = np.linalg.solve(curvature, np.append(gradient.sum(axis=(1, 2)), -np.sum(gradient * logs)))
        step /= max(1, np.abs(step).max())
        prior = Prior(prior.levels + step[:-1], float(np.clip(prior.slope + step[-1], *_SLOPE_RANGE)))
        if np.abs(step).max() < _PRIOR_SETTLED:
            break
    return prior


def fit_psfs(frames: Array, scene: Array, shape: Shape) -> Array:
    """The least-squares PSFs of grey frames that wrap round, given their scene."""
    spectrum = fourier.forward(scene, scene.shape)
    normal = _toeplitz(np.abs(spectrum) ** 2, scene.shape, shape)
    normal[np.diag_indices_from(normal)] *= 1 + len(normal) * np.finfo(float).eps
    matches = _taps(fourier.forward(frames, scene.shape) * spectrum.conj(), scene.shape, shape)
    return np.asarray(np.linalg.solve(normal, matches.reshape(len(frames), -1).T).T.reshape(matches.shape))


def _cost(spectra: Array, transfers: Array, damping: Array, noise: float, grid: Grid) -> float:
    """The negative log-likelihood, less what depends on neither the PSFs nor the prior."""
    scene = wiener(spectra, transfers, damping)
    misfit = grid.total(np.abs(spectra - transfers * scene) ** 2) + grid.total(damping * np.abs(scene) ** 2)
    return (misfit / noise**2 + grid.seen * grid.total(np.log1p(passed_power(transfers) / damping))) / 2


def _derivatives(
    spectra: Array, transfers: Array, damping: Array, noise: float, grid: Grid, shape: Shape
) -> tuple[Array, Array]:
    """The gradient of `_cost` in the taps and its expected curvature, at one scale."""
    scene = wiener(spectra, transfers, damping)
    inverse = 1 / (passed_power(transfers) + damping)
    gradient = (transfers * scene - spectra) * scene.conj() + transfers * (grid.seen * noise**2 * inverse)
    power = np.abs(scene) ** 2
    shared = (power * inverse).sum(axis=0)
    count, taps = len(transfers), math.prod(shape)
    curvature = np.empty((count, taps, count, taps))
    for i, j in itertools.combinations_with_replacement(range(count), 2):
        response = (i == j) * power.sum(axis=0) - shared * transfers[i, 0] * transfers[j, 0].conj()
        curvature[i, :, j] = _toeplitz(response, grid.size, shape)
        curvature[j, :, i] = curvature[i, :, j].T
    return _taps(gradient.sum(axis=1), grid.size, shape).ravel(), curvature.reshape(count * taps, -1)


def _taps(spectra: Array, size: Shape, shape: Shape) -> Array:
    """The inverse transform, on the support of a PSF."""
    rows, columns = (np.arange(side) - side // 2 for side in shape)
    return np.asarray(fourier.inverse(spectra, size)[..., rows[:, None], columns])


def _toeplitz(response: Array, size: Shape, shape: Shape) -> Array:
    """The matrix that filters the taps of a PSF by `response`."""
    rows, columns = (np.subtract.outer(np.arange(side), np.arange(side)) for side in shape)
    matrix = fourier.inverse(response, size)[rows[:, None, :, None], columns[None, :, None, :]]
    return np.asarray(matrix.reshape(math.prod(shape), -1))


def _non_negative_minimum(curvature: Array, slope: Array, taps: Array) -> Work[Array]:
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
