"""The method stars on survey plates and on simulated fields, and how a star field is recognised."""

import time
import tracemalloc
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import unblur
from benchmarks import sky
from benchmarks.harness import parser, write_table
from benchmarks.star_figures import figures
from unblur.numerics import Array

PAGE = "methods/stars.md"
COLUMNS = ["FWHM, pixels", "Width", "Light", "Sky noise", "Ring"]
PLATES = ("m67", "horsehead")
KINDS = (
    "Round",
    "Trailed",
    "Defocused",
    "Stretched in the corners",
    "On a nebula",
    "Among galaxies",
    "Crowded",
    "Saturated",
    "Undersampled",
)
SIDE, DRAWS, RADIUS = 384, 6, 14
# No constant of the method was chosen with these seeds in view.
FIRST_SEED = 7000


def simulated(kind: str, rng: np.random.Generator) -> Array:
    profile = sky.seeing(rng.uniform(2.2, 5), rng.uniform(2.5, 5))
    count, under = 100, 0.0
    if kind == "Trailed":
        profile = sky.trailed(profile, rng.uniform(5, 18), rng.uniform(0, np.pi), rng.uniform(-1.5, 1.5))
    elif kind == "Defocused":
        profile = sky.defocused(rng.uniform(3, 7))
    elif kind == "Stretched in the corners":
        profile = sky.stretched_outward(profile, rng.uniform(1.5, 2.5))
    elif kind == "On a nebula":
        under = sky.nebula(rng, SIDE, rng.uniform(200, 2000))
    elif kind == "Among galaxies":
        under = sky.galaxies(rng, SIDE, count, profile, 4e3)
    elif kind == "Crowded":
        count = 1000
    elif kind == "Undersampled":
        profile = sky.seeing(rng.uniform(0.7, 1.2))
    image = sky.star_field(rng, profile, sky.scattered(rng, SIDE, count, 4e3), SIDE, under).image
    return image.clip(max=np.quantile(image, 0.995)) if kind == "Saturated" else image


def scores(image: Array, radius: int) -> list[float] | None:
    """`None` if the automatic choice is another method."""
    result = unblur.deconvolve(image)
    if result.method != "stars":
        return None
    found, details = figures(image, result.image, radius), result.details["stars"]
    return [details["fwhm_before"], details["fwhm_after"], found.width, found.light, found.noise, found.ring]


def cells(row: list[float] | None) -> list[str]:
    assert row is not None
    return [f"{row[0]:.1f} to {row[1]:.1f}", *(f"{value:.2f}" for value in row[2:5]), f"{row[5]:.1f}"]


def plates_table(data: Path) -> None:
    images = {name: unblur.io.read(data / "science" / f"{name}.fits").data for name in PLATES}
    write_table(PAGE, "plates", ["", *COLUMNS], [(f"`{n}`", *cells(scores(i, 8))) for n, i in images.items()])


def simulated_table(data: Path) -> None:
    rows = []
    for number, kind in enumerate(KINDS):
        generators = (np.random.default_rng([FIRST_SEED + draw, number]) for draw in range(DRAWS))
        radius = 8 if kind == "Crowded" else RADIUS
        found = np.array([row for rng in generators if (row := scores(simulated(kind, rng), radius))])
        light = found[np.abs(found[:, 3] - 1).argmax(), 3]
        worst = [*found[:, :2].mean(axis=0), found[:, 2].max(), light, found[:, 4].max(), found[:, 5].min()]
        rows.append((kind, f"{len(found)} of {DRAWS}", *cells(worst)))
    write_table(PAGE, "simulated", ["Stars", "Recognised", *COLUMNS], rows)


def other_pictures(data: Path) -> Iterator[Array]:
    """Every picture that is no star field, in grey; of a stack, the middle plane."""
    for path in sorted(data.rglob("*")):
        if (
            path.suffix in (".png", ".jpg", ".tif", ".fits")
            and "psf" not in path.stem
            and path.stem not in PLATES
        ):
            file = unblur.io.read(path)
            image = np.asarray(file.data, np.float32)
            image = image.mean(axis=-1) if file.axes.endswith("S") else image
            planes = image.reshape(-1, *image.shape[-2:])
            yield planes[len(planes) // 2]


def recognition_table(data: Path) -> None:
    method = unblur.methods()["stars"]
    taken = [
        method.suitability(unblur.Observation(frames=[image[None] / np.abs(image).max()])) > 0
        for image in other_pictures(data)
        if np.ptp(image)
    ]
    rows = [("Photos, pages, codes, cells and a moon", f"{sum(taken)} of {len(taken)}")]
    write_table(PAGE, "recognition", ["", "Taken for star fields"], rows)


def speed_table(data: Path) -> None:
    rng, rows = np.random.default_rng(0), []
    light = sky.star_field(rng, sky.seeing(3), sky.scattered(rng, 512, 200), 512).light
    for repeats in (1, 8):
        image = rng.poisson(np.tile(light, (repeats, repeats)) + sky.SKY).astype(np.float32)
        start = time.process_time()
        unblur.deconvolve(image)
        spent = time.process_time() - start
        tracemalloc.start()
        unblur.deconvolve(image)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        rows.append(("{}x{}".format(*image.shape), f"{spent:.1f}", f"{peak / 1e6:.0f}"))
    write_table(PAGE, "speed", ["One grey frame", "CPU seconds", "Peak memory, MB"], rows)


TABLES = {
    "plates": plates_table,
    "simulated": simulated_table,
    "recognition": recognition_table,
    "speed": speed_table,
}


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=TABLES, help="make this table alone")
    asked = arguments.parse_args()
    for name, table in TABLES.items():
        if asked.only in (None, name):
            table(asked.data)


if __name__ == "__main__":
    main()
