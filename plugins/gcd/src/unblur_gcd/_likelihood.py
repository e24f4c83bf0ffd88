"""The most likely non-negative PSFs of noisy frames.

At each frequency the frames' spectra should be one scene times the PSFs' responses. The cost is the power of
what no scene explains, and trusts each frequency as far as it stands above the noise. A factor that is common
to all PSFs does not change it, so a small reward for the power that they pass keeps such a factor out.

A shift by part of a pixel is a factor of one frame's PSF with negative taps: a kernel along each axis.
"""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg, ndimage

from unblur.numerics import Array
from unblur.progress import Work, within
from unblur_gcd._blurs import REACH, Blurs
from unblur_gcd._cross_relation import CrossRelation
from unblur_gcd._scene import Grid, fill_margins, fit_prior, passed_power, wiener
from unblur_gcd._shape import Shape
from unblur_gcd._support import Support
from unblur_gcd._taps import non_negative_minimum, on_taps, toeplitz

# The penalty on the spread of each start, in variances of the noise for a spread as wide as the window.
# Broad blurs need a light one and thin blurs a heavy one. Each is about a point this many pixels from the
# window's centre, since a PSF that could lie to either side of it would otherwise be smeared over both.
_STARTS = ((0.08, 0.5), (0.3, -0.5), (2.4, 0.0))
# The reward for the logarithm of the power that the PSFs pass, against the noise's variance. Less lets them
# share a zero, at which the scene would ring; more draws them towards single points, so it ends lower.
# Kernels give more ways to share one, and keep more of it.
_REWARD, _LAST_REWARD, _LAST_REWARD_WITH_KERNELS = 0.04, 0.01, 0.02
# So much of the noise, which favours smooth PSFs, is taken off the relation. The rest keeps it positive.
_DEBIASING = 0.97
# A frame's kernels must gain this much log-likelihood. They are tried for up to this many taps in all.
_WORTH_A_KERNEL = 25.0
_MOST_TAPS_WITH_KERNELS = 1400
# With the reward counted, they must gain so many times as much.
_WORTH_A_ZERO = 8
# So many iterations must show this share of the first gain, or the kernels are given up.
_PROBING, _PROMISE = 3, 0.4
# Each start has the first number of iterations, and the best of them the second.
_TRIAL_ITERATIONS, _MOST_ITERATIONS = 5, 15
# An iteration costs the cube of the number of taps, so the largest PSFs get fewer.
_SOLVING_WORK = 1e10
_FEWEST_ITERATIONS = 2
# An iteration that gains less log-likelihood than this is the last.
_SETTLED = 0.5
_STEP_LENGTHS = (1.0, 0.5, 0.25, 0.1, 0.03)
# The cost has no curvature along a common factor. It is given this much for each frequency.
_DAMPING = 0.01
# The frames' power is averaged over this many frequencies, and is at least this share of the noise's.
_SMOOTHING, _LEAST_SIGNAL = 2.0, 0.02
# The margins change little between iterations, so a few steps keep up with them: this many
# pixels' worth, within these limits.
_MARGIN_WORK = 1.5e6
_MARGIN_STEPS = (4, 20)
# A spare line of taps is empty if it holds under this share of what the average line does.
_EMPTY_LINE = 0.2
# A kernel and its PSF's taps can trade a factor. This share of the kernels' curvature holds that still.
_KERNEL_DAMPING = 1e-4
# Above this frequency, in cycles a pixel, no short kernel is a shift, and the PSFs would share a zero.
_PASSBAND = 0.45
_TINY = 1e-12


def most_likely_blurs(frames: Array, support: Support, noise: float, grid: Grid) -> Work[Blurs]:
    """The blurs of ``(frames, 1, Y, X)``: taps alone, unless kernels for shifts explain the frames better."""
    spectra = grid.spectra(frames)
    fit, least = _Fit(spectra, noise, grid, _signal_share(spectra, noise)), support.relation.shape
    starts = yield from _convex_starts(support.roomy, noise)
    _, plain = yield from within(_best_descent(fit, starts, least), 0, 0.5)
    if len(frames) * math.prod(np.add(least, 2 * REACH)) > _MOST_TAPS_WITH_KERNELS:
        return plain
    # Both are compared at their best under one cost. A few steps tell whether kernels have any promise.
    worth, fit = _WORTH_A_KERNEL * (len(frames) - 1), replace(fit, trusted=_passband(grid))
    without, taps = yield from within(
        _descend(replace(fit, reward=_LAST_REWARD_WITH_KERNELS), plain, _PROBING), 0.5, 0.55
    )
    probe, probed = yield from within(_descend(without, taps.shiftable(), _PROBING), 0.55, 0.6)
    if without.cost(taps) - probe.cost(probed) < _PROMISE * worth:
        return plain
    if support.roomy is not support.relation:
        starts = yield from _convex_starts(support.relation, noise)
    fit, shifted = yield from within(
        _best_descent(fit, [start.shiftable() for start in starts], least), 0.6, 1
    )
    # Taps alone can hide a shift by sharing a zero, which only the reward shows. Kernels always earn some.
    bare, rewarded = (
        replace(without, reward=reward).cost(taps) - replace(fit, reward=reward).cost(shifted)
        for reward in (0, _REWARD)
    )
    return shifted if bare > worth or rewarded > _WORTH_A_ZERO * worth else plain


def _best_descent(fit: "_Fit", starts: list[Blurs], least: Shape) -> Work[tuple["_Fit", Blurs]]:
    """A few steps from each start, and more from the best. Lines of taps beyond `least` are cut if empty."""
    trials = []
    for number, start in enumerate(starts):
        span = np.array([number, number + 1]) / (len(starts) + 1)
        trials.append((yield from within(_descend(fit, start, _TRIAL_ITERATIONS), *span)))
    fit, blurs = min(trials, key=lambda trial: trial[0].cost(trial[1]))
    reward = _LAST_REWARD if blurs.kernels is None else _LAST_REWARD_WITH_KERNELS
    fit, blurs = replace(fit, reward=reward), replace(blurs, taps=_trimmed(blurs.taps, least))
    return (yield from within(_descend(fit, blurs, _MOST_ITERATIONS), span[1], 1))


@dataclass(frozen=True)
class _Fit:
    spectra: Array
    noise: float
    grid: Grid
    weights: Array
    reward: float = _REWARD
    trusted: Array | float = 1.0
    """1 at the frequencies where the blurs' form can be right, and 0 elsewhere."""

    def cost(self, blurs: Blurs) -> float:
        transfers = self.grid.transfers(blurs.psfs())
        unexplained = np.abs(self.spectra - transfers * wiener(self.spectra, transfers, _TINY)) ** 2
        kept = np.log(passed_power(transfers) / blurs.taps.sum() ** 2 + _TINY)
        misfit = unexplained.sum(axis=0) / self.noise**2
        return self.grid.total(self.weights * (self.trusted * misfit - self.reward * kept)) / 2

    def derivatives(self, blurs: Blurs) -> tuple[Array, Array]:
        """The cost's gradient in the taps and then the kernels, and its expected curvature, at one scale."""
        psfs, size, weights = blurs.psfs(), self.grid.size, self.weights
        count, shape = len(psfs), psfs.shape[1:]
        transfers = self.grid.transfers(psfs)[:, 0]
        passed = passed_power(transfers) + _TINY
        scene = wiener(self.spectra[:, 0], transfers, _TINY)
        gradient = self.trusted * weights * (transfers * scene - self.spectra[:, 0]) * scene.conj()
        gradient -= self.reward * self.noise**2 * weights * transfers / passed
        power = np.abs(weights * scene) ** 2 * self.trusted
        damping = (_DAMPING + self.reward) * weights * self.noise**2 / passed
        shared = power / passed
        blocks = np.empty((count, psfs[0].size, count, psfs[0].size))
        for i, j in itertools.combinations_with_replacement(range(count), 2):
            response = (i == j) * (power + damping) - shared * transfers[i] * transfers[j].conj()
            blocks[i, :, j] = toeplitz(response, size, shape)
            blocks[j, :, i] = blocks[i, :, j].T
        # The reward is for PSFs of a fixed sum.
        scale = self.reward * self.noise**2 * self.grid.total(weights) / math.prod(size) / psfs.sum()
        slope, curvature = on_taps(gradient, size, shape).ravel() + scale, blocks.reshape(psfs.size, -1)
        if blurs.kernels is not None:
            jacobian = blurs.jacobian()
            slope, curvature = slope @ jacobian, jacobian.T @ curvature @ jacobian
        return slope, curvature

    def with_margins(self, blurs: Blurs) -> Work["_Fit"]:
        """With what these blurs predict beyond the frames' borders."""
        if self.grid.is_known:
            return self
        transfers, grid = self.grid.transfers(blurs.psfs()), self.grid
        damping = self.noise**2 / fit_prior(self.spectra, transfers, self.noise, grid).power(grid)
        steps = int(np.clip(_MARGIN_WORK / len(transfers) / math.prod(grid.shape), *_MARGIN_STEPS))
        spectra = yield from fill_margins(self.spectra, transfers, damping, grid, self.noise, steps)
        return replace(self, spectra=spectra)


def _signal_share(spectra: Array, noise: float) -> Array:
    """The scene's share of the power at each frequency."""
    power = ndimage.gaussian_filter(passed_power(spectra)[0] / noise**2, _SMOOTHING, mode=("wrap", "mirror"))
    signal = np.maximum(power - len(spectra), _LEAST_SIGNAL)
    return np.asarray(signal / (signal + 1))


def _passband(grid: Grid) -> Array:
    down, across = np.abs(np.fft.fftfreq(grid.size[0])), np.fft.rfftfreq(grid.size[1])
    return np.asarray(1.0 * np.outer(down < _PASSBAND, across < _PASSBAND))


def _convex_starts(relation: CrossRelation, noise: float) -> Work[list[Blurs]]:
    """The non-negative PSFs of least error in the relation, under each of a few penalties on their spread."""
    matrix = relation.matrix() / noise**2
    floor = linalg.eigvalsh(matrix, subset_by_index=(0, 0), check_finite=False)[0]
    matrix[np.diag_indices_from(matrix)] -= _DEBIASING * floor
    count, shape = relation.form.shape[2], relation.shape
    places = np.moveaxis(np.indices(shape), 0, -1) - np.subtract(shape, 1) / 2
    # The matrix has the frames last. Its error and the penalty are those of PSFs that each sum to 1.
    flat, starts = np.full(len(matrix), count / len(matrix)), []
    for penalty, offset in _STARTS:
        spread = np.repeat(np.sum((places - offset) ** 2, axis=-1), count) / (count * max(shape) ** 2)
        taps = yield from non_negative_minimum(matrix.copy(), matrix @ flat + penalty * spread, flat)
        starts.append(Blurs(relation.psfs(taps)))
    return starts


def _descend(fit: _Fit, blurs: Blurs, iterations: int) -> Work[tuple[_Fit, Blurs]]:
    """Gauss-Newton steps, in turn with the unseen margins."""
    iterations = int(np.clip(_SOLVING_WORK / blurs.taps.size**3, _FEWEST_ITERATIONS, iterations))
    for number in range(iterations):
        blurs = blurs.normalised()
        fit = yield from within(fit.with_margins(blurs), number / iterations, (number + 1) / iterations)
        step = yield from _step(*fit.derivatives(blurs), blurs.taps.ravel())
        before, gain = fit.cost(blurs), 0.0
        for length in _STEP_LENGTHS:
            trial = blurs.moved(length * step)
            if trial.taps.any(axis=(1, 2)).all() and (gain := before - fit.cost(trial)) > 0:
                blurs = trial
                break
        if gain < _SETTLED:
            break
    return fit, blurs.normalised()


def _step(slope: Array, curvature: Array, taps: Array) -> Work[Array]:
    """To the least of a quadratic over non-negative taps. The kernels are free, and so are eliminated."""
    count = len(taps)
    if len(slope) == count:
        return (yield from non_negative_minimum(curvature, slope, taps)) - taps
    own, coupling = curvature[count:, count:], curvature[count:, :count]
    own = own + _KERNEL_DAMPING * own.diagonal().mean() * np.eye(len(own))
    follows, alone = np.linalg.solve(own, coupling), np.linalg.solve(own, slope[count:])
    reduced = curvature[:count, :count] - coupling.T @ follows, slope[:count] - coupling.T @ alone
    step = (yield from non_negative_minimum(*reduced, taps)) - taps
    return np.concatenate([step, -alone - follows @ step])


def _trimmed(psfs: Array, least: Shape) -> Array:
    for axis, side in enumerate(least, 1):
        lines = psfs.sum(axis=(0, 3 - axis))
        if len(lines) > side and min(lines[0], lines[-1]) < _EMPTY_LINE * lines.mean():
            psfs = np.delete(psfs, 0 if lines[0] < lines[-1] else -1, axis)
    return psfs
