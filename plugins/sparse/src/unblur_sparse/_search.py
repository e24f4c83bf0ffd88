"""The search for the PSF and its size, from coarse to fine."""

import itertools
import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

import unblur
from unblur import psf_models
from unblur.numerics import Array
from unblur.numerics.psf import normalise, rescale, with_shape
from unblur_sparse._fit import Fitting, fit_psf, free_energy
from unblur_sparse._pyramid import RATIO, Pyramid
from unblur_sparse._stages import POLISH, SEARCH
from unblur_sparse._windows import refitted, shifted

Size = tuple[int, ...] | None

# The first level has about this side, and a fresh start this window: it holds a blur of a fifth of the image.
_COARSEST_SIDE, _FRESH_WINDOW = 52, 11
# A view is at least this many windows wide, or too little of it is clear of the border.
_WINDOWS_A_VIEW = 5
# A PSF this wide has all the detail that can be trusted, so it is only enlarged from there on.
_WIDEST_SEARCHED = {"photo": 90, "page": 90, "night": 45}
# A fresh start is small, and so can be the views that it is fitted and judged on.
_RIVAL_SIDE, _JUDGED_SIDE = 200, 280
# In nats a pixel: a fresh start takes over with this lead, and none is tried again once it trails by more.
# Lines of print look like a blur at coarse levels, so on a page it must trail by far.
_TAKE_OVER, _GIVE_UP = 0.015, {"photo": 0.04, "page": 0.1, "night": 0.0}
# Large views give surer steps and start nearer the answer, so they take fewer.
_LARGE_VIEW, _STEPS_ON_LARGE = 100_000, 8
# Half a pixel matters little to a wider PSF than this.
_WIDEST_ALIGNED, _ALIGNING_STEPS = 45, 8
# The share of the work that is done when the polish starts.
_SEARCH_SHARE = 0.75


def search(pyramid: Pyramid, size: Size) -> Generator[unblur.Step, None, tuple[Array, int]]:
    """The PSF and the level that it is for. Its window follows its extent, up to `size`.

    At levels too coarse to show the blur, the PSF takes on the scene's own pattern. So a fresh start
    challenges it at each level, until the blur has clearly outgrown the fresh window.
    """
    stage, coarsest = SEARCH[pyramid.kind], pyramid.level_of(_COARSEST_SIDE)
    psf, is_challenged = None, True
    for level in range(coarsest, -1, -1):
        done = _SEARCH_SHARE * ((coarsest - level) / (coarsest + 1)) ** 2
        largest = _largest_window(pyramid, level, size)
        fresh = normalise(with_shape(psf_models.gaussian(1), np.minimum(largest, _FRESH_WINDOW).tolist()))
        start = fresh if psf is None else refitted(rescale(psf, RATIO), *stage.margin, largest)
        view = pyramid.busiest(level, max(stage.side, _WINDOWS_A_VIEW * max(start.shape)))
        if view.image.size > _LARGE_VIEW:
            stage = replace(stage, steps=_STEPS_ON_LARGE)
        psf = yield from fit_psf(view, start, stage, done)
        if is_challenged and level < coarsest:
            rival = yield from fit_psf(pyramid.busiest(level, _RIVAL_SIDE), fresh, stage, done)
            lead = _lead(pyramid, level, rival, psf)
            is_challenged = lead > -_GIVE_UP[pyramid.kind]
            psf = rival if lead > _TAKE_OVER else psf
        if max(psf.shape) > _WIDEST_SEARCHED[pyramid.kind]:
            break
    assert psf is not None
    return psf, level


def polish(pyramid: Pyramid, size: Size, psf: Array, level: int) -> Fitting:
    """Fit the PSF more strictly in a tighter window."""
    stage = POLISH[pyramid.kind]
    start = refitted(psf, *stage.margin, _largest_window(pyramid, level, size))
    view = pyramid.busiest(level, max(stage.side, _WINDOWS_A_VIEW * max(start.shape)))
    if stage.aligns:
        # A PSF that is half a pixel off smears every stroke of a page, and no small step leads out of that.
        small = pyramid.busiest(level, max(_RIVAL_SIDE, _WINDOWS_A_VIEW * max(start.shape)))
        brief, tried = replace(stage, steps=_ALIGNING_STEPS), []
        for shift in itertools.product((0, 0.5), repeat=2) if max(start.shape) <= _WIDEST_ALIGNED else ():
            tried.append((yield from fit_psf(small, shifted(start, shift), brief, _SEARCH_SHARE)))
        start = min(tried, key=lambda each: free_energy(small, each, each.shape), default=start)
    return (yield from fit_psf(view, start, stage, _SEARCH_SHARE))


def _lead(pyramid: Pyramid, level: int, rival: Array, psf: Array) -> float:
    window = np.maximum(psf.shape, rival.shape).tolist()
    view = pyramid.busiest(level, max(_JUDGED_SIDE, _WINDOWS_A_VIEW * max(window)))
    return free_energy(view, psf, window) - free_energy(view, rival, window)


def _largest_window(pyramid: Pyramid, level: int, size: Size) -> list[int]:
    shape = pyramid.shape(level)
    if size is None:
        return [max(min(shape) // 4 | 1, _FRESH_WINDOW)] * 2
    return [min(math.ceil(n / RATIO**level), side // 2) | 1 for n, side in zip(size, shape, strict=True)]
