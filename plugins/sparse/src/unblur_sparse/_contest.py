"""Several starts on the coarse levels, where a scene's own layout looks like a blur. The lowest energy wins."""

from dataclasses import replace

import numpy as np

from unblur.numerics.psf import normalise, with_shape
from unblur.progress import Work
from unblur_sparse import _shapes
from unblur_sparse._fit import free_energy
from unblur_sparse._pyramid import Pyramid
from unblur_sparse._search import Found, Size, blob, descend, largest_window
from unblur_sparse._stages import BROAD, SWEEP, WIDE, Stage
from unblur_sparse._windows import distance

# Each start: the side of its level, the sigma of its blob, and how it is followed.
_FIRST = ((56, 2.0, replace(BROAD, variance=0.7)), (100, 2.5, BROAD))
_FURTHER = ((40, 1.0, WIDE), (64, 1.0, BROAD), (128, 3.0, BROAD))
# They meet on a level of about the first side, and are fitted and scored on views of the second.
_MEETING_SIDE, _VIEW_SIDE = 200, 256
# If the first starts end at a smaller `distance` than this, no further one is needed.
_AGREEMENT = 0.25


def winner(pyramid: Pyramid, size: Size) -> Work[Found]:
    level, entrants = pyramid.level_of(_MEETING_SIDE), []

    def enter(start: Found, stage: Stage) -> Work[None]:
        found, *_ = yield from descend(pyramid, start, replace(stage, side=_VIEW_SIDE), size, level)
        entrants.append(Found(found.on(level), level))

    for side, sigma, stage in _FIRST:
        yield from enter(blob(pyramid, side, size, sigma), stage)
    if distance(entrants[0].psf, entrants[1].psf) > _AGREEMENT:
        for side, sigma, stage in _FURTHER:
            yield from enter(blob(pyramid, side, size, sigma), stage)
        for start in (yield from _shapes.sweeps(pyramid, SWEEP)):
            yield from enter(start, BROAD)
    extent = np.max([each.psf.shape for each in entrants], axis=0)
    window, view = (
        np.minimum(extent, largest_window(pyramid, level, size)).tolist(),
        pyramid.busiest(level, _VIEW_SIDE),
    )
    return min(entrants, key=lambda each: free_energy(view, normalise(with_shape(each.psf, window)), window))
