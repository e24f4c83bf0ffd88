"""The paper's algorithm: stochastic descent on the dispersion, in raster order."""

from collections.abc import Iterator, Sequence

import numpy as np

from unblur import Step
from unblur.numerics import Array
from unblur.numerics.levels import Levels, adapt
from unblur.progress import Work
from unblur_cma_recursive._causal import ORIENTATIONS, Orientation, turned
from unblur_cma_recursive._model import Model
from unblur_cma_recursive._options import CmaRecursiveOptions
from unblur_cma_recursive._recursion import descend
from unblur_cma_recursive._stability import largest_pole, stabilised

# The step times the number of taps.
_STEP_BY_TAPS = 2.5e-3
# Updates between two looks at the cost: one pass over 512 x 512.
_SWEEP = 2**18
# A tiny image has no more to tell after so many passes in each sweep.
_MOST_PASSES = 32
# Parts of the step: gentle while the output is still far too large, and at the end to still the taps.
_SCHEDULE = (0.02, 0.2, *[1.0] * 14, 0.5, 0.25, 0.1, 0.03)
# Enough to tell the orientations apart.
_TRIAL_SCHEDULE = (0.1, 1.0, 1.0, 1.0, 1.0)
# The output is held within this many times the root of the dispersion constant, which no level is near.
_OUTPUT_LIMIT = 3.0
# The taps' jitter may take a pole a little way beyond 1, but not this far.
_DIVERGED_POLE = 1.2


def by_dispersion(
    image: Array, start: Array, found: Model, options: CmaRecursiveOptions, *, is_oriented: bool
) -> Work[tuple[Model, float]]:
    """The model that the descent reaches from the taps `start`, and the step that it ended with.

    The paper is given the image in level units, and the orientation. Those come from what was `found`, if
    it has levels. Otherwise the gain descends too and, unless it `is_oriented`, each orientation is tried.
    """
    start, fits_gain, is_full = stabilised(start).copy(), not found.found_levels, options.gradient == "full"
    if fits_gain:
        seen = image / (np.sqrt(np.mean(image**4)) or 1)
        start[0, 0] = start.sum()
    else:
        seen = (image - found.offset) / (found.taps[0, 0] * np.sqrt(Levels(found.count).dispersion_constant))

    def run(orientation: Orientation, schedule: Sequence[float]) -> Iterator[tuple[Array, float, float]]:
        raster = np.ascontiguousarray(turned(seen, orientation))

        def sweep(taps: Array, step: float) -> tuple[Array, float]:
            costs = np.empty(np.clip(_SWEEP // raster.size, 1, _MOST_PASSES))
            for index in range(len(costs)):
                taps, costs[index] = descend(
                    raster, taps, step, is_full=is_full, fits_gain=fits_gain, limit=_OUTPUT_LIMIT
                )
            # A bounded output has a bounded cost, so divergence shows in the taps.
            has_diverged = not np.isfinite(taps).all() or largest_pole(_without_gain(taps)) > _DIVERGED_POLE
            return taps, np.inf if has_diverged else float(costs.mean())

        return adapt(sweep, start, options.step_size or _STEP_BY_TAPS / start.size, schedule)

    trials = {}
    for each in ORIENTATIONS if fits_gain and not is_oriented else ():
        for _, cost, _ in run(each, _TRIAL_SCHEDULE):
            trials[each] = cost
            yield Step(done=0.4)
    orientation = min(trials, key=trials.__getitem__, default=found.orientation)
    for number, state in enumerate(run(orientation, _SCHEDULE)):
        taps, cost, step = state
        yield Step(done=0.4 + 0.5 * number / len(_SCHEDULE), cost=cost)
    count = options.levels if fits_gain else found.count
    return Model.of_shape(image, _without_gain(taps), orientation, count), step


def _without_gain(taps: Array) -> Array:
    blur = taps.copy()
    blur[0, 0] = 1
    return blur
