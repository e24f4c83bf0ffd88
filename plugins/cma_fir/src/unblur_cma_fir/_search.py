"""Finding the filter: as the paper does, or refined by rounding to the levels."""

import copy
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from unblur import Step, UnblurError
from unblur.numerics import Array
from unblur.numerics.levels import Fit, Patches, dispersion_constant
from unblur.numerics.psf import with_shape
from unblur_cma_fir._dispersion import Descent
from unblur_cma_fir._method import CmaFirOptions
from unblur_cma_fir._output import largest_size
from unblur_cma_fir._starts import initial_filter, spikes

_PAPER_SIZE = 5
# Each has about twice the taps of the one before; the cost of a fit goes as their square.
_SIZES = (_PAPER_SIZE, 9, 13, 19, 27)
# The largest filter that is searched for afresh, rather than only grown from a smaller one.
_LARGEST_SEARCHED = 13
# Enough that the sample costs a fit of 27 x 27 taps a fifth of a decibel.
_FIT_PATCHES = 16_000
_SEARCH_PATCHES = 8_000
# The paper's descent sees as many patches as fit in this many values: all of 512 x 512 at 5 x 5.
_DESCENT_VALUES = 25 * 512**2
# Six million updates. The dispersion's own minimum, which many more would reach, is further from the truth.
_SWEEPS = 24
# Updates in each sweep of a spike's trial.
_TRIAL_UPDATES = 2**15
# Smaller differences of dispersion between spikes say nothing about the result, so the centre is kept.
_CLEARLY_LOWER = 0.95
# A larger filter must cut the rounding error to this part, or it has only fitted noise.
_WORTH_GROWING = 0.9
# A rounding error of about one grey value in 255, for two levels.
_EXACT = 1e-4


@dataclass(frozen=True, eq=False)
class Filter:
    """Taps of any scale, and how they were found."""

    taps: Array
    spike: tuple[int, int]
    step_size: float
    count: int | None


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The search on one image of zero mean and unit variance."""

    image: Array
    guess: Array | None
    options: CmaFirOptions
    rng: np.random.Generator

    def by_dispersion(self, done: float = 0.0) -> Generator[Step, None, Filter]:
        """Try each spike briefly, then descend on the dispersion from the best."""
        size = self._sizes()[-1 if self.options.filter_size else 0]
        descent = Descent(self._patches(size, _DESCENT_VALUES // size**2), self.options.step_size)
        costs = {}
        for spike in self._spikes(size):
            *_, (_, cost, _) = descent.run(initial_filter(size, spike, self.guess), 8, _TRIAL_UPDATES)
            costs[spike] = cost * (_CLEARLY_LOWER if spike == (0, 0) else 1)
            yield Step(done=done)
        spike = min(costs, key=costs.__getitem__)
        for sweep, state in enumerate(descent.run(initial_filter(size, spike, self.guess), _SWEEPS)):
            taps, cost, step = state
            yield Step(done=done + (0.9 - done) * min(sweep / _SWEEPS, 1), cost=cost)
        return Filter(taps, spike, step, self.options.levels)

    def by_rounding(self) -> Generator[Step, None, Filter]:
        """Descend briefly from each spike, refine by rounding, and enlarge the best while that pays."""
        first, *larger = self._sizes()
        patches = self._patches(first, _SEARCH_PATCHES)
        descent = Descent(patches, self.options.step_size)
        trials = []
        for spike in self._spikes(first):
            *_, (taps, _, step) = descent.run(initial_filter(first, spike, self.guess), 2, _TRIAL_UPDATES)
            trials.append((patches.search(taps, self.options.levels), spike, step))
            best, spike, step = max(trials, key=lambda trial: trial[0].clarity)
            yield Step(done=0.04 * len(trials), cost=_cost(best))
        for stage, size in enumerate(larger):
            if best.error < _EXACT and self.options.filter_size is None:
                break
            done = 0.4 + 0.1 * stage
            grown = self._grow(best, size)
            yield Step(done=done)
            if not grown.is_clear and size <= _LARGEST_SEARCHED:
                start = initial_filter(size, self.options.spike or (0, 0), self.guess)
                fresh = self._patches(size, _SEARCH_PATCHES).search(start, self.options.levels)
                yield Step(done=done)
                if fresh.clarity > grown.clarity:
                    grown = max(grown, self._grow(fresh, size), key=lambda fit: fit.clarity)
            pays = 1 - grown.clarity < _WORTH_GROWING * (1 - best.clarity)
            if pays or self.options.filter_size:
                best = grown
            elif best.found_levels or size >= _LARGEST_SEARCHED:
                break
            yield Step(done=done, cost=_cost(best))
        if not best.found_levels:
            return (yield from self.by_dispersion(done=0.8))
        return Filter(best.taps, spike, step, best.count)

    def _grow(self, fit: Fit, size: int) -> Fit:
        patches = self._patches(size, _FIT_PATCHES)
        output = patches.rows @ with_shape(fit.taps, (size, size)).ravel() + fit.bias
        return patches.settle(output, fit.count)

    def _patches(self, size: int, most: int) -> Patches:
        # Each sample starts from the same state, so giving `levels` changes no later sample.
        return Patches(self.image, (size, size), most, copy.deepcopy(self.rng))

    def _spikes(self, size: int) -> list[tuple[int, int]]:
        return [self.options.spike] if self.options.spike else spikes(size)

    def _sizes(self) -> list[int]:
        """The sides that the filter takes, in order."""
        least, asked = 2 * max(map(abs, self.options.spike or (0,))) + 1, self.options.filter_size
        largest = largest_size(self.image.shape)
        if (asked or least) > largest:
            raise UnblurError(
                f"The image is too small to determine a filter of side {asked or least}."
                f" Keep filter_size at {largest} or less, with the spike inside it."
            )
        if asked:
            return [*(size for size in _SIZES if least <= size < asked), asked]
        first = max(least, _PAPER_SIZE)
        return [first, *(size for size in _SIZES if first < size <= largest)]


def _cost(fit: Fit) -> float:
    return fit.error / dispersion_constant(fit.count)
