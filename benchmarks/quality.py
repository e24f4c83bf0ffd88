"""Score the defaults on the three sets of blurred and sharp pairs, for docs/results.md."""

from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

import unblur
from benchmarks import harness
from benchmarks.scores import aligned_psnr
from unblur.numerics import Array

# For each set: the border that is left out of the score, and the largest shift that is forgiven.
SETS = {"levin": (15, 10), "lai": (50, 30), "lai-more": (50, 30), "text": (20, 15)}


class Case(NamedTuple):
    """The images are float32, in [0, 1]."""

    name: str
    blurred: Array
    sharp: Array
    psf: Array


def cases(data: Path, name: str) -> Iterator[Case]:
    for folder in sorted((data / name).iterdir()):
        blurred, sharp, psf = (
            unblur.io.read(folder / f).data for f in ("blurred.png", "sharp.png", "psf.tif")
        )
        white = np.float32(np.iinfo(blurred.dtype).max)
        yield Case(folder.name, blurred / white, sharp / white, psf.astype(np.float32))


def scores(data: Path, name: str, *, known: bool = False, noise: float = 0) -> Array:
    """The PSNR of each input and of its result, as two rows."""
    rng, rows = np.random.default_rng(0), []
    for case in cases(data, name):
        blurred = case.blurred + rng.normal(0, noise, case.blurred.shape).astype(np.float32)
        restored = unblur.deconvolve(blurred, psf=case.psf if known else None).image
        rows.append(
            [aligned_psnr(image.clip(0, 1), case.sharp, *SETS[name]) for image in (blurred, restored)]
        )
        print(f"{case.name:16} {rows[-1][0]:6.2f} -> {rows[-1][1]:6.2f} dB", flush=True)
    return np.transpose(rows)


def write(data: Path, table: str, runs: dict[str, dict]) -> None:
    rows = []
    for label, keywords in runs.items():
        before, after = scores(data, **keywords)
        figures = (f"{value:.2f}" for value in (before.mean(), after.mean(), after.min()))
        rows.append([label, *figures, f"{np.sum(after < before)} of {len(after)}"])
    harness.write_table(
        "results.md", table, ["Set", "Input, dB", "Mean, dB", "Least, dB", "Made worse"], rows
    )


TABLES: dict[str, dict[str, dict]] = {
    "blind": {name: {"name": name} for name in SETS},
    "known": {name: {"name": name, "known": True} for name in SETS},
    "noise": {f"levin, {noise:.0%} noise": {"name": "levin", "noise": noise} for noise in (0.01, 0.03)},
}

if __name__ == "__main__":
    parser = harness.parser(__doc__)
    parser.add_argument("--only", choices=TABLES, help="make one table")
    arguments = parser.parse_args()
    for table in [arguments.only] if arguments.only else TABLES:
        write(arguments.data, table, TABLES[table])
