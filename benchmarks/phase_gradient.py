"""phase-gradient on its paper's experiment, and with noise, a wider frame and randomly drawn blurs."""

import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy import signal

import unblur
from benchmarks.harness import parser, standard_image, write_table
from benchmarks.scores import with_noise
from unblur.numerics import Array

PAGE = "methods/phase-gradient.md"
IMAGES = ("lena", "barbara", "cameraman")
SIDE, PSF_SIZE = 64, (7, 5)
MARGINS = [(side // 2, side // 2) for side in PSF_SIZE]
STARTS, FAILING_STARTS, OTHER_STARTS = 30, 10, 5
NOT_PRINTED = "-"
DRAWING_SEED = 1903
AS_PRINTED: dict[str, Any] = {"variant": "paper", "retrieval": "error-reduction", "descent": "printed"}

Trial = Callable[[Array, int], float]


def shrunk(image: Array) -> Array:
    step = len(image) // SIDE
    return image.reshape(SIDE, step, SIDE, step).mean(axis=(1, 3))


def random_psf(seed: int) -> Array:
    taps = np.random.default_rng(seed).random(PSF_SIZE)
    return taps / taps.sum()


def restore(blurred: Array, **keywords: Any) -> unblur.Result:
    return unblur.deconvolve(blurred, method="phase-gradient", **{"psf_size": PSF_SIZE} | keywords)


def error(
    sharp: Array,
    seed: int,
    *,
    snr: float | None = None,
    frame: int = 0,
    true_phase: bool = False,
    untouched: bool = False,
    **keywords: Any,
) -> float:
    """The RMSE over the object after one start."""
    rng = np.random.default_rng(seed + STARTS)
    blurred = np.pad(with_noise(signal.convolve(sharp, random_psf(seed)), snr, rng), frame)
    if true_phase:
        keywords["phase"] = np.angle(np.fft.fft2(np.pad(sharp, MARGINS))) % np.pi
    image = blurred if untouched else restore(blurred, rng=seed, **keywords).image
    place = tuple(slice(frame + before, frame + before + SIDE) for before, _ in MARGINS)
    return float(np.sqrt(np.mean((image[place] - sharp) ** 2)))


def mean_errors(objects: list[Array], trial: Trial, starts: int) -> list[str]:
    return [f"{np.mean([trial(sharp, seed) for seed in range(starts)]):.1e}" for sharp in objects]


def paper(objects: list[Array]) -> None:
    def row(label: str, starts: int, **keywords: Any) -> list[object]:
        return [label, starts, *mean_errors(objects, partial(error, **keywords), starts)]

    rows = [
        row("The blurred input", STARTS, untouched=True),
        ["Printed: the proposed method", STARTS, "3.5e-03", "1.4e-03", NOT_PRINTED],
        row("As printed: error reduction and equation 5", FAILING_STARTS, **AS_PRINTED),
        row('Searched phase, `descent="printed"`', FAILING_STARTS, variant="paper", descent="printed"),
        row('Searched phase, `descent="pointwise"`', FAILING_STARTS, variant="paper", descent="pointwise"),
        row("Error reduction, Fisher metric", FAILING_STARTS, variant="paper", retrieval="error-reduction"),
        row('`variant="paper"`: searched phase, Fisher metric', STARTS, variant="paper"),
        row("The same, given the true phase modulo pi", STARTS, true_phase=True, variant="paper"),
        row("The default", STARTS),
        row("The default without the loop, `num_iter=0`", STARTS, num_iter=0),
        ["Printed: the baseline", STARTS, "1.3e-01", "1.3e-01", NOT_PRINTED],
        row('`descent="plain"`', FAILING_STARTS, descent="plain"),
    ]
    write_table(PAGE, "paper", ["Mean RMSE", "Starts", *map(str.title, IMAGES)], rows)


def conditions(objects: list[Array]) -> None:
    cases: dict[str, dict[str, Any]] = {
        "In a dark frame 40 pixels wider on each side": {"frame": 40},
        "No `psf_size`": {"psf_size": None},
        "Noise at 40 dB": {"snr": 40},
        "Noise at 30 dB": {"snr": 30},
    }
    rows = [
        [label, *mean_errors(objects, partial(error, **case), OTHER_STARTS)] for label, case in cases.items()
    ]
    write_table(PAGE, "conditions", ["Mean RMSE", *map(str.title, IMAGES)], rows)


def drawn_psf(kind: str, rng: np.random.Generator) -> Array:
    taps = {
        "Random taps": rng.random(rng.choice([3, 5, 7], 2)),
        "Shake": unblur.psf_models.shake(int(rng.choice([7, 9, 11])), rng),
        "Straight motion": unblur.psf_models.motion(rng.uniform(4, 10), rng.uniform(0, 180)),
        "Disc": unblur.psf_models.disc(rng.uniform(1.5, 4)),
        "Gaussian": unblur.psf_models.gaussian(rng.uniform(0.8, 1.6)),
    }[kind].astype(float)
    return np.asarray(taps / taps.sum())


def drawn_blurs(objects: list[Array]) -> None:
    down, across = np.indices((96, 96))
    radius = np.hypot(down - 47.3, across - 48.2)
    limb = np.clip(30 - radius, 0, 1) * (1 + np.sqrt(np.clip(1 - (radius / 30) ** 2, 0, 1))) / 2
    beads = ((1, 30, 30, 6), (0.6, 60, 40, 9), (0.8, 40, 70, 4))
    scenes = [
        limb * (0.8 + 0.2 * np.sin(down / 2)),
        np.pad(objects[0], 16) * (radius < 30),
        sum(level * (np.hypot(down - y, across - x) < r) for level, y, x, r in beads),
        np.pad(objects[1], 16),
    ]
    rng, rows = np.random.default_rng(DRAWING_SEED), []
    for kind in ("Random taps", "Shake", "Straight motion", "Disc", "Gaussian"):
        errors = []
        for sharp in 2 * scenes:
            psf = drawn_psf(kind, rng)
            blurred = with_noise(signal.convolve(sharp, psf, "same"), 40, rng)
            ways = (AS_PRINTED, {}, {"num_iter": 0})
            images = [blurred, *(restore(blurred, psf_size=psf.shape, **way).image for way in ways)]
            errors.append([np.sqrt(np.mean((image - sharp)[sharp > 0] ** 2)) for image in images])
        worse = sum(default > 1.001 * before for before, _, default, _ in errors)
        rows.append([kind, *(f"{mean:.3f}" for mean in np.mean(errors, axis=0)), f"{worse} of {len(errors)}"])
    header = ["Mean RMSE", "Input", "As printed", "Default", "Default without the loop", "Default is worse"]
    write_table(PAGE, "drawn", header, rows)


def speed(objects: list[Array]) -> None:
    def seconds(work: Callable[[], object]) -> float:
        return min(timeit.repeat(work, timer=time.process_time, repeat=2, number=1))

    rows = [
        [label, *(f"{seconds(partial(error, sharp, 0, snr=snr)):.1f}" for sharp in objects)]
        for label, snr in (("No noise", None), ("Noise at 40 dB", 40))
    ]
    write_table(PAGE, "speed", ["Seconds", *map(str.title, IMAGES)], rows)


def main() -> None:
    tables = {"paper": paper, "conditions": conditions, "drawn": drawn_blurs, "speed": speed}
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=tables, help="make one table")
    chosen = arguments.parse_args()
    objects = [shrunk(standard_image(chosen.data, name)) for name in IMAGES]
    for name in [chosen.only] if chosen.only else tables:
        tables[name](objects)


if __name__ == "__main__":
    main()
