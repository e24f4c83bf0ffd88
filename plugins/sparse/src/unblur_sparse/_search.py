"""The search for the PSF and its size, from coarse to fine."""

import math
from dataclasses import replace

import numpy as np

from unblur import psf_models
from unblur.numerics import Array
from unblur.numerics.psf import normalise, rescale, with_shape
from unblur.progress import Work
from unblur_sparse._diagnostics import steepness
from unblur_sparse._fit import fit_psf, free_energy
from unblur_sparse._pyramid import RATIO, Pyramid, View
from unblur_sparse._stages import CRISP_SCORING, NIGHT_KINDS, POLISH, SEARCH
from unblur_sparse._windows import radius, refitted, shifted

Size = tuple[int, ...] | None

# The first level has about this side, and a fresh start this window: it holds a blur of a fifth of the image.
_COARSEST_SIDE, _FRESH_WINDOW = 52, 11
# A view is at least this many windows wide, or too little of it is clear of the border.
_WINDOWS_A_VIEW = 5
# A PSF this wide has all the detail that can be trusted, so it is only enlarged from there on.
_WIDEST, _WIDEST_AT_NIGHT = 90, 45
# A PSF of this radius that does not grow with the level is being shrunk to a point by clipped lights.
_RESOLVED_RADIUS, _LEAST_GROWTH = 3.0, 1.15
# On the first few levels it may shrink because it began too wide.
_UNSETTLED_LEVELS = 2
# A fresh start is small, and so can be the views that it is fitted and scored on.
_CANDIDATE_SIDE, _SCORED_SIDE = 200, 280
# Margins of victory, in nats a pixel. A fresh start takes over if it wins by the first, and none is tried
# again once one has lost by the second.
# Lines of print look like a blur at coarse levels, so on a page it must lose by far.
# At night the energy favours no blur, so none is tried.
_WINNING_MARGIN, _LOSING_MARGIN = 0.015, {"photo": 0.04, "page": 0.1}
# On a page the energy leans to thick PSFs, so one that is not this much narrower needs a wide margin.
_NARROWER, _WINNING_MARGIN_IF_THICK = 0.8, 0.1
# A PSF of this radius in the image's own pixels is seldom a blur, and never where edges are this steep.
_VAST_RADIUS, _UNBLURRED_STEEPNESS = 40, 0.5
# Large views give surer steps and start nearer the answer, so they take fewer.
_LARGE_VIEW, _STEPS_ON_LARGE = 100_000, 8
# The polish carries on at full size, and on a photo it has little to mend.
_LAST_STEPS = 5
# Half a pixel matters little to a wider PSF than this.
_WIDEST_ALIGNED, _ALIGNMENTS, _ALIGNING_STEPS = 45, 2, 8
# The share of the work that is done when the polish starts.
_SEARCH_SHARE = 0.75


def search(pyramid: Pyramid, size: Size) -> Work[tuple[Array, int]]:
    """The PSF and the level that it is for. Its window follows its extent, up to `size`.

    At levels too coarse to show the blur, the PSF takes on the scene's own pattern. So a fresh start
    is a second candidate at each level, until the blur has clearly outgrown the fresh window.
    """
    stage, coarsest = SEARCH[pyramid.kind], pyramid.level_of(_COARSEST_SIDE)
    is_night = pyramid.kind in NIGHT_KINDS
    psf = _fresh(_largest_window(pyramid, coarsest, size))
    tries_fresh_start = not is_night
    for level in range(coarsest, -1, -1):
        done = _SEARCH_SHARE * ((coarsest - level) / (coarsest + 1)) ** 2
        coarser, largest = psf, _largest_window(pyramid, level, size)
        start = psf if level == coarsest else refitted(rescale(psf, RATIO), *stage.margin, largest)
        view = pyramid.busiest(level, max(stage.side, _WINDOWS_A_VIEW * max(start.shape)))
        if view.image.size > _LARGE_VIEW:
            stage = replace(stage, steps=_STEPS_ON_LARGE)
        is_last = level == 0 < coarsest and pyramid.kind == "photo"
        psf = yield from fit_psf(view, start, replace(stage, steps=_LAST_STEPS) if is_last else stage, done)
        if not is_night and _is_pattern(pyramid, level, psf):
            psf, tries_fresh_start = _fresh(largest), True
        elif tries_fresh_start and level < coarsest:
            candidate = yield from fit_psf(
                pyramid.busiest(level, _CANDIDATE_SIDE), _fresh(largest), stage, done
            )
            victory_margin = _margin_of_victory(pyramid, level, candidate, psf)
            tries_fresh_start = victory_margin > -_LOSING_MARGIN[pyramid.kind]
            is_thick = pyramid.kind == "page" and radius(candidate) > _NARROWER * radius(psf)
            psf = (
                candidate
                if victory_margin > (_WINNING_MARGIN_IF_THICK if is_thick else _WINNING_MARGIN)
                else psf
            )
        may_collapse = is_night and level < coarsest - _UNSETTLED_LEVELS
        if may_collapse and radius(coarser) > max(_RESOLVED_RADIUS, radius(psf) / _LEAST_GROWTH):
            return coarser, level + 1
        if max(psf.shape) > (_WIDEST_AT_NIGHT if is_night else _WIDEST):
            break
    return psf, level


def polish(pyramid: Pyramid, size: Size, psf: Array, level: int) -> Work[Array]:
    """Fit the PSF more strictly in a tighter window."""
    stage = POLISH[pyramid.kind]
    start = refitted(psf, *stage.margin, _largest_window(pyramid, level, size))
    view = pyramid.busiest(level, max(stage.side, _WINDOWS_A_VIEW * max(start.shape)))
    if stage.aligns and max(start.shape) <= _WIDEST_ALIGNED:
        small = pyramid.busiest(level, max(_CANDIDATE_SIDE, _WINDOWS_A_VIEW * max(start.shape)))
        for _ in range(_ALIGNMENTS):
            fitted = yield from fit_psf(small, start, replace(stage, steps=_ALIGNING_STEPS), _SEARCH_SHARE)
            start = _aligned(small, fitted)
    return (yield from fit_psf(view, start, stage, _SEARCH_SHARE))


def _aligned(view: View, psf: Array) -> Array:
    """Moved by the fraction of a pixel at which strokes are crispest. No small step leads there.

    The energy repeats with each pixel, so three samples along an axis give the phase of its lowest point.
    """
    thirds, shift = np.array([-1, 1]) / 3, []
    unmoved = free_energy(view, psf, psf.shape, CRISP_SCORING)
    for axis in np.eye(2):
        energies = [free_energy(view, shifted(psf, by * axis), psf.shape, CRISP_SCORING) for by in thirds]
        wave = np.dot(np.subtract(unmoved, energies), np.exp(2j * np.pi * thirds))
        shift.append(float(np.angle(wave)) / (2 * np.pi))
    return shifted(psf, shift)


def _is_pattern(pyramid: Pyramid, level: int, psf: Array) -> bool:
    """A scene that repeats is truly a blur of one copy, so the energy cannot tell. Its steep edges can."""
    reach = radius(psf)
    is_vast = reach > _RESOLVED_RADIUS and reach * RATIO**level > _VAST_RADIUS
    return is_vast and steepness(pyramid, level) > _UNBLURRED_STEEPNESS


def _fresh(largest: list[int]) -> Array:
    return normalise(with_shape(psf_models.gaussian(1), np.minimum(largest, _FRESH_WINDOW).tolist()))


def _margin_of_victory(pyramid: Pyramid, level: int, candidate: Array, psf: Array) -> float:
    window = np.maximum(psf.shape, candidate.shape).tolist()
    view = pyramid.busiest(level, max(_SCORED_SIDE, _WINDOWS_A_VIEW * max(window)))
    return free_energy(view, psf, window) - free_energy(view, candidate, window)


def _largest_window(pyramid: Pyramid, level: int, size: Size) -> list[int]:
    shape = pyramid.shape(level)
    if size is None:
        return [max(min(shape) // 4 | 1, _FRESH_WINDOW)] * 2
    return [min(math.ceil(n / RATIO**level), side // 2) | 1 for n, side in zip(size, shape, strict=True)]
