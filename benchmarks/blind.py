"""Score the defaults on photos as cameras make them, with the blur unknown, for docs/results.md."""

import json
from collections.abc import Callable, Iterator
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np
import zxingcpp
from scipy import stats

import unblur
from benchmarks import camera, check_set, field, harness
from benchmarks.quality import Case
from benchmarks.scores import registered_psnr
from unblur.metrics import psnr
from unblur.numerics import Array

# A sharp photo is spoiled if it comes back under this many decibels against itself.
SPOILED = 36
CONFIDENCES = (0, 1e-9, 0.25, 0.5, 0.75, 1)


class Score(NamedTuple):
    gain: float
    confidence: float


def read(path: Path) -> Array:
    return unblur.io.read(path).data / np.float32(255)


def real(name: str, blurred: Path, sharp: Path) -> Case:
    return Case(name, read(blurred), read(sharp), np.empty(0))


def rolled(data: Path) -> Iterator[Case]:
    for number, case in enumerate(field.cases(data, with_camera=True)):
        yield Case(f"rolled {number}", case.blurred, case.sharp, np.empty(0))


def frames(data: Path) -> Iterator[Case]:
    for file in sorted((data / "burst").glob("frame*")):
        yield real(file.stem, file, data / "burst/reference/tripod.jpg")


def pairs(data: Path) -> Iterator[Case]:
    for folder in sorted((data / "pairs").iterdir()):
        yield real(folder.name, folder / "blurred.png", folder / "sharp.png")


def kohler(data: Path) -> Iterator[Case]:
    for file in sorted((data / "kohler").glob("*.png")):
        yield real(file.stem, file, file.with_name(file.stem.partition("_")[0] + "_sharp.jpg"))


# Each set's cases, and the border that is not scored.
SETS: dict[str, tuple[Callable[[Path], Iterator[Case]], int]] = {
    "Shake, simulated": (lambda data: camera.cases(data, "shake"), 40),
    "Defocus, simulated": (lambda data: camera.cases(data, "defocus"), 40),
    "Shake and roll, simulated": (rolled, 40),
    "`burst`, each frame alone": (frames, 40),
    "`pairs`": (pairs, 20),
    "`kohler`": (kohler, 80),
    "**Check set**, never tuned on": (lambda _: check_set.cases(), 40),
}


def score(case: Case, border: int) -> Score:
    result = unblur.deconvolve(case.blurred)
    before, after = (registered_psnr(a.clip(0, 1), case.sharp, border) for a in (case.blurred, result.image))
    print(f"{case.name:24} {before:6.2f} -> {after:6.2f} dB, confidence {result.confidence:.2f}", flush=True)
    return Score(after - before, float(result.confidence or 0))


def summary(gains: Array) -> list[str]:
    return [f"{gains.mean():+.2f}", f"{gains.min():+.2f}", f"{np.sum(gains < -camera.HARM)} of {len(gains)}"]


def write_gains(data: Path) -> None:
    scores = {
        name: np.array([score(c, border) for c in cases(data)]) for name, (cases, border) in SETS.items()
    }
    rows = [[name, *summary(each[:, 0])] for name, each in scores.items()]
    harness.write_table("results.md", "cameras", ["Set", "Mean gain, dB", "Least", "Made worse"], rows)

    gains, confidences = np.vstack(list(scores.values())).T
    bins = np.digitize(confidences, CONFIDENCES[1:-1])
    labels = [
        "0%",
        *(f"{low:.0%} to {high:.0%}" for low, high in pairwise(CONFIDENCES[1:])),
    ]
    rows = [[label, *summary(gains[bins == n])] for n, label in enumerate(labels) if np.any(bins == n)]
    rows.append([f"Rank correlation: {stats.spearmanr(confidences, gains).statistic:.2f}", "", "", ""])
    harness.write_table(
        "results.md", "confidence", ["Confidence", "Mean gain, dB", "Least", "Made worse"], rows
    )


def spoiled(photos: list[Array]) -> str:
    changed = [psnr(unblur.deconvolve(photo).image.clip(0, 1), photo) < SPOILED for photo in photos]
    return f"{sum(changed)} of {len(changed)}"


def is_read(image: Array, text: str) -> bool:
    codes = zxingcpp.read_barcodes((255 * image.clip(0, 1)).round().astype(np.uint8))
    return text.strip().lstrip("0") in [code.text.strip().lstrip("0") for code in codes]


def write_harm(data: Path) -> None:
    texts = json.loads((data / "codes/texts.json").read_text("utf-8"))
    photos = [(read(data / "codes" / f"{name}.png"), text) for name, text in texts.items()]
    before = np.array([is_read(photo, text) for photo, text in photos])
    after = np.array([is_read(unblur.deconvolve(photo).image, text) for photo, text in photos])
    rows = [
        ["Sharp `scenes` spoiled", spoiled([read(file) for file in sorted((data / "scenes").glob("*.png"))])],
        ["Sharp photos of the check set spoiled", spoiled([scene for _, scene in check_set.scenes()])],
        ["Unreadable `codes` that can then be read", f"{after[~before].sum()} of {np.sum(~before)}"],
        ["Readable `codes` that then cannot", f"{np.sum(~after[before])} of {before.sum()}"],
    ]
    harness.write_table("results.md", "harm", ["", "Count"], rows)


if __name__ == "__main__":
    harness.make_tables(__doc__, {"gains": write_gains, "harm": write_harm})
