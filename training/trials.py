"""What the judge learns from: simulated photos under right and wrong blurs, and what each gained."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft, ndimage, signal

import unblur
from training.blurs import random_psf, warped
from training.scenes import Rng, log_uniform
from training.simulator import SimulatedCamera
from training.subjects import any_psf, subject
from unblur import psf_models
from unblur._judge.network import CELL
from unblur._judge.trial import Conditions, Part
from unblur._judge.verdict import LEAST_GAIN, MOST_GAIN
from unblur.numerics import Array, fourier
from unblur.numerics.psf import covariance, identity, normalise, recentre, rescale, with_shape
from unblur.progress import drain
from unblur_sparse import _proposals
from unblur_sparse._preparation import Picture

SIDE = 224
_ROUTES = {"stored": 1.5, "light": 2, "lenient": 2, "wide": 1, "narrow": 2, "line": 1.5, "lights": 1}
_SEARCHED_SHARE, _SHRUNKEN_SHARE, _DOUBTED_SHARE = 0.4, 0.2, 0.3
# Errors below these cannot be seen: a share of the local contrast, and a share of white.
_MASKED, _INVISIBLE = 0.06, 0.003


@dataclass(frozen=True, eq=False)
class Trials:
    """One photo under several blurs. The arrays of pixels are in half precision."""

    photo: Array
    contrast: Array
    noise: float
    restored: Array
    misfits: Array
    targets: Array
    """For each blur and cell: the gain and the blurredness in decibels, and the PSF's error."""


def trials(rng: Rng) -> Trials:
    camera, psf = SimulatedCamera.random(rng), any_psf(rng, sharp=0.17, vast=0.12)
    if rng.random() < _SHRUNKEN_SHARE:  # On a shrunken copy little is left of a camera but its curve.
        camera = replace(
            camera, photons=9 * camera.photons, sharpening=(0, 1), has_mosaic=False, quality=None
        )
    sharp = subject(rng, SIDE, lights=rng.random() < (0.85 if camera.gamma > 1 else 0.25))
    if rng.random() < 0.5:  # What passes for a sharp photo has been through a lens too.
        sharp = ndimage.gaussian_filter(sharp, (0, *[rng.uniform(0.35, 0.75)] * 2))
    sharp = sharp.mean(axis=0, keepdims=True) if camera.is_grey else sharp
    planes = camera.shoot(rng, sharp, psf)
    gain, green = np.float32(max(planes.max(), 0.01)), len(planes) // 2
    photo, truth = planes[green] / gain, (sharp[green].clip(0, 1) / gain).clip(0, 1)
    if photo.std() < 0.02:
        return trials(rng)
    if psf.size == 1:  # A photo without blur has nothing to gain, not even the undoing of its sharpening.
        truth = (truth + photo) / 2
    part = Part(photo, None, Conditions.of(photo))
    tone, other = ("srgb", "linear") if camera.gamma > 1 else ("linear", "srgb")
    blurs = [
        unblur.Blur(psf=each, tone=tone if rng.random() < 0.85 else other) for each in _made_up(rng, psf)
    ]
    if rng.random() < _SEARCHED_SHARE:
        blurs += _searched(rng, unblur.Observation(frames=[planes / gain], likely_tone="srgb"))
    errors = rng.uniform(0.2, 0.4, len(blurs)) * (rng.random(len(blurs)) < _DOUBTED_SHARE)
    outcomes = [
        drain(part.trial(replace(blur, psf=blur.psf.astype(np.float32), error=error)))
        for blur, error in zip(blurs, errors, strict=True)
    ]

    power = part.contrast[CELL // 2 :: CELL, CELL // 2 :: CELL] ** 2
    floor = _MASKED**2 * power + _INVISIBLE**2
    # Taking the noise out is no merit of a blur.
    denoised = drain(part.trial(unblur.Blur(psf=identity((1, 1)), tone=tone)))[0]
    before = np.minimum(_errors(photo, truth), _errors(denoised, truth)) + floor
    targets = [
        [
            (10 * np.log10(before / (_errors(restored, truth) + floor))).clip(LEAST_GAIN, MOST_GAIN),
            10 * np.log10(before / power),
            np.full_like(power, _sine(blur.psf, psf)),
        ]
        for blur, (restored, _) in zip(blurs, outcomes, strict=True)
    ]
    pixels = (np.array(each, np.float16) for each in (photo, part.contrast, *zip(*outcomes, strict=True)))
    photo, contrast, restored, misfits = pixels
    return Trials(photo, contrast, part.conditions.noise, restored, misfits, np.array(targets, np.float32))


def _made_up(rng: Rng, psf: Array) -> Iterator[Array]:
    """The true PSF or nearly, and four wrong ones of the kinds that no search need run for."""
    sigma = max(
        float(np.sqrt(np.trace(covariance(psf)) / 2)), log_uniform(rng, 0.6, 2) * (psf.size == 1), 0.5
    )
    if psf.size == 1:
        psf = rescale(random_psf(rng), rng.uniform(0.2, 0.7))
    yield psf if rng.random() < 0.5 else warped(rng, psf, stretch=0, degree=rng.uniform(0, 0.3))
    kinds = [
        "warped",
        "scaled",
        "gaussian",
        "disc",
        "peaked",
        "mirrored",
        "thick",
        "unrelated",
        "piece",
        "dot",
    ]
    for kind in rng.choice(
        kinds, 4, replace=False, p=[0.17, 0.1, 0.08, 0.1, 0.12, 0.04, 0.06, 0.04, 0.17, 0.12]
    ):
        if kind == "warped":
            wrong = warped(rng, psf, stretch=rng.normal(0, 0.05), degree=rng.uniform(0.2, 1.3))
        elif kind == "scaled":
            wrong = rescale(psf, rng.lognormal(-0.03, 0.17))
        elif kind == "gaussian":
            wrong = psf_models.gaussian(min(sigma * rng.lognormal(-0.2, 0.3), 8))
        elif kind == "disc":
            wrong = psf_models.disc(min(2 * sigma * rng.lognormal(-0.1, 0.25), 16))
        elif kind == "peaked":
            wrong = normalise(
                psf + log_uniform(rng, 0.1, 2) * with_shape(psf_models.gaussian(0.7), psf.shape)
            )
        elif kind == "piece":
            centre = np.unravel_index(np.argmax(psf * rng.uniform(0.5, 1, psf.shape)), psf.shape)
            distances = np.hypot(*(np.indices(psf.shape) - np.reshape(centre, (2, 1, 1))))
            wrong = normalise(psf * np.exp(-((distances / (1 + sigma * log_uniform(rng, 0.15, 3))) ** 2)))
        elif kind == "dot":
            wrong = rescale(psf_models.gaussian(1.5), np.exp(rng.uniform(-0.8, 0.4, 2)).tolist())
        elif kind == "thick":
            wrong = ndimage.gaussian_filter(np.pad(psf, 4), rng.uniform(0.5, 1.5))
        else:
            wrong = np.flip(psf) if kind == "mirrored" else random_psf(rng)
        yield recentre(with_shape(wrong, np.minimum(wrong.shape, SIDE // 2 + 1).tolist()))


def _searched(rng: Rng, observation: unblur.Observation) -> list[unblur.Blur]:
    """What two routes of the real search find, and a refit of one."""
    picture, chances = Picture(observation), np.array(list(_ROUTES.values()))
    names = rng.choice(list(_ROUTES), 2, replace=False, p=chances / chances.sum())
    found = [each for name in names for each in drain(getattr(_proposals, name)(picture))]
    if found:
        refit = _proposals.refit_in_light if rng.random() < 0.55 else _proposals.refit_as_stored
        found.append(drain(refit(picture, found[0])))
    return [each.blur for each in found]


def _errors(image: Array, truth: Array) -> Array:
    """The squared error about each cell, at the shift that suits the whole image best."""
    spectrum = fft.rfft2(truth)
    power = fourier.gradient_power(truth.shape)
    match = fft.irfft2(fft.rfft2(image) * spectrum.conj() * power / (power + 0.02))
    peak, shift = np.array(np.unravel_index(match.argmax(), match.shape)), []
    for step in np.eye(2, dtype=int):
        before, here, after = (match[tuple((peak + by * step) % SIDE)] for by in (-1, 0, 1))
        shift.append(peak @ step + (before - after) / min(2 * (before + after - 2 * here), -1e-12))
    moved = fft.irfft2(ndimage.fourier_shift(spectrum, shift, SIDE))
    cells = ((image - moved) ** 2).reshape(SIDE // CELL, CELL, -1, CELL).mean(axis=(1, 3))
    return np.asarray(ndimage.gaussian_filter(cells, 0.8, truncate=2))


def _sine(psf: Array, other: Array) -> float:
    """Of the angle between two PSFs at the best shift, smoothed so that half a pixel does not count."""
    psf, other = (ndimage.gaussian_filter(np.pad(each, 3), 0.9) for each in (psf, other))
    cosine = signal.correlate(psf, other, method="fft").max() / np.linalg.norm(psf) / np.linalg.norm(other)
    return float(np.sqrt(max(1 - cosine**2, 0)))
