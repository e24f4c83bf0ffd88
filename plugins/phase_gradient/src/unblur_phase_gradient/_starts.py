"""Running the search from several starts, within a budget, and choosing among the results."""

import numpy as np

from unblur.numerics import Array, psf
from unblur.progress import Work
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._problem import EXACT, Problem
from unblur_phase_gradient._search import Quotient, search
from unblur_phase_gradient._supports import Supports

# The most work of each of the two stages, in pixels times iterations.
STAGE_WORK = 25_000_000
# A zero of the PSF's spectrum that falls beside a frequency of the grid makes a false minimum near the true
# one. So each start has another margin of dark pixels, and every second one takes up the best PSF so far.
MOST_SPARE_PIXELS = 44
# The standard deviations of the Gaussians that the second stage starts from, as shares of the window.
START_SIGMAS = (0.19, 0.7, 0.13, 0.29)
# With fewer steps than this a start gets nowhere, so a large object has fewer starts instead.
FEWEST_STEPS = 20


def settle(supports: Supports, rng: np.random.Generator, meter: Meter) -> Work[Quotient]:
    """The search's best result: exact factors if there are any, else those with the cleanest outline."""
    exact = yield from exact_factors(supports, rng, meter)
    return exact or (yield from _cleanest_outline(supports.open_problem(), rng, meter))


def exact_factors(supports: Supports, rng: np.random.Generator, meter: Meter) -> Work[Quotient | None]:
    """The quotient that leaks nothing from the object's box, if one is found."""
    if not supports.outline.may_be_exact:
        return None
    deadline = meter.spent + STAGE_WORK
    for size, starts in supports.sizes_to_try():
        found: list[Quotient] = []
        for number in range(starts):
            problem = supports.fixed_problem(size, spare=rng.integers(0, MOST_SPARE_PIXELS, 2))
            if number % 2:
                start = min(found, key=lambda quotient: quotient.leak).psf
            else:
                # Mostly flat, since a start with deep zeros in its spectrum is soon trapped.
                start = psf.normalise(problem.random_psf(rng) + 2 / np.prod(size))
            quotient = yield from _run(problem, start, deadline - meter.spent, rng, meter)
            found.append(quotient)
            if quotient.leak < EXACT:
                return quotient
            if meter.spent >= deadline:
                return None
    return None


def _cleanest_outline(problem: Problem, rng: np.random.Generator, meter: Meter) -> Work[Quotient]:
    deadline = meter.spent + STAGE_WORK
    work = max(STAGE_WORK // len(START_SIGMAS), FEWEST_STEPS * _step_work(problem))
    found = []
    for width in START_SIGMAS:
        found.append((yield from _run(problem, _gaussian(problem, width), work, rng, meter)))
        if meter.spent >= deadline:
            break
    # The cost alone would favour a PSF that shrinks the object, however badly the two then fit the image.
    return min(found, key=lambda quotient: quotient.cost * quotient.misfit())


def _gaussian(problem: Problem, width: float) -> Array:
    down, across = (offset / n for offset, n in zip(problem.tap_offsets, problem.psf_shape, strict=True))
    return psf.normalise(np.exp(-(down**2 + across**2) / (2 * width**2)))


def _step_work(problem: Problem) -> int:
    """The grid's pixels, and as many more as cost the same as the normal equations."""
    taps = int(np.prod(problem.psf_shape))
    return problem.blurred.size + taps**3 // 300 + 2 * taps**2


def _run(problem: Problem, start: Array, work: int, rng: np.random.Generator, meter: Meter) -> Work[Quotient]:
    deadline = meter.spent + work
    for best in search(problem, start, rng):
        yield from meter.count(_step_work(problem), best.psf)
        if meter.spent >= deadline:
            break
    return best
