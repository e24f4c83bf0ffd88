"""Training examples: simulated photos, measured and solved by the product's own first stage."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy import fft

import unblur
from training.blurs import mistaken, random_psf
from training.scenes import Rng, scene
from training.simulator import SimulatedCamera
from unblur._camera.evidence import LEAST_NOISE
from unblur._camera.shot import Camera, Shot
from unblur._camera.variation import minimise_variation
from unblur._known_psf.degradation import measure_levels
from unblur._known_psf.degradation_options import DegradationOptions
from unblur._known_psf.noise_floor import jpeg_traces
from unblur._known_psf.tv.photo import USUAL_SHARPENING, describe_camera, under_tone
from unblur.numerics import Array, fourier
from unblur.progress import drain

PATCH = 96
_NUM_ITER = 16
# Of patches with a lower standard deviation than this, only some are kept.
_DULL, _DULL_SHARE = 0.03, 0.25


@dataclass(frozen=True, eq=False)
class Example:
    shot: Shot
    start: Array
    """The scene as total variation left it."""
    truth: Array

    def turned(self, rng: Rng) -> "Example":
        """Mirrored, transposed and with its colours exchanged, at random. Grey becomes three samples."""
        axes = tuple(axis for axis in (-2, -1) if rng.random() < 0.5)
        order, transposes = rng.permutation(3) % len(self.truth), rng.random() < 0.5

        def turn(array: Array) -> Array:
            array = np.flip(array[order] if array.ndim == 3 else array, axes)
            return np.ascontiguousarray(array.swapaxes(-2, -1) if transposes else array)

        shot = self.shot
        # Only an odd PSF can be flipped about its origin.
        psf = np.pad(fft.fftshift(fft.irfft2(shot.transfer)), (0, 1))
        shot = replace(
            shot,
            photo=turn(shot.photo),
            known=turn(shot.known),
            trust=turn(shot.trust),
            clipped=turn(shot.clipped),
            transfer=fourier.transfer_function(turn(psf), shot.grid),
        )
        return Example(shot, turn(self.start), turn(self.truth))


def examples(rng: Rng) -> Iterator[Example]:
    """Without end. Each camera is measured on a whole picture, and then shoots its four quarters."""
    while True:
        camera, psf = SimulatedCamera.random(rng), random_psf(rng)
        sharp = scene(rng, 2 * PATCH, lights=rng.random() < (0.85 if camera.gamma > 1 else 0.25))
        if camera.is_grey:
            sharp = sharp.mean(axis=0, keepdims=True)
        told_psf, psf_error = mistaken(rng, psf)
        told = _measured(rng, camera.shoot(rng, sharp, psf), told_psf, camera.gamma, psf_error)
        if told.noise < LEAST_NOISE:
            continue
        for quarter in (
            sharp.reshape(-1, 2, PATCH, 2, PATCH).transpose(1, 3, 0, 2, 4).reshape(4, -1, PATCH, PATCH)
        ):
            if quarter.mean(axis=0).std() < _DULL and rng.random() > _DULL_SHARE:
                continue
            truth = np.roll(quarter, rng.integers(PATCH, size=2), (1, 2))
            height, width = _seen_part(rng, len(psf))
            photo = camera.shoot(rng, truth, psf)[:, :height, :width]
            shot = Shot.of(photo, told_psf, told, None, (PATCH, PATCH))
            yield Example(shot, drain(minimise_variation(shot, _NUM_ITER)), truth)


def _measured(rng: Rng, photo: Array, psf: Array, gamma: float, psf_error: float) -> Camera:
    # A file or a fit seldom gives the tone curve exactly, and now and then gives the wrong one.
    if rng.random() < 0.03:
        gamma = 1 if gamma > 1 else 2.2
    elif gamma > 1:
        gamma = 2.2 if rng.random() < 0.7 else gamma * rng.uniform(0.9, 1.1)
    levels = measure_levels(unblur.Observation(frames=[photo], psf=psf), DegradationOptions())
    # A quarter of a picture may be dull, but a whole photo seldom is.
    levels = replace(levels, contrast=max(levels.contrast, rng.uniform(0.4, 1)))
    tone, sharpening = gamma if gamma > 1 else "linear", USUAL_SHARPENING * jpeg_traces(photo.mean(axis=0))
    return describe_camera(under_tone(levels, tone), psf, tone, sharpening, psf_error, 0.5)


def _seen_part(rng: Rng, psf_side: int) -> tuple[int, int]:
    """Some patches have a border, beyond which nothing was measured."""
    gap = min(psf_side + 8, PATCH // 3)
    height, width = PATCH - gap * (rng.random(2) < 0.1)
    return height, width
