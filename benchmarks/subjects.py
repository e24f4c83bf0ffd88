"""Score the defaults on photos whose subject is blurred otherwise than its background."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy import ndimage

import unblur
from benchmarks import harness
from benchmarks.camera import HARM, WRAPPED, ordinary_camera
from unblur import psf_models
from unblur.metrics import psnr
from unblur.numerics import Array, Mask, fourier
from unblur.numerics.psf import identity

KINDS = ("A soft background", "A panned background", "A moving subject", "A moving subject in a shaken photo")
# Pixels this near the outline show some of both parts.
_RIM = 16
# From this PSNR against itself on, a part is as it was.
KEPT = 40


@dataclass(frozen=True)
class Case:
    photo: Array
    scene: Array
    is_odd: Mask
    """The part to leave alone: the sharp one, or else the subject."""
    is_rest: Mask

    def odd_part(self, restored: Array) -> float:
        """Its PSNR against itself."""
        change = (restored.clip(0, 1) - self.photo)[self.is_odd]
        return float(-10 * np.log10(np.mean(change**2) + 1e-10))

    def gain_elsewhere(self, restored: Array) -> float:
        before, after = (
            psnr(a.clip(0, 1)[self.is_rest], self.scene[self.is_rest]) for a in (self.photo, restored)
        )
        return after - before


def cases(data: Path, kind: str, seed: int = 0) -> Iterator[Case]:
    scenes = [unblur.io.read(file).data / np.float32(255) for file in sorted((data / "scenes").glob("*.png"))]
    for number, scene in enumerate(scenes):
        rng = np.random.default_rng([seed, number, KINDS.index(kind)])
        streak, none = psf_models.motion(rng.uniform(9, 25), rng.uniform(0, 180)), identity((1, 1))
        # The PSFs of the subject and of the background, and the share of the picture that the subject has.
        own, behind, shares = [
            (none, psf_models.disc(rng.uniform(3, 8)), (0.04, 0.3)),
            (none, streak, (0.04, 0.3)),
            (streak, none, (0.15, 0.6)),
            (streak, psf_models.shake(int(rng.uniform(15, 30)), rng), (0.05, 0.2)),
        ][KINDS.index(kind)]
        subject = _ellipse(rng, scene.shape[:2], rng.uniform(*shares))
        cover = fourier.convolve(ndimage.gaussian_filter(1.0 * subject, 0.6), own)
        front, back = (np.array([fourier.convolve(p, psf) for p in scene.T.mT**2.2]) for psf in (own, behind))
        light, is_odd = back + cover * (front - back), ~subject if behind is none else subject
        photo = ordinary_camera(rng).shoot(rng, light.clip(0) ** (1 / 2.2), np.ones((1, 1)))
        parts = (ndimage.distance_transform_edt(part) > _RIM for part in (is_odd, ~is_odd))
        inner = np.s_[WRAPPED:-WRAPPED, WRAPPED:-WRAPPED]
        yield Case(*(each[inner] for each in (np.moveaxis(photo, 0, -1), scene, *parts)))


def _ellipse(rng: np.random.Generator, shape: tuple[int, ...], share: float) -> Mask:
    stretch = rng.lognormal(0, 0.25)
    radii = np.sqrt(share / np.pi) * np.array(shape) * [stretch, 1 / stretch]
    offsets = (np.indices(shape).T - rng.uniform(0.3, 0.7, 2) * shape) / radii
    return np.asarray((offsets**2).sum(axis=-1).T < 1)


def row(data: Path, kind: str) -> list[str]:
    results = ((case, unblur.deconvolve(case.photo).image) for case in cases(data, kind))
    odd, gains = np.transpose([(case.odd_part(image), case.gain_elsewhere(image)) for case, image in results])
    return [
        kind,
        f"{np.sum(odd > KEPT)} of {len(odd)}",
        f"{gains.mean():+.2f} ({np.sum(gains < -HARM)} worse)",
    ]


if __name__ == "__main__":
    folder = harness.parser(__doc__).parse_args().data
    header = ["Photo", "Part kept", "Gain of the rest, dB"]
    harness.write_table("varying-blur.md", "subjects", header, [row(folder, kind) for kind in KINDS])
