"""Finding the filter: as the paper does, or refined by rounding to the levels."""

import copy
import itertools
from dataclasses import dataclass

import numpy as np

from unblur import Step, UnblurError
from unblur.numerics import Array, fourier
from unblur.numerics.levels import Fit, Levels, Patches
from unblur.progress import Work
from unblur_cma_fir._dispersion import Descent
from unblur_cma_fir._inverse import Inverse
from unblur_cma_fir._options import LARGEST_FILTER, CmaFirOptions
from unblur_cma_fir._pattern import Pattern
from unblur_cma_fir._pattern_search import search_pattern

_PAPER_SIZE = 5
# Each has about twice the taps of the one before; the cost of a fit goes as their square.
_SIZES = (9, 13, 19, 27)
# Enough that the sample costs a fit of 27 x 27 taps a fifth of a decibel.
_FIT_PATCHES = 16_000
_SEARCH_PATCHES = 8_000
# The paper's descent sees as many patches as fit in this many values: all of 512 x 512 at 5 x 5.
_DESCENT_VALUES = 25 * 512**2
# Six million updates. The dispersion's own minimum, which many more would reach, is further from the truth.
_SWEEPS = 24
# The sweeps that try a spike for the paper's descent and for rounding, and the updates in each.
_TRIAL_SWEEPS, _BRIEF_SWEEPS, _TRIAL_UPDATES = 8, 2, 2**15
# Smaller differences of dispersion between spikes say nothing about the result, so the centre is kept.
_CLEARLY_LOWER = 0.95
# A larger filter must cut the rounding error to this part, or it has only fitted noise.
_WORTH_GROWING = 0.9
# A squared error of under half a grey value in 255, as a part of the dispersion constant.
_EXACT = 1e-5
# Under this error, rounding a filter's output to two levels makes no mistakes.
_SAFE_TO_ROUND = 0.03
# Levels are equally common if the rarest has this part of its share.
_EVEN = 0.85
_PATTERN_TRIALS = 6
# The part of the image's spread that a pattern may leave unexplained. Edges that fall between pixels leave
# about 0.05, and three levels 0.09. The bar is higher against a clear fit, and lower if told of two levels.
_MISFIT_OVER_CLEAR, _MISFIT, _MISFIT_IF_TOLD = 0.04, 0.065, 0.12


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """A filter, and how it was found."""

    inverse: Inverse
    size: int
    spike: tuple[int, int]
    step_size: float
    fit: Fit


@dataclass(frozen=True, eq=False)
class Trial:
    """A filter after a brief descent from one spike, and rounding."""

    fit: Fit
    spike: tuple[int, int]
    step_size: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The search on one image of zero mean and unit variance."""

    image: Array
    guess: Array | None
    options: CmaFirOptions
    rng: np.random.Generator

    def by_dispersion(self) -> Work[Found]:
        """Try each spike briefly, then descend on the dispersion from the best."""
        size = self._sizes((_PAPER_SIZE,))[-1]
        # Equation 19 runs over every pixel, so the paper sees zeros beyond the border.
        padded = np.pad(self.image, size // 2 if self.options.variant == "paper" else 0)
        patches = Patches(padded, (size, size), _DESCENT_VALUES // size**2, self._rng())
        descent = Descent(patches, self.options.step_size)
        costs = {}
        for spike in self._spikes(size):
            *_, (_, cost, _) = descent.run(patches.start(spike, self.guess), _TRIAL_SWEEPS, _TRIAL_UPDATES)
            costs[spike] = cost * (_CLEARLY_LOWER if spike == (0, 0) else 1)
            yield Step(done=0)
        spike = min(costs, key=costs.__getitem__)
        for sweep, state in enumerate(descent.run(patches.start(spike, self.guess), _SWEEPS)):
            taps, cost, step = state
            yield Step(done=min(sweep / _SWEEPS, 1), cost=cost)
        fit = Fit.of(taps, patches.rows @ taps.ravel(), self.options.levels)
        return self._found(Trial(fit, spike, step), fit)

    def first_trial(self) -> Trial:
        first = self._sizes(_SIZES)[0]
        return self._trial(first, self._spikes(min(first, _PAPER_SIZE))[0])

    def pattern_filter_size(self) -> int:
        return self._sizes((LARGEST_FILTER,))[-1]

    def by_rounding(self, best: Trial) -> Work[Found | None]:
        """Try other spikes than the `best` so far, and enlarge the filter while that pays."""
        first, *larger = self._sizes(_SIZES)
        spikes = self._spikes(min(first, _PAPER_SIZE))
        yield Step(done=0, cost=Levels.find(self.image[::3, ::3], best.fit.count).error(self.image))
        # A small filter is less easily led astray by noise, but then its delay matters.
        for spike in () if best.fit.is_clear or self.options.spike else spikes:
            trial = self._trial(min(first, _PAPER_SIZE), spike)
            best = max(best, trial, key=lambda each: each.fit.clarity)
            yield Step(done=0.1)
        fit = best.fit
        yield Step(done=0.2, cost=fit.error)
        if not fit.found_levels:
            return None
        fit = yield from self._grow(fit, [size for size in (first, *larger) if size >= len(fit.taps)])
        return self._found(best, fit)

    def _trial(self, size: int, spike: tuple[int, int]) -> Trial:
        patches = self._patches(size, _SEARCH_PATCHES)
        descent = Descent(patches, self.options.step_size)
        *_, (taps, _, step) = descent.run(patches.start(spike, self.guess), _BRIEF_SWEEPS, _TRIAL_UPDATES)
        return Trial(patches.search(taps, self.options.levels), spike, step)

    def _grow(self, fit: Fit, sizes: list[int]) -> Work[Fit]:
        is_asked = self.options.filter_size is not None
        for stage, size in enumerate(sizes, 1):
            if fit.error < _EXACT * Levels(fit.count).dispersion_constant and not is_asked and stage > 1:
                break
            grown = self._patches(size, _FIT_PATCHES).refine(fit)
            pays = 1 - grown.clarity < _WORTH_GROWING * (1 - fit.clarity)
            if not (pays or is_asked or size == len(fit.taps)):
                break
            fit = grown
            yield Step(done=0.2 + 0.8 * stage / len(sizes), cost=fit.error)
        return fit

    def pattern(self, fit: Fit) -> Work[Pattern | None]:
        """A two-level pattern that explains the image, unless the `fit` has found the levels."""
        if fit.count == 2 and fit.error < _SAFE_TO_ROUND:
            return None
        if fit.is_clear and fit.count > 2 and self._uses_levels_evenly(fit):
            return None
        own = [Inverse.of_fit(fit, self.image, self.guess, self._rng()).psf] if fit.count == 2 else []
        # A clear fit of more levels is nearly always right.
        trials = 1 if fit.is_clear and fit.count > 2 else _PATTERN_TRIALS
        tolerated = (
            _MISFIT_OVER_CLEAR if fit.is_clear else _MISFIT_IF_TOLD if self.options.levels else _MISFIT
        )
        return (yield from search_pattern(self.image, self.guess, own, trials, tolerated))

    def _uses_levels_evenly(self, fit: Fit) -> bool:
        """A box blur of two levels has a few levels too, but they are not equally common."""
        output = Levels(fit.count).round(fourier.convolve(self.image, fit.taps) + fit.bias)
        counts, _ = np.histogram(output, fit.count, (-fit.count, fit.count))
        return bool(counts.min() > _EVEN * counts.mean())

    def _found(self, trial: Trial, fit: Fit) -> Found:
        inverse = Inverse.of_fit(fit, self.image, self.guess, self._rng())
        size = len(fit.taps)
        return Found(inverse=inverse, size=size, spike=trial.spike, step_size=trial.step_size, fit=fit)

    def _rng(self) -> np.random.Generator:
        """Each sample starts from the same state, so an option changes no later sample."""
        return copy.deepcopy(self.rng)

    def _patches(self, size: int, most: int) -> Patches:
        return Patches(self.image, (size, size), most, self._rng())

    def _spikes(self, size: int) -> list[tuple[int, int]]:
        """The centre first, then each corner and the middle of each side."""
        reach = (size - 1) // 2
        places = itertools.product((0, -reach, reach), (0, -reach, reach))
        return [self.options.spike] if self.options.spike else list(dict.fromkeys(places))

    def _sizes(self, usual: tuple[int, ...]) -> list[int]:
        """The sides that the filter takes, in order."""
        least, asked = 2 * max(map(abs, self.options.spike or (0,))) + 1, self.options.filter_size
        largest = Patches.largest_side(self.image.shape)
        if (asked or least) > largest:
            raise UnblurError(
                f"The image is too small to determine a filter of side {asked or least}."
                f" Keep filter_size at {largest} or less, with the spike inside it."
            )
        sizes = {min(max(size, least), asked or largest) for size in usual}
        return sorted(sizes | {asked} if asked else sizes)
