"""Whether there is a blur to find, and how far the one that was found can be trusted."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array
from unblur.progress import Work, relay, together
from unblur_sparse._fit import fit_psf
from unblur_sparse._pyramid import RATIO, Pyramid
from unblur_sparse._search import Found
from unblur_sparse._stages import Stage
from unblur_sparse._windows import distance, refitted

# Edges are looked for on levels of about these sides, where noise has been averaged down.
_EDGE_SIDES = (360, 180, 90, 45)
# Noise has Gaussian differences, with a kurtosis of 3; edges raise it by more than chance does.
_GAUSSIAN_KURTOSIS, _STANDARD_ERRORS = 3.05, 5
# Detail is what is finer than this side. That of noise is uncorrelated, or else Gaussian.
_DETAIL_SIDE, _SMOOTH_CORRELATION, _TWO_TONED_KURTOSIS = 31, 0.3, 2.85
# The quarters are compared on a level where the PSF is about this wide, or the image no larger than this.
_COMPARED_WINDOW, _COMPARED_SIDE, _COMPARED_STEPS = 17, 360, 6


def has_edges(pyramid: Pyramid) -> bool:
    """False for noise, on a flat or a shaded wall: any blur of a Gaussian field is another one."""
    for level in {pyramid.level_of(side) for side in _EDGE_SIDES}:
        image = pyramid.image(level)[1:-1, 1:-1].astype(float)
        for axis in (0, 1):
            differences = np.diff(image, axis=axis)
            power = (differences - differences.mean()) ** 2
            chance = _STANDARD_ERRORS * math.sqrt(24 / power.size)
            if np.mean(power**2) > (_GAUSSIAN_KURTOSIS + chance) * power.mean() ** 2:
                return True
    return _is_two_toned(pyramid.image(pyramid.level_of(_EDGE_SIDES[0])).astype(float))


def _is_two_toned(image: Array) -> bool:
    """A code has too many edges for any to stand out, but smooth detail with shorter tails than noise."""
    detail = image - ndimage.uniform_filter(image, _DETAIL_SIDE)
    power = np.mean(detail**2)
    is_smooth = np.mean(detail[1:, 1:] * detail[:-1, :-1]) > _SMOOTH_CORRELATION * power
    limit = _TWO_TONED_KURTOSIS - _STANDARD_ERRORS * math.sqrt(24 / detail.size)
    return bool(is_smooth and np.mean(detail**4) < limit * power**2)


def disagreement(pyramid: Pyramid, found: Found, stage: Stage) -> Work[float]:
    """How far the quarters of the picture disagree on the PSF, relative to its norm."""
    coarser = max(round(math.log(max(found.psf.shape) / _COMPARED_WINDOW, RATIO)), 0)
    compared = max(found.level + coarser, pyramid.level_of(_COMPARED_SIDE))
    height, width = pyramid.shape(compared)
    start = refitted(found.on(compared), 1.5, 0.1, [min(height, width) // 4 | 1] * 2)
    stage = replace(stage, steps=_COMPARED_STEPS, tolerances=(stage.tolerances[1],) * 2)
    views = [
        pyramid.view(compared, quarter) for quarter in itertools.product(_halves(height), _halves(width))
    ]
    fitting = together([fit_psf(view, start, stage) for view in views])
    # A preview goes on showing the whole picture's PSF.
    psfs = yield from relay(fitting, lambda step: unblur.Step(done=step.done, psf=found.psf))
    weights = [view.unit**2 if np.ptp(view.image) else 1e-20 for view in views]
    mean = np.average(psfs, axis=0, weights=weights)
    return math.sqrt(np.average([distance(each, mean) ** 2 for each in psfs], weights=weights))


def _halves(side: int) -> tuple[slice, slice]:
    # They overlap by what the borders take, and a long strip is only looked at in its middle.
    reach, overlap = min(side // 2, _COMPARED_SIDE), min(side, _COMPARED_SIDE) // 16
    return slice(side // 2 - reach, side // 2 + overlap), slice(side // 2 - overlap, side // 2 + reach)
