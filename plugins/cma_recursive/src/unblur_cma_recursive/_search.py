"""Finding the taps: the descent brings them near, and rounding to the levels makes them exact."""

import copy
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from unblur import Step, UnblurError
from unblur.numerics import Array
from unblur.numerics.levels import Levels, Patches
from unblur.progress import Work, together, within
from unblur_cma_recursive._causal import ORIENTATIONS, Orientation, causal_part, turned
from unblur_cma_recursive._dispersion import descent
from unblur_cma_recursive._model import Model, after_run_in
from unblur_cma_recursive._options import CmaRecursiveOptions
from unblur_cma_recursive._stability import stabilised

# The paper's support, and a larger one that is tried if that leaves an error.
_SUPPORTS = (5, 9)
_LARGEST_SUPPORT = 15
# Multiples of the step: gentle while the output is still far too large, and at the end to still the taps.
_PAPER_SCHEDULE = (0.02, 0.2, *[1.0] * 14, 0.5, 0.25, 0.1, 0.03)
# Rounding needs the taps only roughly, so its descent is shorter and bolder.
_SHORT_SCHEDULE = (0.3, 2.0, 2.0, 0.5)
# The part of a tap that is left a pixel further on. From zeros, a heavy blur leads to a delayed, wrong image.
_SMEAR = 0.5
# With many levels the cost is shallow, and a short descent ends near its start. So these starts are next.
_OTHER_SMEARS = (0.2, 0.7)
_MOST_ITERATIONS = 40
# Refinement has settled when so many iterations raise the clarity by less than this.
_PATIENCE, _SETTLED = 3, 3e-4
# A larger support must cut the rounding error to this part, or it has only fitted noise.
_WORTH_GROWING = 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Descended:
    """Where a descent ended."""

    taps: Array
    orientation: Orientation
    cost: float
    step: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The search on one image of zero mean and unit variance."""

    image: Array
    guess: Array | None
    support: tuple[int, ...] | None
    options: CmaRecursiveOptions
    rng: np.random.Generator

    def refined(self) -> Work[tuple[Model, float]]:
        """The model, and the step that its descent ended with."""
        support, *larger = self._supports()
        orientations = [self.options.orientation] if self.options.orientation else ORIENTATIONS
        trials = [self._descend(self._first_taps(support, way, _SMEAR), way) for way in orientations]
        ends = sorted((yield from within(together(trials), 0, 0.5)), key=lambda end: end.cost)
        is_refined = self.options.variant == "refined"
        best, step = (yield from self._round(ends[0], reports_cost=is_refined)), ends[0].step
        # On a small image or unevenly used levels, the lowest cost may not be the right orientation's.
        for end in ends[1:]:
            if not best.is_certain and (model := (yield from self._round(end))).shortfall < best.shortfall:
                best, step = model, end.step
        ways = dict.fromkeys([ends[0].orientation, best.orientation])
        for way, smear in itertools.product(ways, _OTHER_SMEARS):
            if not best.is_certain:
                end = yield from within(self._descend(_smear(support, smear), way), 0.5, 0.5)
                if (model := (yield from self._round(end))).shortfall < best.shortfall:
                    best, step = model, end.step
        # Under a slight blur any orientation rounds rightly, and its rounding shows the true one.
        if best.is_clear and not best.is_exact:
            fits = (
                best.reoriented(self.image, way).refitted(self.image, self._rng()) for way in orientations
            )
            best = min(best, *fits, key=lambda model: model.shortfall)
        for shape in larger if not best.is_exact else ():
            model = yield from self._refine(best.grown(shape))
            best = model if model.shortfall < min(_WORTH_GROWING * best.shortfall, 1) else best
        yield Step(done=1, cost=best.error if is_refined else None)
        return best, step

    def as_printed(self, found: Model) -> Work[tuple[Model, float]]:
        """The paper's descent. It is given the orientation and the level units, which here were `found`."""
        seen = (self.image - found.offset) / found.taps[0, 0] / Levels(found.count).dispersion_constant ** 0.5
        start = self._first_taps(found.taps.shape, found.orientation, 0)
        states = self._descent(turned(seen, found.orientation), start, _PAPER_SCHEDULE, fits_gain=False)
        for number, state in enumerate(states):
            taps, cost, step = state
            yield Step(done=number / len(_PAPER_SCHEDULE), cost=cost)
        return Model.of_shape(self.image, taps, found.orientation, found.count), step

    def _descent(
        self, image: Array, start: Array, schedule: Sequence[float], *, fits_gain: bool
    ) -> Iterator[tuple[Array, float, float]]:
        # The paper's options are for the paper's descent, not for the search that finds its level units.
        options = CmaRecursiveOptions() if fits_gain and self.options.variant == "paper" else self.options
        is_full = options.gradient == "full"
        return descent(image, start, options.step_size, schedule, is_full=is_full, fits_gain=fits_gain)

    def _descend(self, start: Array, orientation: Orientation) -> Work[Descended]:
        states = self._descent(turned(self.image, orientation), start, _SHORT_SCHEDULE, fits_gain=True)
        for number, state in enumerate(states):
            taps, cost, step = state
            yield Step(done=number / len(_SHORT_SCHEDULE))
        return Descended(taps=taps, orientation=orientation, cost=cost, step=step)

    def _round(self, end: Descended, *, reports_cost: bool = False) -> Work[Model]:
        model = Model.of_shape(self.image, end.taps, end.orientation, self.options.levels)
        yield Step(done=0.5, cost=model.error if reports_cost else None)
        return (yield from self._refine(model, reports_cost=reports_cost))

    def _refine(self, model: Model, *, reports_cost: bool = False) -> Work[Model]:
        """The best of some iterations of rounding and least squares."""
        best, clarities = None, []
        for _ in range(_MOST_ITERATIONS):
            model = model.refitted(self.image, self._rng())
            best = model if best is None or model.clarity > best.clarity else best
            yield Step(done=0.5, cost=best.error if reports_cost else None)
            clarities.append(best.clarity)
            if len(clarities) > _PATIENCE and clarities[-1] < clarities[-1 - _PATIENCE] + _SETTLED:
                break
        return best or model

    def _first_taps(self, support: tuple[int, ...], orientation: Orientation, smear: float) -> Array:
        """The causal part of the guess, or else a plain smear, which at 0 is the paper's zeros."""
        if self.guess is not None:
            return stabilised(causal_part(turned(self.guess, orientation), support))
        return _smear(support, smear)

    def _rng(self) -> np.random.Generator:
        """Each sample starts from the same state, so an option changes no later sample."""
        return copy.deepcopy(self.rng)

    def _supports(self) -> list[tuple[int, ...]]:
        """The shapes that the taps take, in order."""
        largest = min(Patches.largest_side(after_run_in(self.image).shape), _LARGEST_SUPPORT)
        if self.support is None:
            sides = _SUPPORTS[:1] if self.options.variant == "paper" else _SUPPORTS
            return [(side, side) for side in sorted({min(side, largest) for side in sides})]
        if max(self.support) > largest:
            raise UnblurError(
                f"cma-recursive cannot determine a causal support of {max(self.support)} on this image."
                f" Keep psf_size at {largest} or less."
            )
        return [self.support]


def _smear(support: tuple[int, ...], decay: float) -> Array:
    return np.asarray(decay ** np.hypot(*np.indices(support)))
