"""The search for the PSF and its size, from coarse to fine."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np

import unblur
from unblur import psf_models
from unblur.numerics import Array
from unblur.numerics.psf import normalise, rescale, with_shape
from unblur_sparse._fit import Fit, Model
from unblur_sparse._pyramid import RATIO, Pyramid, View
from unblur_sparse._windows import pruned, refitted


@dataclass(frozen=True, kw_only=True)
class Stage:
    model: Model
    s0: float = 0.5
    s1: float = 0.2
    n: int = 11
    margin: float = 2.5
    growth: float = 0.3
    side: int = 384


SEARCH = Stage(model=Model())
POLISH = Stage(model=Model(softness=2, debias=0.7, t2=0.03, ink=0.3, spread=1, toll=2, faint=0.08, edge=1), s0=0.15, s1=0.15, n=12, margin=1.5, growth=0.1, side=420)
JUDGE = Model(variance=1, w0=3, barrier=2, jb=.3, edge=1)
_COARSEST_SIDE = 52
_FRESH_WINDOW = 11
_WINDOWS_A_VIEW = 5
_WIDEST_SEARCHED = 90
_CLEAR_LEAD = 0.015
TRACE = []
_STOP=.1
_CORE=0
_RIVAL_SIDE=200
_JS=.15


def find_psf(pyramid: Pyramid, size: tuple[int, ...] | None) -> Generator[unblur.Step, None, Array]:
    psf, level = yield from search(pyramid, size)
    return (yield from polish(pyramid, size, psf, level))


def search(pyramid, size):
    coarsest = max(round(math.log(min(pyramid.shape(0)) / _COARSEST_SIDE, RATIO)), 0)
    psf, outgrown = None, False
    for level in range(coarsest, -1, -1):
        largest = _largest_window(pyramid, level, size)
        fresh = normalise(with_shape(psf_models.gaussian(1), np.minimum(largest, _FRESH_WINDOW).tolist()))
        start = fresh if psf is None else refitted(rescale(psf, RATIO), SEARCH.margin, SEARCH.growth, largest)
        view = pyramid.view(level, max(SEARCH.side, _WINDOWS_A_VIEW * max(start.shape)))
        psf = yield from _fitted(view, start, SEARCH)
        lead = 0
        if start is not fresh and not outgrown:
            small = pyramid.view(level, _RIVAL_SIDE)
            rival = yield from _fitted(small, _core(psf) if _CORE else fresh, SEARCH)
            window = np.maximum(psf.shape, rival.shape).tolist()
            lead = _energy(view, rival, window) - _energy(view, psf, window)
            outgrown = lead > _STOP
            if lead < -_CLEAR_LEAD:
                psf = rival

        if max(psf.shape) > _WIDEST_SEARCHED:
            break
    return psf, level


def _core(psf):
    from scipy import ndimage
    side = int(np.clip(0.4 * max(psf.shape), 11, 25)) | 1
    peak = np.unravel_index(ndimage.gaussian_filter(psf**2, side / 5, mode="constant").argmax(), psf.shape)
    return normalise(np.pad(psf, side // 2)[peak[0] : peak[0] + side, peak[1] : peak[1] + side])


def polish(pyramid, size, psf, level):
    start = refitted(psf, POLISH.margin, POLISH.growth, _largest_window(pyramid, level, size))
    view = pyramid.view(level, max(POLISH.side, _WINDOWS_A_VIEW * max(start.shape)))
    psf = yield from _fitted(view, start, POLISH)
    return rescale(psf, RATIO**level) if level else psf


def _largest_window(pyramid: Pyramid, level: int, size: tuple[int, ...] | None) -> list[int]:
    shape = pyramid.shape(level)
    if size is None:
        return [max(min(shape) // 4 | 1, 5)] * 2
    return [max(min(math.ceil(asked / RATIO**level), side // 2) | 1, 3) for asked, side in zip(size, shape, strict=True)]


def _fitted(view: View, psf: Array, stage: Stage) -> Generator[unblur.Step, None, Array]:
    fit = Fit(view, psf, stage.model)
    for tolerance in np.geomspace(stage.s0, stage.s1, stage.n):
        fit.step(tolerance)
        yield unblur.Step(done=0, psf=fit.result)
    return pruned(fit.result)


def _energy(view: View, psf: Array, window: list[int]) -> float:
    fit = Fit(view, psf, JUDGE, window)
    fit.settle(_JS, 10)
    return fit.energy()
