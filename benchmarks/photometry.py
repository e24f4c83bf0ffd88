"""Light, places and linearity of objects after restoring, beside scikit-image and DIPlib."""

import argparse
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import diplib
import numpy as np
from skimage.restoration import richardson_lucy

import unblur
from benchmarks import sky
from benchmarks.apertures import errors
from benchmarks.harness import write_table
from unblur.numerics import Array, fourier

PAGE = "photometry.md"
PEER_ITERATIONS = 50
CAMERA_OFFSET, BACKGROUND, READ_NOISE = 100, 20, 2
SPACING = (0.25, 0.1, 0.1)
OPTICS = {"numerical_aperture": 1.2, "wavelength": 520, "refractive_index": 1.333}


@dataclass(frozen=True)
class Scene:
    """Objects whose light spans a hundredfold range."""

    image: Array
    psf: Array
    places: Array
    fluxes: Array
    radii: float | tuple[float, ...]
    """Of the aperture."""
    level: float
    """Under the objects. The peers have no model of it, so it is taken away for them."""
    keywords: dict[str, Any] = field(default_factory=dict)
    restorer: str = "richardson-lucy"


def stars(rng: np.random.Generator) -> Scene:
    side, profile = (
        256,
        sky.trailed(sky.seeing(rng.uniform(2.5, 3.5)), rng.uniform(0, 5), rng.uniform(0, np.pi)),
    )
    drawn = sky.star_field(rng, profile, sky.on_a_grid(rng, side, 34, 6e4), side)
    psf = sky.star_field(rng, profile, (np.array([[15.0, 15.0]]), np.ones(1)), 31).light
    return Scene(drawn.image, psf / psf.sum(), drawn.places, drawn.fluxes, 10, sky.SKY, restorer="stars")


def _photographed(
    rng: np.random.Generator, places: Array, fluxes: Array, sizes: Array, psf: Array, shape: tuple[int, ...]
) -> Array:
    """Solid ellipsoids with these half axes, through the PSF and a camera."""
    pixels, sharp = np.moveaxis(np.indices(shape), 0, -1), np.zeros(shape)
    for number, (flux, size) in enumerate(zip(fluxes, sizes, strict=True)):
        solid = np.clip(
            (1 - np.linalg.norm((pixels - places[number]) / size, axis=-1)) * size.min() + 0.5, 0, 1
        )
        places[number] = np.tensordot(solid, pixels, len(shape)) / solid.sum()
        sharp += flux * solid / solid.sum()
    photons = rng.poisson(fourier.convolve(sharp, psf).clip(0) + BACKGROUND)
    return (CAMERA_OFFSET + photons + rng.normal(0, READ_NOISE, shape)).astype(np.float32)


def plane(rng: np.random.Generator) -> Scene:
    side, psf = 256, unblur.psf_models.gaussian(rng.uniform(1.3, 2.5))
    places, fluxes = sky.on_a_grid(rng, side, 40, 3e4)
    image = _photographed(rng, places, fluxes, rng.uniform(2, 6, places.shape), psf, (side, side))
    return Scene(image, psf, places, fluxes, 12, CAMERA_OFFSET + BACKGROUND)


def stack(rng: np.random.Generator, modality: str) -> Scene:
    shape = (36, 104, 104)
    keywords = {"axes": "ZYX", "spacing": SPACING, "optics": OPTICS | {"modality": modality}}
    psf = unblur.estimate_psf(
        rng.random(shape), method="microscope", psf_from="optics", psf_size=(31, 49, 49), **keywords
    )
    places, fluxes = sky.on_a_grid(rng, shape[1], 32, 1e5)
    places = np.column_stack([rng.uniform(15, 21, len(places)), places])
    sizes = rng.uniform(0.3, 0.5, (len(places), 1)) / SPACING
    image = _photographed(rng, places, fluxes, sizes, psf, shape)
    return Scene(image, psf, places, fluxes, (8, 11, 11), CAMERA_OFFSET + BACKGROUND, keywords)


SCENES: dict[str, Callable[[np.random.Generator], Scene]] = {
    "stars": stars,
    "plane": plane,
    "confocal": lambda rng: stack(rng, "confocal"),
    "widefield": lambda rng: stack(rng, "widefield"),
}


def restorations(scene: Scene) -> Iterator[tuple[str, Array]]:
    yield "Input", scene.image
    yield "unblur, blind", unblur.deconvolve(scene.image, **scene.keywords).image
    known = unblur.deconvolve(scene.image, psf=scene.psf, method=scene.restorer, **scene.keywords)
    yield f"unblur, `{scene.restorer}` with the true PSF", known.image
    above, psf = (scene.image - np.float32(scene.level)).clip(0), scene.psf.astype(np.float32)
    yield "scikit-image, true PSF", richardson_lucy(above, psf, PEER_ITERATIONS, clip=False)
    yield "DIPlib, true PSF", np.asarray(diplib.RichardsonLucy(above, psf, 0, PEER_ITERATIONS, {"pad"}))


def table(name: str, draws: int) -> None:
    found: dict[str, list[tuple[float, float, float]]] = {}
    for seed in range(draws):
        scene = SCENES[name](np.random.default_rng(seed))
        for label, image in restorations(scene):
            error = errors(image, scene.places, scene.fluxes, scene.radii)
            found.setdefault(label, []).append((100 * error.light, error.place, 100 * error.linearity))
    rows = [
        (
            label,
            *(
                form.format(worst)
                for form, worst in zip(("{:.1f}", "{:.2f}", "{:.1f}"), np.max(each, axis=0), strict=True)
            ),
        )
        for label, each in found.items()
    ]
    write_table(PAGE, name, ["", "Light, %", "Place, pixels", "Linearity, %"], rows)


def main() -> None:
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--only", choices=SCENES, help="make this table alone")
    asked = arguments.parse_args()
    for name, draws in zip(SCENES, (4, 4, 1, 1), strict=True):
        if asked.only in (None, name):
            table(name, draws)


if __name__ == "__main__":
    main()
