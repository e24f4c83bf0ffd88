"""Choosing the PSF's size and the object's support, which the paper takes as known."""

import itertools
import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

import unblur
from unblur.numerics import Mask
from unblur_phase_gradient._loop import Loop
from unblur_phase_gradient._outline import Outline, bounding_box
from unblur_phase_gradient._problem import EXACT, Problem
from unblur_phase_gradient._progress import Meter
from unblur_phase_gradient._search import Quotient, search

Shape = tuple[int, ...]

# The search's work grows as the cube of the number of taps.
LARGEST_PSF_SIDE = 25
# At the right size, a start finds the exact factors about three times in four; on a hard image, one in two.
STARTS_AT_GIVEN_SIZE = 16
STARTS_AT_OTHER_SIZES = 4
# Beyond this much work, in pixels times rounds, each of the two stages begins no new start.
STAGE_WORK = 25_000_000
# An outline that fills this share of its box is a rectangle.
RECTANGULAR = 0.95
# The faintest taps hide in the noise, so a round outline is eroded by a PSF this much smaller.
FAINT_RIM = 2
# Factors explain the image if, after this many rounds, they miss it by no more than this multiple
# of the noise, or this share of its peak.
TRIAL_ROUNDS = 20
NOISE_MISFIT = 1.5
PEAK_MISFIT = 0.005
# Each size that fails is followed by one this much smaller, which frees a wider support.
SHRINKAGE = 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Supports:
    """What is known of the two supports: the blurred outline, and whatever the caller gave."""

    outline: Outline
    psf_size: Shape | None
    support: Mask | None

    def _fitting(self, shape: Shape) -> Shape:
        sides = self.outline.lit[bounding_box(self.outline.lit)].shape
        most = LARGEST_PSF_SIDE if math.prod(shape) > LARGEST_PSF_SIDE**2 else max(shape)
        return tuple(max(min(n, side, most), 1) for n, side in zip(shape, sides, strict=True))

    def measured_size(self) -> Shape:
        """By how much the blurred object outgrows a given support, or else the width of its edges."""
        if self.support is None:
            return self._fitting(self.outline.ramp_size())
        blurred, sharp = (mask[bounding_box(mask)].shape for mask in (self.outline.lit, self.support))
        return self._fitting(tuple(outer - inner + 1 for outer, inner in zip(blurred, sharp, strict=True)))

    def likeliest_size(self) -> Shape:
        """The caller's size, except along an axis where the edges are plainly narrower."""
        measured = self.measured_size()
        if self.psf_size is None:
            return measured
        pairs = zip(self.psf_size, measured, strict=True)
        return self._fitting(tuple(given if seen >= given - 2 else seen for given, seen in pairs))

    def sizes_to_try(self) -> list[tuple[Shape, int]]:
        """The sizes at which exact factors may exist, likeliest first, with the starts that each deserves."""
        measured = self.measured_size()
        near = sorted(itertools.product(*((n, n - 1, n + 1) for n in measured)), key=lambda s: math.dist(s, measured))
        starts = dict.fromkeys(map(self._fitting, near), STARTS_AT_OTHER_SIZES)
        if self.psf_size is not None:
            given = self._fitting(self.psf_size)
            starts = {size: count for size, count in starts.items() if np.all(np.less_equal(size, given))}
            # A size far from the measured one is more likely an upper bound than the truth.
            first = {given: STARTS_AT_GIVEN_SIZE} if given == self.likeliest_size() else {}
            starts = first | starts | {given: STARTS_AT_GIVEN_SIZE}
        # Every image is exactly itself under a single tap.
        return [(size, count) for size, count in starts.items() if math.prod(size) > 1]

    def object_support(self, size: Shape, *, exact: bool) -> Mask:
        """Exact factors need only the object's box. Under noise, the rest of its outline helps."""
        if self.support is not None:
            return self.support
        box = self.outline.box_support(size)
        if exact or self.outline.lit[bounding_box(self.outline.lit)].mean() > RECTANGULAR:
            return box
        tight = self.outline.tight_support(tuple(max(n - FAINT_RIM, min(n, 2)) for n in size))
        return tight if tight.any() else box

    def problem(self, size: Shape, *, exact: bool, whole_frame: bool = False) -> Problem:
        light, support = self.outline.light, self.object_support(size, exact=exact)
        if whole_frame:
            return Problem(blurred=light.astype(float), support=support, psf_shape=size, place=np.s_[:, :])
        return Problem.around(light, support, size)


def _best_start(
    problem: Problem, starts: int, rng: np.random.Generator, meter: Meter, deadline: int
) -> Generator[unblur.Step, None, Quotient]:
    taps = math.prod(problem.psf_shape)
    found = []
    for _ in range(starts):
        # The normal equations cost about as much as this many more pixels.
        found.append((yield from meter.run(search(problem, rng), problem, taps**3 // 100 + 2 * taps**2)))
        if found[-1].leak < EXACT or meter.spent > deadline:
            break
    return min(found, key=lambda quotient: quotient.leak)


def settle(supports: Supports, rng: np.random.Generator, meter: Meter) -> Generator[unblur.Step, None, Quotient]:
    """The search's best result: exact factors if there are any, else the widest PSF that explains the image."""
    outline = supports.outline
    if not outline.is_noisy:
        deadline = meter.spent + STAGE_WORK
        for size, starts in supports.sizes_to_try():
            quotient = yield from _best_start(supports.problem(size, exact=True), starts, rng, meter, deadline)
            if quotient.leak < EXACT:
                return quotient
            if meter.spent > deadline:
                break

    deadline = meter.spent + STAGE_WORK
    size = supports.likeliest_size()
    while True:
        problem = supports.problem(size, exact=False)
        quotient = yield from _best_start(problem, STARTS_AT_OTHER_SIZES, rng, meter, deadline)
        loop = Loop(problem=problem, phase=np.angle(quotient.spectrum), smoothing=quotient.smoothing)
        trial = loop.run(problem.project_object(quotient.image), quotient.psf, TRIAL_ROUNDS)
        misfit = (yield from meter.run(trial, problem)).misfit
        print(size, problem.support.sum(), "leak %.3f sm %.0e misfit %.4f noise %.4f" % (quotient.leak, quotient.smoothing, misfit, outline.noise)) if DEBUG else 0
        if misfit <= tolerance(outline, problem) or max(size) == 1 or meter.spent > 2 * deadline:
            return quotient
        size = tuple(max(int(n * SHRINKAGE), 1) for n in size)


def tolerance(outline: Outline, problem: Problem) -> float:
    """The largest misfit of factors that explain the image."""
    return max(NOISE_MISFIT * outline.noise, PEAK_MISFIT * problem.peak)
DEBUG=0
