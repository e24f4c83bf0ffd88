"""Scores that forgive the shift that no blind method can know."""

import itertools

import numpy as np
from scipy import ndimage, signal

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


def registered_psnr(restored: Array, sharp: Array, border: int) -> float:
    """PSNR of the brightness, in [0, 1], after the affine map and the gain that fit best.

    Where the camera turned, or took the truth in another exposure, more than a shift is unknown.
    """
    restored, sharp = (np.atleast_3d(image).mean(axis=2, dtype=np.float32) for image in (restored, sharp))
    inner = np.s_[border:-border, border:-border]
    fine, true_fine = (image - ndimage.gaussian_filter(image, 8) for image in (restored, sharp))
    match = signal.fftconvolve(fine, np.flip(true_fine[inner]), "valid")
    # From a pixel of the truth to its place in the result: a matrix, and an offset in the last column.
    warp = np.column_stack([np.eye(2), np.subtract(np.unravel_index(match.argmax(), match.shape), border)])
    places = np.mgrid[inner[0].start : len(sharp) - border : 3, border : sharp.shape[1] - border : 3]
    places = np.vstack([places.reshape(2, -1), np.ones(places[0].size, int)])
    for smoothing in (3, 1):
        moving, fixed = (ndimage.gaussian_filter(image, smoothing) for image in (restored, sharp))
        down, across, wanted = (each[places[0], places[1]] for each in (*np.gradient(fixed), fixed))
        step = np.linalg.pinv(np.vstack([down * places, across * places, wanted]).T)[:6]
        for _ in range(10):
            warp -= (step @ (ndimage.map_coordinates(moving, warp @ places, order=1) - wanted)).reshape(2, 3)
    moved, truth = ndimage.affine_transform(restored, warp, mode="nearest")[inner], sharp[inner]
    return float(
        -10 * np.log10(np.mean((moved * (np.vdot(moved, truth) / np.vdot(moved, moved)) - truth) ** 2))
    )


def psf_similarity(found: Array, true: Array) -> float:
    """The cosine of the angle between two PSFs, at the best shift."""
    return float(signal.correlate(found, true).max() / np.sqrt(np.sum(found**2) * np.sum(true**2)))


def with_noise(image: Array, snr: float | None, rng: np.random.Generator) -> Array:
    """With white Gaussian noise `snr` dB below the image's variance; unchanged for `None`."""
    return image if snr is None else image + rng.normal(0, image.std() / 10 ** (snr / 20), image.shape)
