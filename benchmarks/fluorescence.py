"""Quality of microscope with no optics: single planes, confocal stacks, and real images."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

import unblur
from benchmarks.harness import make_tables, write_table
from benchmarks.specimens import SPECIMENS, counted
from unblur import psf_models
from unblur.metrics import isnr
from unblur.numerics import Array

PAGE = "methods/microscope.md"
# The method's constants were chosen on other draws than this seed's.
CHECK_SEED = 2025
PLANE, STACK, DRAWS = (200, 200), (24, 56, 56), 3


def optical_psf(shape: tuple[int, ...], **optics: float | str) -> Array:
    blank = np.random.default_rng(0).random(shape)
    psf = unblur.estimate_psf(
        blank, axes="ZYX"[-len(shape) :], method="microscope", psf_from="optics", options=optics
    )
    assert psf is not None
    return psf


def gains(scene: Array, psf: Array, rng: np.random.Generator) -> tuple[float, float]:
    """In dB, blind and with the true PSF, at 100 to 3000 photons in the brightest pixel."""
    blurred, sharp = counted(scene, psf, 10 ** rng.uniform(2, 3.5), rng)
    blind = unblur.deconvolve(blurred, axes="ZYX"[-scene.ndim :], method="microscope")
    known = unblur.deconvolve(blurred, psf=psf, method="richardson-lucy")
    return isnr(blind.image, blurred, sharp), isnr(known.image, blurred, sharp)


def cell(pairs: list[tuple[float, float]]) -> str:
    blind, known = np.transpose(pairs)
    return f"{blind.mean():.1f} ({known.mean():.1f})"


def planes(data: Path) -> None:
    blurs: dict[str, Callable[[float], Array]] = {
        "Gaussian": psf_models.gaussian,
        "Airy disc": lambda width: optical_psf(PLANE, pupil_radius=0.21 / width),
        "Defocus": lambda width: psf_models.disc(2 * width),
    }
    scenes: dict[str, Callable[..., Array]] = {draw.__name__: draw for draw in SPECIMENS}
    for file in sorted(data.glob("science/bpae_*")):
        halved = ndimage.uniform_filter(unblur.io.read(file).data, 2)[1::2, 1::2].astype(float)
        scenes[f"`{file.stem}`, halved"] = lambda *_, halved=halved: halved  # type: ignore[misc]
    rng, rows = np.random.default_rng(CHECK_SEED), []
    for name, draw in scenes.items():
        found = [
            [gains(draw(rng, PLANE), blur(rng.uniform(1.3, 2.8)), rng) for _ in range(DRAWS)]
            for blur in blurs.values()
        ]
        rows.append([name, *map(cell, found), f"{np.min(np.array(found)[..., 0]):.1f}"])
    write_table(PAGE, "planes", ["Specimen", *blurs, "Least"], rows)


def confocal(data: Path) -> None:
    rng, rows = np.random.default_rng(CHECK_SEED), []
    for draw in SPECIMENS:
        radius, spread, pinhole = rng.uniform((0.1, 1.7, 0.5), (0.24, 3.2, 1.2)).tolist()
        psf = optical_psf(STACK, pupil_radius=radius, spread=spread, airy_units=pinhole)
        blind, known = gains(draw(rng, STACK), psf, rng)
        rows.append([draw.__name__, f"{blind:.1f}", f"{known:.1f}"])
    write_table(PAGE, "confocal", ["Specimen", "Blind", "True PSF"], rows)


def titan(data: Path) -> None:
    image, psf = (unblur.io.read(data / "science" / f"{name}.fits") for name in ("titan", "titan_psf"))
    known = unblur.deconvolve(image, psf=psf, centre_psf=True).image
    results = {"Input": image.data, "Blind": unblur.deconvolve(image).image}
    rows = [[name, f"{np.corrcoef(each.ravel(), known.ravel())[0, 1]:.3f}"] for name, each in results.items()]
    write_table(PAGE, "titan", ["", "Correlation with the result under the measured PSF"], rows)


def main() -> None:
    tables = {table.__name__: table for table in (planes, confocal, titan)}
    make_tables(__doc__, tables)


if __name__ == "__main__":
    main()
