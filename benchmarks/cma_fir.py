"""cma-fir on its paper's experiment, on random blurs and on photos: python -m benchmarks.cma_fir DATA."""

import json
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal

import unblur
from benchmarks import code_photos, harness
from benchmarks.few_levels import INNER, Restorer, blind, isnr, on_levels, scatter, smeared, untouched
from unblur import psf_models
from unblur.numerics import Array
from unblur.numerics.levels import _fitting
from unblur.numerics.psf import normalise, with_shape
from unblur_cma_fir import _dispersion, _psf_descent, _routes

PAGE, SEED = "methods/cma-fir.md", 19
# Levels and BSNR in dB.
CASES = [(2, None), (4, None), (8, None), (16, None), (4, 50), (4, 40), (4, 30)]
PRINTED = [19.93, 13.66, 10.56, 6.12, 13.35, 10.75, 4.2]
DARK, LIGHT = 30, 220
BLURS: dict[str, Callable[[np.random.Generator], Array]] = {
    "Motion": lambda rng: psf_models.motion(rng.uniform(5, 15), rng.uniform(0, 180)),
    "Shake": lambda rng: psf_models.shake(int(rng.integers(9, 18)), rng),
    "Disc": lambda rng: psf_models.disc(rng.uniform(2, 6)),
    "Gaussian": lambda rng: psf_models.gaussian(rng.uniform(1.2, 2.5)),
}


def restored(image: Array, method: str | None = "cma-fir", **keywords: Any) -> Array:
    return np.asarray(unblur.deconvolve(image, method=method, **keywords).image)


def patched(restore: Callable[..., Array], *changes: tuple[object, str, object]) -> Callable[..., Array]:
    def run(*arguments: Any) -> Array:
        with ExitStack() as stack:
            for change in changes:
                stack.enter_context(mock.patch.object(*change))
            return restore(*arguments)

    return run


def without_descent(restore: Callable[..., Array]) -> Callable[..., Array]:
    """Every search on the dispersion stays at its start: a spike, or a small Gaussian PSF."""

    def stay(surface: _psf_descent.Surface, start: Array, *_: object) -> _psf_descent.Minimum:
        psf = normalise(with_shape(start.astype(float), (surface.side,) * 2))
        return _psf_descent.Minimum(surface.cost(psf), psf)

    return patched(
        restore,
        (_dispersion, "_STEP_BY_TAPS", 0.0),
        (_fitting, "_towards_modulus", lambda output: output),
        (_psf_descent.Surface, "descend", stay),
        (_psf_descent, "_fitted", lambda *_: psf_models.gaussian(1.5)),
    )


def no_bars(_: Array) -> Iterator[unblur.Step]:
    yield from ()


VARIANTS = {
    "The input": lambda image: image,
    '`variant="paper"`': partial(restored, variant="paper"),
    "**Default**": restored,
    "Default without the descent": without_descent(restored),
}


def optimum_fir(blurred: Array, sharp: Array, _: int, size: int) -> Array:
    """The paper's equation 12 with the image's own correlations, at the best delay on the diagonal."""
    rows = sliding_window_view(blurred, (size, size))[::3, ::3]
    shape = rows.shape[:2]
    rows = rows.reshape(-1, size * size)
    targets = np.stack([sharp[k::3, k::3][: shape[0], : shape[1]].ravel() for k in range(size)], axis=1)
    taps = np.linalg.solve(rows.T @ rows, rows.T @ targets)
    delay = np.mean((rows @ taps - targets) ** 2, axis=0).argmin()
    return ndimage.correlate(
        blurred, taps[:, delay].reshape(size, size), origin=delay - size // 2, mode="constant"
    )


def paper_tables(data: Path) -> None:
    causal, centred = scatter(2), np.pad(scatter(2)[:3, :3], (2, 0), "reflect")

    def scores(restorer: Restorer, name: str = "lena", taps: Array = causal) -> Iterator[str]:
        for count, snr in CASES:
            sharp = on_levels(data, name, count)
            blurred = smeared(sharp, taps / taps.sum(), snr)
            sharp = np.roll(sharp, (2, 2), (0, 1)) if taps is centred else sharp
            yield f"{isnr(restorer(blurred, sharp, count), blurred, sharp):.1f}"

    rows: list[list[Any]] = [
        ["Untouched input", *scores(untouched)],
        ["Printed", *PRINTED],
        ['`variant="paper"`', *scores(blind("cma-fir", variant="paper"))],
        ["Default, `filter_size=5`", *scores(blind("cma-fir", filter_size=5))],
        ["Bound: supervised, 5 x 5", *scores(partial(optimum_fir, size=5))],
        ["**Default**", *scores(blind("cma-fir"))],
        ["Default without the descent", *scores(without_descent(blind("cma-fir")))],
        ["Default, finding `levels`", *scores(blind("cma-fir", levels=None))],
        ["Bound: supervised, 19 x 19", *scores(partial(optimum_fir, size=19))],
    ]
    rows.append(["Centred blur: supervised, 5 x 5", *scores(partial(optimum_fir, size=5), taps=centred)])
    for name in harness.STANDARD_IMAGES[1:]:
        rows.append([f"{name.title()}, untouched", *scores(untouched, name)])
        rows.append([f"{name.title()}, default", *scores(blind("cma-fir"), name)])
    header = [f"L={count}" + (f", BSNR {snr}" if snr else "") for count, snr in CASES]
    harness.write_table(PAGE, "isnr", ["ISNR, dB", *header], rows)

    sharp, psf = on_levels(data, "lena", 2), np.outer([0.3, 1, 0.5], [0.3, 1, 0.5])
    blurred = signal.convolve(sharp, psf / psf.sum(), "same")
    results = {"Untouched input": blurred, "Default": blind("cma-fir")(blurred, sharp, 2)}
    rows = [
        [name, f"{abs(image - sharp)[INNER].max():.3f}", np.count_nonzero((np.sign(image) != sharp)[INNER])]
        for name, image in results.items()
    ]
    harness.write_table(PAGE, "mixed-phase", ["", "Largest error", "Pixels on the wrong level"], rows)


def code(
    psf: Array, module: int, noise: float, rng: np.random.Generator, side: int = 256
) -> tuple[Array, Array]:
    """An 8-bit crop of a larger blurred pattern, and its truth."""
    modules = rng.choice([DARK, LIGHT], (side // module + 64,) * 2)
    sharp, crop = np.kron(modules, np.ones((module, module))), np.s_[25 : 25 + side, 27 : 27 + side]
    blurred = signal.convolve(sharp, psf, "same")[crop] + rng.normal(0, noise, (side, side))
    return blurred.round().astype(np.uint8), sharp[crop]


def random_table(_: Path, seed: int = SEED) -> None:
    rng = np.random.default_rng(seed)
    cases = [
        code(draw(rng), int(rng.integers(3, 6)), rng.uniform(0, 2), rng)
        for draw in BLURS.values()
        for _ in range(10)
    ]
    middle = (DARK + LIGHT) / 2
    wrong = {
        name: np.array([np.mean((restore(blurred) > middle) != (sharp > middle)) for blurred, sharp in cases])
        for name, restore in VARIANTS.items()
    }
    before, rows = wrong["The input"], []
    for name, after in wrong.items():
        means = (f"{100 * kind.mean():.2f}" for kind in np.split(after, len(BLURS)))
        rows.append([name, *means, np.sum(after <= before / 4), np.sum(after > before)])
    harness.write_table(PAGE, "random", ["Wrong pixels, %", *BLURS, "A quarter or less", "Worse"], rows)


def photo_table(data: Path) -> None:
    texts, rng = json.loads((data / "codes/texts.json").read_text("utf-8")), np.random.default_rng(SEED)
    sets = {
        "Real": [(unblur.io.read(data / "codes" / f"{name}.png").data, text) for name, text in texts.items()],
        "Simulated bar codes": [code_photos.photo(data, kind, rng) for kind in 6 * code_photos.BAR_CODES],
        "Simulated 2-D codes": [code_photos.photo(data, kind, rng) for kind in 6 * code_photos.MATRIX_CODES],
    }
    variants = VARIANTS | {
        "Default without sequence detection": patched(restored, (_routes, "read", no_bars))
    }
    before = [np.array([code_photos.decodes(*photo) for photo in photos]) for photos in sets.values()]
    rows = [["The input: unreadable, readable", *(f"{np.sum(~read)}, {read.sum()}" for read in before)]]
    for name, restore in list(variants.items())[1:]:
        rows.append([name])
        for (kind, photos), read in zip(sets.items(), before, strict=True):
            if "sequence" in name and kind != "Real":
                rows[-1].append("")
                continue
            after = np.array([code_photos.decodes(restore(image), text) for image, text in photos])
            rows[-1].append(f"{after[~read].sum()}, {np.sum(~after[read])}")
    harness.write_table(PAGE, "photos", ["Won, lost", *sets], rows)


def speed_table(data: Path) -> None:
    lena = smeared(on_levels(data, "lena", 4), scatter(2) / scatter(2).sum(), 70)
    pattern, _ = code(psf_models.gaussian(2), 4, 0, np.random.default_rng(SEED), 512)
    bars = unblur.io.read(data / "codes/upca-6_07.png").data

    def seconds(image: Array, **keywords: Any) -> str:
        times = []
        for _ in range(2):
            start = time.process_time()
            restored(image, **keywords)
            times.append(time.process_time() - start)
        return f"{min(times):.1f}"

    peer = seconds(lena, method="sparse")
    rows = [
        ["Lena, 512 x 512, `levels=4`", seconds(lena, levels=4), peer],
        ["Lena, nothing set", seconds(lena), peer],
        ['Lena, `variant="paper"`', seconds(lena, levels=4, variant="paper"), peer],
        ["A pattern, 512 x 512", seconds(pattern), seconds(pattern, method="sparse")],
        ["A photo of a bar code, 240 x 240", seconds(bars), seconds(bars, method="sparse")],
    ]
    harness.write_table(PAGE, "speed", ["Processor seconds", "`cma-fir`", "`sparse`"], rows)


if __name__ == "__main__":
    tables = {"paper": paper_tables, "random": random_table, "photos": photo_table, "speed": speed_table}
    harness.make_tables(__doc__, tables)
