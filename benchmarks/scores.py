"""Scores that forgive the shift that no blind method can know."""

import itertools

import numpy as np
from scipy import signal

from unblur.numerics import Array


def aligned_psnr(restored: Array, sharp: Array, border: int, reach: int) -> float:
    """PSNR of images in [0, 1] at the best shift, to a quarter pixel, as in Levin et al. (2009)."""
    restored, sharp = np.atleast_3d(restored.astype(float), sharp.astype(float))
    inner = np.s_[border:-border, border:-border]
    truth = sharp[inner]
    outer = border - reach
    searched = restored[outer:-outer, outer:-outer]
    errors = signal.fftconvolve(searched**2, np.ones_like(truth), "valid")
    errors -= 2 * signal.fftconvolve(searched, np.flip(truth), "valid")
    top, left = np.add(np.unravel_index(errors.argmin(), errors.shape)[:2], outer)
    height, width = truth.shape[:2]
    # A fractional shift mixes the nine whole shifts around it, so its error is a quadratic form in them.
    corners = itertools.product(range(top - 1, top + 2), range(left - 1, left + 2))
    residuals = np.stack([(restored[y : y + height, x : x + width] - truth).ravel() for y, x in corners])
    products = residuals @ residuals.T / truth.size

    def error(by: Array) -> float:
        weights = np.outer(*np.maximum(1 - np.abs(np.arange(-1, 2) - by[:, None]), 0)).ravel()
        return float(weights @ products @ weights)

    shift = np.zeros(2)
    for step in (0.5, 0.25):
        shift = min((shift + move for move in itertools.product((-step, 0, step), repeat=2)), key=error)
    return float(-10 * np.log10(error(shift)))


def psf_similarity(found: Array, true: Array) -> float:
    """The cosine of the angle between two PSFs, at the best shift."""
    return float(signal.correlate(found, true).max() / np.sqrt(np.sum(found**2) * np.sum(true**2)))


def with_noise(image: Array, snr: float | None, rng: np.random.Generator) -> Array:
    """With white Gaussian noise `snr` dB below the image's variance; unchanged for `None`."""
    return image if snr is None else image + rng.normal(0, image.std() / 10 ** (snr / 20), image.shape)
