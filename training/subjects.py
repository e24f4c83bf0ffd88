"""Scenes for the judge: sharp in at least one part, and with what misleads a blind search."""

import numpy as np
from PIL import Image
from scipy import ndimage

from training.blurs import random_psf
from training.scenes import Rng, lamps, log_uniform, page, scene
from unblur import psf_models
from unblur.numerics import Array, fourier
from unblur.numerics.psf import identity, normalise, rescale

# A sharp scene rises by at least this share in one pixel of what it does in four. Others are not used.
_LEAST_STEEPNESS, _LEAST_RISE = 0.39, 0.02
_KINDS = {
    "plain": 0.52,
    "code": 0.07,
    "pattern": 0.05,
    "depth": 0.09,
    "print": 0.05,
    "night": 0.1,
    "festoons": 0.12,
}


def subject(rng: Rng, side: int, *, lights: bool) -> Array:
    """``(3, side, side)`` in stored values, like `scene`."""
    kind = rng.choice(list(_KINDS), p=list(_KINDS.values()))
    picture = _sharp_scene(rng, side, lights)
    if kind == "code":
        picture = _pasted(rng, _code(rng, side), page(rng, side) if rng.random() < 0.5 else picture, 0.35)
    elif kind == "pattern":
        picture = _repeated(rng, picture)
    elif kind == "print":
        picture = _pasted(rng, page(rng, side), picture, 0.3)
    elif kind == "night" and lights:
        picture = picture.clip(0, 1) ** rng.uniform(1, 2) * rng.uniform(0.1, 0.7) + lamps(rng, side)
    elif kind == "festoons" and lights:
        picture = picture.clip(0, 1) ** rng.uniform(1, 2) * log_uniform(rng, 0.04, 0.5) + _festoons(rng, side)
    elif kind == "depth":
        softness = psf_models.disc(log_uniform(rng, 2, 12)) if rng.random() < 0.8 else random_psf(rng)
        light = scene(rng, side, lights=lights) ** 2
        behind = np.sqrt([fourier.convolve(plane, softness).clip(0) for plane in light])
        picture = _pasted(rng, picture, behind, 0.2)
    if rng.random() < 0.12:
        picture = picture * log_uniform(rng, 0.25, 0.8)
    return picture.astype(np.float32)


def any_psf(rng: Rng, *, sharp: float, vast: float = 0) -> Array:
    """With the chances of no blur at all, and of one that is far wider than usual."""
    chance = rng.random()
    if chance < sharp:
        return identity((1, 1))
    if chance < sharp + vast:
        psf = random_psf(rng)
        return rescale(psf, min(rng.uniform(1.5, 4), 150 / len(psf)))
    if rng.random() < 0.12:
        return normalise(rescale(psf_models.shake(25, rng), rng.uniform(0.12, 0.4)))
    psf = random_psf(rng)
    # A lens that is out of focus is seldom quite round.
    return rescale(psf, rng.uniform(0.85, 1.15, 2).tolist()) if rng.random() < 0.15 else psf


def _sharp_scene(rng: Rng, side: int, lights: bool) -> Array:
    while True:
        picture = scene(rng, side, lights=lights, may_be_soft=False)
        grey = picture.mean(axis=0).clip(0, 1)
        near, far = (np.std((grey[by:, by:] - grey[:-by, :-by]) ** 2) ** 0.5 for by in (1, 4))
        if far > _LEAST_RISE and near > _LEAST_STEEPNESS * far:
            return picture


def _pasted(rng: Rng, front: Array, back: Array, least_share: float) -> Array:
    side = front.shape[-1]
    field = Image.fromarray(rng.normal(size=(4, 4)).astype(np.float32))
    heights = np.asarray(field.resize((side, side), Image.Resampling.BICUBIC))
    mask = ndimage.gaussian_filter(
        (heights > np.quantile(heights, rng.uniform(0.1, 1 - least_share))) * 1.0, 0.5
    )
    return np.asarray(back + mask * (front - back))


def _festoons(rng: Rng, side: int) -> Array:
    """Rows and clusters of points, bright enough that a long shake draws each as a clipped stroke."""
    light, peak = np.zeros((3, side, side), np.float32), log_uniform(rng, 10, 900)
    for _ in range(int(log_uniform(rng, 2, 14))):
        count, step = int(log_uniform(rng, 1, 40)), log_uniform(rng, 4, 30)
        turns = rng.uniform(0, 7) + np.cumsum(rng.normal(0, log_uniform(rng, 0.05, 3), count))
        path = side * rng.random((2, 1)) + step * np.cumsum([np.sin(turns), np.cos(turns)], axis=1)
        colour = 1 - rng.random((3, 1)) * rng.choice([0.2, 0.8])
        light[:, *path.astype(int) % side] = peak * rng.lognormal(0, 0.7, count) * colour
    light = ndimage.gaussian_filter(light, (0, *[rng.uniform(0.4, 1)] * 2))
    return np.asarray((light + rng.uniform(0, 0.1) * ndimage.gaussian_filter(light, (0, 4, 4))) ** (1 / 2.3))


def _code(rng: Rng, side: int) -> Array:
    """Bars or squares, turned a little."""
    module = log_uniform(rng, 1.4, 7)
    count = int(1.5 * side / module)
    if rng.random() < 0.5:
        ink = rng.random((count, count)) < 0.5
    else:
        bars = np.repeat(np.arange(count) % 2, rng.choice(4, count, p=[0.45, 0.3, 0.15, 0.1]) + 1)[:count]
        ink = np.outer(np.arange(count) % int(rng.uniform(40, 90)) > 6, bars)
    large = Image.fromarray(255 * ink.astype(np.uint8)).resize((3 * side,) * 2, Image.Resampling.NEAREST)
    turned = large.rotate(rng.normal(0, 5) * (rng.random() < 0.8), Image.Resampling.BILINEAR).reduce(2)
    marks = np.asarray(turned, np.float32)[side // 4 :, side // 4 :][:side, :side] / 255
    paper, dark = rng.uniform(0.4, 1), rng.uniform(0, 0.25)
    return np.stack([paper + (dark - paper) * marks] * 3)


def _repeated(rng: Rng, picture: Array) -> Array:
    """Bricks, windows or cloth: one motif over and over, which is truly a blur of one copy."""
    side = picture.shape[-1]
    height, width = (int(log_uniform(rng, 6, 50)) for _ in "yx")
    rows, columns = np.indices((side, side))
    stagger = rng.choice([0, width // 2]) * (rows // height)
    motifs = picture[:, rows % height, (columns + stagger) % width]
    return np.asarray(motifs + rng.uniform(0.05, 0.4) * (picture - motifs))
