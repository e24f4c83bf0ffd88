"""The ways to feed the loop: where its phase comes from, and where it starts."""

from dataclasses import dataclass, replace

import numpy as np

from unblur.numerics import Array
from unblur.progress import Work
from unblur_phase_gradient._loop import Loop
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._options import PhaseGradientOptions
from unblur_phase_gradient._problem import EXACT, Factors, Problem
from unblur_phase_gradient._retrieval import error_reduction
from unblur_phase_gradient._search import best_quotient
from unblur_phase_gradient._starts import exact_factors, settle
from unblur_phase_gradient._supports import Supports

# The automatic number of iterations, unless they would exceed this work, in pixels times iterations.
MOST_ITERATIONS = 1000
LOOP_WORK = 12_000_000
# From a random start the loop needs a few hundred, whatever they cost.
FEWEST_ITERATIONS_FROM_RANDOM = 400
# Even with the true phase, the loop stalls from a few random starts in a hundred.
RANDOM_STARTS = 4

SEARCH = "a search over the PSF's taps"
LOOPS = {
    "natural": "Uchino, Suetake and Sakano's loop",
    "printed": "Uchino, Suetake and Sakano's loop with equation 5 as printed",
    "pointwise": "Uchino, Suetake and Sakano's loop with equation 5 at each frequency",
    "plain": "plain gradient descent",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    loop: Loop
    factors: Factors
    algorithm: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Factoring:
    """One run on one image."""

    supports: Supports
    options: PhaseGradientOptions
    rng: np.random.Generator
    meter: Meter

    def refined(self) -> Work[Outcome]:
        """The search gives the loop its phase and its start."""
        quotient = yield from settle(self.supports, self.rng, self.meter)
        problem = quotient.outlined_problem()
        if self.supports.outline.is_noisy:
            quotient = quotient.damped(self.supports.outline.noise)
        loop = replace(self._loop(problem, np.angle(quotient.spectrum)), smoothing=quotient.smoothing)
        start = problem.project_object(quotient.image)
        factors = yield from loop.run(start, quotient.psf, self._iterations(problem), self.meter)
        then = "" if factors.sharp is start else f", then {LOOPS[loop.descent]}"
        return Outcome(loop=loop, factors=factors, algorithm=SEARCH + then)

    def as_in_the_paper(self) -> Work[Outcome | None]:
        """The search gives the phase modulo pi and nothing else. `None` if it finds no exact one."""
        found = []
        # On a few grids the loop stalls from every start, and each search draws another grid.
        for _ in range(self._starts):
            quotient = yield from exact_factors(self.supports, self.rng, self.meter)
            if quotient is None:
                break
            loop = self._loop(quotient.problem, np.angle(quotient.spectrum) % np.pi)
            found.append((yield from self._from_random_starts(loop, SEARCH, 1)))
            if found[-1].factors.error < EXACT:
                break
        return min(found, key=lambda outcome: outcome.factors.error, default=None)

    def without_search(self, phase: Array | None) -> Work[Outcome]:
        """With the caller's phase, with that of error reduction, or with none."""
        supports = self.supports
        sizes = [supports.stated_size()]
        can_be_exact = phase is not None and supports.outline.may_be_exact
        if supports.psf_size is None:
            # The edges give the size only to a pixel or so; exact factors confirm it.
            exact = yield from exact_factors(supports, self.rng, self.meter)
            sizes = sizes if exact is None else [exact.psf.shape]
        elif can_be_exact:  # The caller's size may be only an upper bound.
            sizes.append(tuple(map(min, sizes[0], supports.measured_size())))
        found = []
        for size in dict.fromkeys(sizes):
            problem = supports.fixed_problem(size, whole_frame=phase is not None)
            found.append((yield from self._at_size(problem, phase, self._starts if can_be_exact else 1)))
            if found[-1].factors.error < EXACT:
                break
        return min(found, key=lambda outcome: outcome.factors.error)

    def _at_size(self, problem: Problem, phase: Array | None, starts: int) -> Work[Outcome]:
        if self.options.retrieval == "error-reduction":
            phase = yield from error_reduction(problem, self._iterations(problem), self.rng, self.meter)
            return (yield from self._from_random_starts(self._loop(problem, phase), "error reduction", 1))
        loop = self._loop(problem, phase)
        outcome = yield from self._from_random_starts(loop, "the caller", starts)
        if self.options.variant == "refined" and phase is not None and outcome.factors.error > EXACT:
            smoothing = (yield from best_quotient(problem, outcome.factors.psf, self.meter)).smoothing
            return (yield from self._from_random_starts(replace(loop, smoothing=smoothing), "the caller", 1))
        return outcome

    def _from_random_starts(self, loop: Loop, source: str, starts: int) -> Work[Outcome]:
        problem, found = loop.problem, []
        iterations = self._iterations(problem, FEWEST_ITERATIONS_FROM_RANDOM)
        for _ in range(starts):
            sharp, taps = problem.random_object(self.rng), problem.random_psf(self.rng)
            found.append((yield from loop.run(sharp, taps, iterations, self.meter)))
            if found[-1].error < EXACT:
                break
        phase = "" if loop.phase is None else f", with the phase from {source}"
        best = min(found, key=lambda factors: factors.error)
        return Outcome(loop=loop, factors=best, algorithm=LOOPS[loop.descent] + phase)

    @property
    def _starts(self) -> int:
        """The other descents always stall, so more starts would be wasted on them."""
        return RANDOM_STARTS if self.options.descent == "natural" else 1

    def _loop(self, problem: Problem, phase: Array | None) -> Loop:
        return Loop(problem=problem, phase=phase, descent=self.options.descent)

    def _iterations(self, problem: Problem, fewest: int = 1) -> int:
        automatic = int(np.clip(LOOP_WORK // problem.blurred.size, fewest, MOST_ITERATIONS))
        return automatic if self.options.num_iter is None else self.options.num_iter
