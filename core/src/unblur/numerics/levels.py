"""Images of a few evenly spaced grey levels, and linear filters that restore them.

In *level units* the levels are the odd or even integers from ``1 - count`` to ``count - 1``.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblur.numerics import Array
from unblur.numerics.regions import busiest_regions

__all__ = ["Fit", "Levels", "Patches", "adapt", "conclude", "dispersion_constant", "find_levels", "survey"]

# A filter is learnt from no more of the image than this.
_SURVEYED = (512, 512)
# More levels than this cannot be told from a continuum in a filter's output.
_MOST_LEVELS_FOUND = 16
# Spacings to try, as multiples of what the variance implies. Blur and uneven use both lower the variance.
_SPACINGS = np.geomspace(0.8, 1.6, 48)[:, None]
# A level is in use if it holds this part of its fair share of the pixels.
_LEAST_SHARE = 0.1
# Clarity above which the levels stand well apart, and below which they are no more than chance.
_CLEAR, _UNCLEAR = 0.9, 0.2
# The variance, in level units, under which a patch counts as flat: a fifth of that of one step.
_FLAT_VARIANCE = 0.2
# Keeps the normal equations solvable; it lies under the rounding noise of 16 bits.
_RIDGE = 1e-10
# Rounding creeps while most decisions are wrong; momentum makes it some six times as fast.
_MOMENTUM = 0.85
# A fit has settled when a round moves its output by less than this, in level units.
_SETTLED = 2e-4
# A pass that multiplies the cost by more than this is diverging.
_DIVERGING = 2.0


def dispersion_constant(count: int) -> float:
    """E[f^4] / E[f^2] of `count` equally common levels, in level units."""
    return (3 * count**2 - 7) / 5


def _quantise(values: Array, count: int) -> Array:
    return np.asarray(2 * np.clip(np.rint((values + (count - 1)) / 2), 0, count - 1) - (count - 1))


def _closeness(values: Array, count: int) -> Array:
    return np.asarray(np.cos(np.pi * np.minimum(abs(values - _quantise(values, count)), 1)))


@dataclass(frozen=True)
class Levels:
    """`count` grey values about `middle`, two `unit` apart. The defaults are level units."""

    count: int
    middle: float = 0.0
    unit: float = 1.0

    @property
    def values(self) -> Array:
        """The grey value of each level."""
        return self.middle + self.unit * np.arange(1 - self.count, self.count, 2)

    def to_units(self, grey: Array) -> Array:
        """Grey values in level units."""
        return (grey - self.middle) / self.unit

    def round(self, grey: Array) -> Array:
        """The nearest level to each grey value."""
        return self.middle + self.unit * _quantise(self.to_units(grey), self.count)

    def clarity(self, grey: Array) -> float:
        """1 if the values lie on the levels and use them all; about 0 if they ignore them or use one."""
        units = self.to_units(grey).ravel()
        shares = np.bincount((_quantise(units, self.count) + self.count).astype(int) // 2) / units.size
        used = np.count_nonzero(shares * self.count > _LEAST_SHARE)
        return float(_closeness(units, self.count).mean() * (used - 1) / (self.count - 1))


def find_levels(grey: Array, count: int | None = None, weights: Array | None = None) -> Levels:
    """The levels that the values cluster on. Without a `count` it tries 2 to 16."""
    mean, spread = float(grey.mean(dtype=float)), float(grey.std(dtype=float))
    precision = np.finfo(grey.dtype)
    if spread <= abs(mean) * precision.eps:
        return Levels(count or 2, mean, float(abs(mean) * precision.eps or precision.eps))
    standard = (grey.ravel() - mean) / spread
    shares, edges = np.histogram(standard, 256, weights=weights)
    shares, centres = shares / shares.sum(), (edges[1:] + edges[:-1]) / 2

    def best_comb(count: int) -> tuple[float, Levels]:
        units = _SPACINGS / np.sqrt((count**2 - 1) / 3)
        # For each spacing, the histogram's phase at that period places the comb, but for whole steps.
        phases = np.angle(np.exp(1j * np.pi * (centres / units + count - 1)) @ shares)
        middles = phases[:, None] / np.pi + (0, -2, 2)
        scores = _closeness((centres / units)[:, None] - middles[..., None], count) @ shares
        row, column = np.unravel_index(scores.argmax(), scores.shape)
        comb = Levels(count, middles[row, column] * units[row, 0], units[row, 0])
        held = np.bincount(np.searchsorted(comb.values[1:] - comb.unit, centres), shares, count)
        return scores.max() * np.mean(held * count > _LEAST_SHARE**2), comb

    counts = [count] if count else range(2, _MOST_LEVELS_FOUND + 1)
    _, comb = max(map(best_comb, counts), key=lambda scored: scored[0])
    decided = _quantise(comb.to_units(standard), comb.count)
    if np.ptp(decided):
        unit, middle = np.polyfit(decided, standard, 1, w=None if weights is None else np.sqrt(weights))
        comb = Levels(comb.count, middle, unit)
    return Levels(comb.count, float(mean + spread * comb.middle), float(spread * comb.unit))


@dataclass(frozen=True, eq=False)
class Fit:
    """A filter whose output, ``convolve(image, taps) + bias``, is in level units."""

    taps: Array
    bias: float
    count: int
    clarity: float
    error: float
    """The mean squared distance from the output to the nearest level."""

    @property
    def is_clear(self) -> bool:
        """Whether the levels stand well apart."""
        return self.clarity > _CLEAR

    @property
    def found_levels(self) -> bool:
        """Whether the output clusters on the levels more than by chance."""
        return self.clarity > _UNCLEAR


class Patches:
    """Up to `most` patches from inside an image of about unit variance, in random order."""

    def __init__(self, image: Array, shape: tuple[int, ...], most: int, rng: np.random.Generator) -> None:
        windows = sliding_window_view(image, shape)[..., ::-1, ::-1]
        total = windows.shape[0] * windows.shape[1]
        self.shape = shape
        self.corners = np.divmod(rng.choice(total, min(most, total), replace=False), windows.shape[1])
        self.rows = windows[self.corners].reshape(-1, shape[0] * shape[1])
        """One patch a row, reversed, so that ``rows @ taps.ravel()`` samples a convolution."""

    def regress(self, target: Array) -> tuple[Array, float]:
        """The taps and bias whose output is nearest `target`, which is laid out like a valid convolution."""
        taps, bias = self._solver(np.ones(len(self.rows)))(target[self.corners])
        return taps.reshape(self.shape), bias

    def search(self, start: Array, count: int | None) -> Fit:
        """The clearest filter that is found from the taps `start`, by either of two routes."""
        output = self.rows @ start.ravel()
        # Where the picture is nearly flat, rounding is right even before the blur is undone.
        activity = self.rows.var(axis=1)
        levels = find_levels(output, count, 1 / (activity + _FLAT_VARIANCE / _MOST_LEVELS_FOUND**2))
        calm = (activity * (levels.count**2 - 1) / 3 + _FLAT_VARIANCE) ** -2
        output = self._follow(levels.to_units(output), _towards_levels(levels.count), 40, calm)[0]
        by_flats = self.settle(output, levels.count)
        if by_flats.is_clear:
            return by_flats
        # Where nothing is flat the pixels are nearly independent, and the dispersion has the right minimum.
        output = self.rows @ start.ravel()
        output = self._follow((output - output.mean()) / (output.std() or 1), _towards_modulus, 40)[0]
        levels = find_levels(output, count)
        return max(by_flats, self.settle(levels.to_units(output), levels.count), key=lambda fit: fit.clarity)

    def settle(self, output: Array, count: int, rounds: int = 20) -> Fit:
        """From an output in level units, alternate rounding to the levels and a least-squares fit."""
        levels = Levels(count)
        output, taps, bias = self._follow(output, levels.round, rounds)
        error = float(np.mean((output - levels.round(output)) ** 2))
        return Fit(taps.reshape(self.shape), bias, count, levels.clarity(output), error)

    def _solver(self, weights: Array) -> Callable[[Array], tuple[Array, float]]:
        weights = weights / weights.sum()
        means, scaled = weights @ self.rows, self.rows * np.sqrt(weights)[:, None]
        covariance = scaled.T @ scaled - np.outer(means, means)
        inverse = np.linalg.inv(covariance + _RIDGE * np.eye(len(means)))

        def solve(target: Array) -> tuple[Array, float]:
            level = weights @ target
            taps = inverse @ ((weights * (target - level)) @ self.rows)
            return taps, float(level - means @ taps)

        return solve

    def _follow(
        self, output: Array, aim: Callable[[Array], Array], rounds: int, weights: Array | None = None
    ) -> tuple[Array, Array, float]:
        """Refit the filter to ``aim(output)`` again and again, with momentum that restarts when it misleads."""
        weights = np.ones(len(output)) if weights is None else weights
        solve, movement = self._solver(weights), np.zeros_like(output)
        for _ in range(rounds):
            ahead = output + _MOMENTUM * movement
            taps, bias = solve(aim(ahead))
            fitted = self.rows @ taps + bias
            movement, output = fitted - output, fitted
            if movement @ movement < _SETTLED**2 * len(output):
                break
            if (weights * movement) @ (fitted - ahead) < 0:
                movement[:] = 0
        return output, taps, bias


def _towards_levels(count: int) -> Callable[[Array], Array]:
    """Rounding that leaves alone a value midway between two levels, where it is a toss-up."""

    def aim(output: Array) -> Array:
        error = _quantise(output, count) - output
        return np.asarray(output + error * np.maximum(1 - abs(error), 0))

    return aim


def _towards_modulus(output: Array) -> Array:
    """A step down the dispersion's gradient, shortened by its mean curvature."""
    output = output - output.mean()
    output /= output.std() or 1
    power = output * output
    kurtosis = np.mean(power * power) or 1
    return np.asarray(output - (power - kurtosis) * output / (3 * kurtosis))


def adapt(
    sweep: Callable[[Array, float], tuple[Array, float]], taps: Array, step: float, schedule: Array
) -> Iterator[tuple[Array, float, float]]:
    """Run ``sweep(taps, step) -> (taps, cost)`` at each multiple of `step` in `schedule`.

    A sweep that diverges is dropped and tried again at half the step, which then stays halved.
    It yields the taps, their cost and the step, first for the start and then after each sweep.
    """
    _, cost = sweep(taps, 0.0)
    yield taps, cost, step
    for multiple in schedule:
        # Thirty halvings bring any step that the options allow to nothing.
        for _ in range(30):
            new_taps, new_cost = sweep(taps, step * multiple)
            if np.isfinite(new_taps).all() and new_cost <= _DIVERGING * cost + _SETTLED:
                taps, cost = new_taps, new_cost
                break
            step /= 2
        yield taps, cost, step


def survey(planes: Array) -> tuple[int | slice, ...]:
    """The index of what to learn from: the busiest part of the colour plane that varies most."""
    region = busiest_regions(planes[np.ptp(planes, axis=(1, 2)).argmax()], _SURVEYED)[0]
    return (int(planes[(slice(None), *region)].std(axis=(1, 2)).argmax()), *region)


def conclude(
    blurred: Array, restored: Array, part: tuple[int | slice, ...], count: int | None, rounded: bool
) -> tuple[Levels, list[str]]:
    """The levels of ``restored[part]``, and notes on broken assumptions. It rounds in place if asked."""
    levels = find_levels(restored[part], count)
    notes = _assumption_notes(blurred[part], restored[part], levels)
    for plane in restored if rounded else ():
        plane[...] = find_levels(plane[part[1:]], levels.count).round(plane)
    return levels, notes


def _assumption_notes(blurred: Array, restored: Array, levels: Levels) -> list[str]:
    clarity = levels.clarity(restored)
    kurtosis = _kurtosis(restored if clarity > _CLEAR else blurred)
    notes = []
    # Two standard errors, so that Gaussian noise does not pass by luck.
    if kurtosis >= 3 - 2 * np.sqrt(24 / blurred.size):
        notes.append(
            f"The image's kurtosis is {kurtosis:.1f}, and this method assumes that it is below 3, as it is"
            " for a few grey levels that are about equally common. The result may be wrong."
        )
    if clarity <= _UNCLEAR:
        notes.append(
            f"The result does not settle on {levels.count} grey levels, so its PSF cannot be trusted."
            " The image may have other levels, too much noise or a blur that this filter cannot undo."
        )
    return notes


def _kurtosis(image: Array) -> float:
    power = (image - image.mean(dtype=float)) ** 2
    return float(np.mean((power / (power.mean() or 1)) ** 2))
