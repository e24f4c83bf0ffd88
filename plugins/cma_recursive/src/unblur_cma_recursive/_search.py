"""Finding the taps: as the paper does, or refined by rounding to the levels."""

import copy
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

from unblur import Step, UnblurError
from unblur.numerics import Array
from unblur.numerics.levels import Levels, Patches
from unblur.progress import Work
from unblur_cma_recursive._causal import ORIENTATIONS, causal_parts
from unblur_cma_recursive._dispersion import by_dispersion
from unblur_cma_recursive._model import Model, after_run_in
from unblur_cma_recursive._options import CmaRecursiveOptions

# The paper's support, and a larger one that is tried if that leaves an error.
_SUPPORTS = (5, 9)
_LARGEST_SUPPORT = 15
# The sides of the FIR filter that makes the first decisions: searched for at each, and then grown.
_PROBE_SIZES, _GROWN_PROBE = (9, 5), 13
_PROBE_PATCHES = 8_000
# The probe's output may lag the sharp image by this many pixels.
_PROBE_DELAY = 2
# Of the causal parts of the probe's PSF, so many are scored.
_SCORED_PARTS = 5
_MOST_ITERATIONS = 30
# Refinement has settled when so many iterations raise the clarity by less than this.
_PATIENCE, _SETTLED = 2, 3e-4
# The part of a tap that is left a pixel further on. From zeros, a heavy blur leads to a delayed, wrong image.
_SMEAR = 0.6
# A larger support must cut the rounding error to this part, or it has only fitted noise.
_WORTH_GROWING = 0.8
# A squared error of about one grey value in 255, as a part of the dispersion constant.
_EXACT = 1e-4


@dataclass(frozen=True, kw_only=True, eq=False)
class Search:
    """The search on one image of zero mean and unit variance."""

    image: Array
    guess: Array | None
    support: tuple[int, ...] | None
    options: CmaRecursiveOptions
    rng: np.random.Generator

    def run(self) -> Work[tuple[Model, float | None]]:
        """The model, and the step size if it took a descent."""
        is_paper = self.options.variant == "paper"
        best = yield from self._by_rounding(reports_cost=not is_paper)
        if best.found_levels and not is_paper:
            return best, None
        is_oriented = self.options.orientation is not None or self.guess is not None
        descended, step = yield from by_dispersion(
            self.image, self._start(best), best, self.options, is_oriented=is_oriented
        )
        if is_paper:
            return descended, step
        *_, refined = self._refine(descended)
        return refined if refined.found_levels else descended, step

    def _by_rounding(self, reports_cost: bool) -> Work[Model]:
        supports = self._supports()
        psf, offset, count = yield from self._probe(max(supports[-1]))
        best = None
        for support in supports:
            start = max(self._candidates(psf, offset, count, support), key=lambda model: model.clarity)
            if best is None:
                unfiltered = Levels.find(self.image[::3, ::3], count).error(self.image)
                yield Step(done=0.3, cost=unfiltered if reports_cost and start.found_levels else None)
            for model in self._refine(start):
                if best is None or best.taps.shape == support or self._pays(model, best):
                    best = model
                yield Step(done=0.4, cost=best.error if reports_cost and best.found_levels else None)
            assert best is not None
            if best.error < _EXACT * Levels(best.count).dispersion_constant:
                break
        assert best is not None
        return best

    def _probe(self, reach: int) -> Work[tuple[Array, float, int]]:
        """A PSF, its offset and the number of levels, from an FIR filter, which needs no orientation."""
        fits = []
        for size in _PROBE_SIZES:
            patches = self._patches(size)
            searched = patches.search(patches.start(guess=self.guess), self.options.levels)
            yield Step(done=0.1)
            fits.append(self._patches(_GROWN_PROBE).refine(searched))
            if fits[-1].is_clear:
                break
        fit = max(fits, key=lambda each: each.clarity)
        psf, offset = fit.blur(self.image, 2 * (reach + _PROBE_DELAY) - 1, self._rng())
        # The levels are symmetric, so the filter may have found the negative.
        return psf * np.sign(psf.flat[abs(psf).argmax()]), offset, fit.count

    def _candidates(self, psf: Array, offset: float, count: int, support: tuple[int, ...]) -> list[Model]:
        """The likeliest causal parts of the probe's PSF and of the guess; no blur, if there are none."""
        orientations = [self.options.orientation] if self.options.orientation else ORIENTATIONS
        parts = causal_parts(psf, support, orientations)[:_SCORED_PARTS]
        models = [Model.of(self.image, taps, offset, way, count) for taps, way in parts]
        if self.guess is not None:
            taps, way = causal_parts(self.guess, support, orientations)[0]
            models.append(Model.of_shape(self.image, taps, way, self.options.levels))
            # Where nothing has found levels, the guess is the better evidence.
            if not max(models, key=lambda model: model.clarity).found_levels:
                return models[-1:]
        return models or [Model.of_shape(self.image, _smear(support, 0), orientations[0], count)]

    def _refine(self, model: Model) -> Generator[Model, None, None]:
        """The best so far, after each iteration of rounding and least squares."""
        best, clarities = None, [model.clarity]
        for _ in range(_MOST_ITERATIONS):
            model = model.refitted(self.image, self._rng())
            best = model if best is None or model.clarity > best.clarity else best
            yield best
            clarities.append(best.clarity)
            if len(clarities) > _PATIENCE and clarities[-1] < clarities[-1 - _PATIENCE] + _SETTLED:
                return

    def _start(self, found: Model) -> Array:
        """The descent's first taps: the guess, the paper's zeros, or a plain smear."""
        support = found.taps.shape
        if self.guess is not None:
            taps, _ = causal_parts(self.guess, support, [found.orientation])[0]
            return taps / taps[0, 0]
        return _smear(support, 0 if self.options.variant == "paper" else _SMEAR)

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

    def _patches(self, size: int) -> Patches:
        size = min(size, Patches.largest_side(self.image.shape))
        return Patches(self.image, (size, size), _PROBE_PATCHES, self._rng())

    def _rng(self) -> np.random.Generator:
        """Each sample starts from the same state, so an option changes no later sample."""
        return copy.deepcopy(self.rng)

    @staticmethod
    def _pays(larger: Model, best: Model) -> bool:
        return larger.found_levels and 1 - larger.clarity < _WORTH_GROWING * (1 - best.clarity)


def _smear(support: tuple[int, ...], decay: float) -> Array:
    return np.asarray(decay ** np.hypot(*np.indices(support)))
