"""Random PSFs, and the wrong ones that a user or a blind search gives in their place."""

import numpy as np
from scipy import ndimage

from training.scenes import Rng, log_uniform
from unblur import psf_models
from unblur.numerics import Array
from unblur.numerics.psf import normalise

_LONGEST = 75


def random_psf(rng: Rng) -> Array:
    kind = rng.choice(["shake", "line", "disc", "soft"], p=[0.5, 0.1, 0.2, 0.2])
    if kind == "shake":
        psf = _tremor(rng, log_uniform(rng, 7, _LONGEST) if rng.random() < 0.6 else rng.uniform(10, 32))
    elif kind == "line":
        psf = psf_models.motion(log_uniform(rng, 4, 45), rng.uniform(0, 180))
    elif kind == "disc":
        psf = psf_models.disc(log_uniform(rng, 1.5, 10))
    else:
        psf = psf_models.gaussian(log_uniform(rng, 0.7, 3.2))
    if rng.random() < 0.35:  # no lens is perfect
        psf = ndimage.gaussian_filter(np.pad(psf, 3), rng.uniform(0.3, 1, 2))
    return normalise(psf).astype(np.float32)


def _tremor(rng: Rng, extent: float) -> Array:
    """The path of a hand: a velocity that drifts, smoothly or jerkily."""
    count = 600
    velocity = ndimage.gaussian_filter1d(rng.normal(size=(count, 2)), log_uniform(rng, 12, 120), axis=0)
    path = np.cumsum(velocity / velocity.std() + rng.normal(0, 0.6, 2), axis=0)
    path = (path - path.mean(axis=0)) * extent / np.ptp(path, axis=0).max()
    offsets = np.arange(-(reach := int(np.abs(path).max()) + 1), reach + 1)
    down, across = (np.maximum(1 - np.abs(offsets[:, None] - places), 0) for places in path.T)
    return np.asarray(down @ across.T / count)


def mistaken(rng: Rng, psf: Array) -> tuple[Array, float]:
    """The PSF that the restorer is told, and the error that it is told to allow for."""
    chance = rng.random()
    if chance < 0.42:
        return psf, 0.0 if rng.random() < 0.85 else rng.uniform(0, 0.07)
    if chance < 0.57:  # a PSF that was typed or measured is seldom as exact as it is taken to be
        return warped(rng, psf, stretch=rng.uniform(-0.12, 0.12), degree=rng.uniform(0, 0.2)), 0.0
    error = log_uniform(rng, 0.03, 0.7)
    degree = min(1.2 * error**0.55 * rng.lognormal(0, 0.4), 1.3)
    told = warped(rng, psf, stretch=rng.normal(0, 0.1 * degree), degree=degree)
    # A search leaves faint taps where there are none, and loses the faintest true ones.
    haze = ndimage.gaussian_filter(told, 3) ** 0.5 * np.maximum(_field(rng, told.shape, 0.8) - 0.8, 0)
    told = told + rng.uniform(0, 0.2) * degree * normalise(haze)
    told = normalise(told * (told > rng.uniform(0, 0.12) * degree * told.max()))
    return _centred_like(told, psf), error


def warped(rng: Rng, psf: Array, *, stretch: float, degree: float) -> Array:
    """Stretched, bent, unevenly weighted, and thicker or thinner: the more, the higher the `degree`."""
    padded = np.pad(psf, len(psf) // 8 + 2)
    side = len(padded)
    offsets = np.indices(padded.shape) - side // 2
    width = np.sqrt(np.sum(padded * offsets**2))
    bend = degree * (0.2 + 0.12 * width) * np.stack([_field(rng, padded.shape, 1 + width / 2) for _ in "yx"])
    told = ndimage.map_coordinates(padded, offsets / (1 + stretch) + bend + side // 2, order=3).clip(0)
    told = told * np.exp(0.4 * degree * _field(rng, told.shape, 1 + width / 4))
    if rng.random() < 0.5:
        told = ndimage.gaussian_filter(told, rng.uniform(0, 0.9) * degree**0.5)
    else:
        told = told ** (1 + rng.uniform(0, 0.8) * degree)
    return _centred_like(normalise(told), psf)


def _field(rng: Rng, shape: tuple[int, ...], sigma: float) -> Array:
    field = ndimage.gaussian_filter(rng.normal(size=shape), sigma, mode="wrap")
    return np.asarray(field / np.sqrt(np.mean(field**2)))


def _centred_like(told: Array, psf: Array) -> Array:
    """No method can know a shift, so none is asked to undo one."""
    true, found = (np.subtract(ndimage.center_of_mass(k), np.array(k.shape) // 2) for k in (psf, told))
    return normalise(ndimage.shift(told, true - found, order=3)).astype(np.float32)
