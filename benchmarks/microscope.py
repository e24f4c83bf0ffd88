"""Quality of microscope: its PSFs beside psfmodels', the EPFL stacks, and simulated spherical aberration."""

import importlib.util
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft, ndimage, signal

import unblur
from benchmarks.harness import make_tables, seconds, write_table
from unblur.metrics import psnr
from unblur.numerics import Array

PAGE = "methods/microscope.md"
SHAPE, SPACING = (32, 64, 64), (0.25, 0.1, 0.1)
OPTICS: dict[str, Any] = {"numerical_aperture": 1.2, "wavelength": 520, "refractive_index": 1.333}
BACKGROUND = 10
GIVEN: dict[str, dict[str, Any]] = {"optics": {"spacing": SPACING, "optics": OPTICS}, "nothing": {}}


def correlation(image: Any, other: Array) -> float:
    return float(np.corrcoef(image.ravel(), other.ravel())[0, 1])


def simulated_psf(spherical: float, width: int) -> Array:
    """A widefield PSF by FFT, sharing no code with the method. `spherical` is in radians RMS."""
    side, wavelength, index = 256, OPTICS["wavelength"] / 1000, OPTICS["refractive_index"]
    frequencies = fft.fftfreq(side, SPACING[-1])
    frequency = np.hypot(frequencies[:, None], frequencies)
    rho = frequency * wavelength / OPTICS["numerical_aperture"]
    axial = np.sqrt(np.maximum((index / wavelength) ** 2 - frequency**2, 0))
    depths = (np.arange(SHAPE[0] - 1) - (SHAPE[0] - 1) // 2)[:, None, None] * SPACING[0]
    phase = 2 * np.pi * depths * axial + spherical * 5**0.5 * (6 * rho**4 - 6 * rho**2 + 1)
    psf = np.abs(fft.fftshift(fft.ifft2((rho <= 1) * np.exp(1j * phase)), (1, 2))) ** 2
    middle = slice(side // 2 - width // 2, side // 2 + width // 2 + 1)
    return psf[:, middle, middle] / psf[:, middle, middle].sum()


def beads(rng: np.random.Generator) -> Array:
    scene = np.zeros(SHAPE)
    scene[tuple(rng.integers(6, side - 6, 50) for side in SHAPE)] = rng.uniform(0.4, 1, 50)
    return ndimage.gaussian_filter(scene, 0.8)


def filaments(rng: np.random.Generator) -> Array:
    turns = rng.normal(size=(10, 1, 3)) * (0.2, 1, 1) + rng.normal(0, 0.08, (10, 120, 3)).cumsum(axis=1) * (
        0.3,
        1,
        1,
    )
    steps = turns / np.linalg.norm(turns, axis=-1, keepdims=True) / 2
    places = rng.uniform((0.3, 0, 0), (0.7, 1, 1), (10, 1, 3)) * SHAPE + steps.cumsum(axis=1)
    return ndimage.gaussian_filter(
        np.histogramdd(places.reshape(-1, 3), SHAPE, [(0, n) for n in SHAPE])[0], 0.7
    )


def nuclei(rng: np.random.Generator) -> Array:
    """Solid, textured bodies: the least sparse of the scenes."""
    z, y, x = np.indices(SHAPE)
    scene = np.zeros(SHAPE)
    for centre in rng.uniform((0.35, 0.1, 0.1), (0.65, 0.9, 0.9), (5, 3)) * SHAPE:
        distance = np.sqrt((2.5 * (z - centre[0])) ** 2 + (y - centre[1]) ** 2 + (x - centre[2]) ** 2)
        scene = np.maximum(scene, np.clip(rng.uniform(8, 13) - distance, 0, 1))
    texture = ndimage.gaussian_filter(rng.normal(size=SHAPE), (0.8, 1.5, 1.5))
    return scene * np.exp(0.4 * texture / texture.std())


def aberration_row(
    draw: Callable[[np.random.Generator], Array], spherical: float, photons: int, width: int, given: str
) -> list[Any]:
    rng = np.random.default_rng(0)
    scene, true_psf = draw(rng), simulated_psf(spherical, width)
    light = signal.fftconvolve(scene, true_psf, "same").clip(0)
    sharp = scene * photons / light.max() + BACKGROUND
    blurred = rng.poisson(light * photons / light.max() + BACKGROUND)
    nominal, true = (
        psnr(unblur.deconvolve(blurred, psf=psf).image, sharp) for psf in (simulated_psf(0, width), true_psf)
    )
    blind = unblur.deconvolve(blurred, axes="ZYX", **GIVEN[given])
    score, found = psnr(blind.image, sharp), blind.details["microscope"]["aberrations"][0]
    scores = [f"{value:.1f}" for value in (nominal, score, true)]
    return [
        draw.__name__,
        photons,
        width,
        given,
        spherical,
        f"{found:.2f}",
        *scores,
        f"{(score - nominal) / (true - nominal):.2f}",
    ]


def aberration(data: Path) -> None:
    cases = [
        (beads, 0.6, 500, 63, "optics"),
        (filaments, 0.4, 100, 63, "optics"),
        (nuclei, 0.7, 1000, 63, "optics"),
        (filaments, -0.8, 500, 31, "nothing"),
        (beads, 0.5, 500, 63, "nothing"),
    ]
    header = [
        "Scene",
        "Peak photons",
        "PSF width",
        "Given",
        "Spherical",
        "Found",
        "Nominal PSF",
        "Blind",
        "True PSF",
        "Share gained",
    ]
    write_table(PAGE, "aberration", header, [aberration_row(*case) for case in cases])


def shell_and_haze(stack: Array, centre: Array) -> tuple[float, float]:
    """The bead's middle, and the mean from 6 to 12 planes above and below it, as shares of its wall."""
    z, y, x = centre
    light = stack - np.quantile(stack[z], 0.1)
    wall = min(light[z, y, x - 7 : x - 2].max(), light[z, y, x + 3 : x + 8].max())
    column = light[:, y - 1 : y + 2, x - 1 : x + 2].mean(axis=(1, 2))
    return column[z] / wall, np.mean([column[z - 12 : z - 5], column[z + 6 : z + 13]]) / wall


def epfl(data: Path) -> None:
    def read(name: str) -> Array:
        return unblur.io.read(data / "microscopy" / f"{name}.tif").data

    bars, sharp, bead = read("bars/blurred"), read("bars/sharp"), read("bead/blurred")
    centre = np.round(ndimage.center_of_mass(bead > bead.max() / 2)).astype(int)
    pairs = {
        "Input": (bars, bead),
        "Blind, with no optics": (unblur.deconvolve(stack, axes="ZYX").image for stack in (bars, bead)),
    }
    rows = [
        [name, *(f"{value:.2f}" for value in (correlation(first, sharp), *shell_and_haze(second, centre)))]
        for name, (first, second) in pairs.items()
    ]
    header = [
        "",
        "`bars`: correlation with the truth",
        "`bead`: middle over wall",
        "`bead`: axial haze over wall",
    ]
    write_table(PAGE, "epfl", header, rows)


def peer(data: Path) -> None:
    if importlib.util.find_spec("psfmodels") is None:
        print("psfmodels is not installed, so its table is left as it is: pip install psfmodels")
        return
    import psfmodels

    shape, rows = (31, 63, 63), []
    blank = np.random.default_rng(0).random(shape)
    for aperture, index, plane, pixel in (
        (0.5, 1.0, 0.8, 0.2),
        (1.2, 1.333, 0.2, 0.08),
        (1.4, 1.515, 0.15, 0.065),
    ):
        ours: dict[str, Any] = {
            "numerical_aperture": aperture,
            "refractive_index": index,
            "wavelength": 520,
            "excitation": 488,
        }
        ours |= {"psf_from": "optics", "axes": "ZYX", "spacing": (plane, pixel, pixel), "psf_size": shape}
        theirs: dict[str, Any] = {
            "nx": shape[-1],
            "dxy": pixel,
            "dz": plane,
            "NA": aperture,
            "ni": index,
            "ni0": index,
            "ns": index,
        }
        row: list[Any] = [aperture]
        widefield = unblur.estimate_psf(blank, **ours)
        for model in ("scalar", "vectorial"):
            row.append(correlation(widefield, psfmodels.make_psf(shape[0], wvl=0.52, model=model, **theirs)))
        confocal = psfmodels.confocal_psf(
            shape[0], ex_wvl=0.488, em_wvl=0.52, pinhole_au=1, model="scalar", **theirs
        )
        row.append(correlation(unblur.estimate_psf(blank, modality="confocal", **ours), confocal))
        rows.append([row[0], *(f"{value:.4f}" for value in row[1:])])
    write_table(
        PAGE, "psfmodels", ["Aperture", "Widefield, scalar", "Widefield, vectorial", "Confocal, scalar"], rows
    )


def speed(data: Path) -> None:
    bars = unblur.io.read(data / "microscopy" / "bars" / "blurred.tif").data
    fit = seconds(lambda: unblur.estimate_psf(bars, axes="ZYX"), repeats=1)
    write_table(
        PAGE, "speed", ["Work", "Seconds"], [["Fitting the PSF of `bars`, with no optics", f"{fit:.0f}"]]
    )


def main() -> None:
    tables = {table.__name__: table for table in (peer, epfl, aberration, speed)}
    make_tables(__doc__, tables)


if __name__ == "__main__":
    main()
