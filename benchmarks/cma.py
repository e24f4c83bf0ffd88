"""The experiments of the FIR constant-modulus paper, and blurred codes: python -m benchmarks.cma DATA."""

import itertools
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, signal, stats

import unblur
from benchmarks import harness
from benchmarks.scores import with_noise
from unblur import psf_models
from unblur.numerics import Array

FIR_PAGE = "methods/cma-fir.md"
# Levels and BSNR in dB.
FIR_CASES = [(2, None), (4, None), (8, None), (16, None), (4, 50), (4, 40), (4, 30)]
FIR_PRINTED = [19.93, 13.66, 10.56, 6.12, 13.35, 10.75, 4.2]
# The score leaves out this border, and forgives a shift of up to this reach.
BORDER, REACH = 8, 4
INNER = np.s_[BORDER:-BORDER, BORDER:-BORDER]
# A name, a centred PSF, and the side of a module in pixels.
CODES = [
    ("Gaussian, sigma 1", psf_models.gaussian(1), 1),
    ("Gaussian, sigma 1.5", psf_models.gaussian(1.5), 3),
    ("Gaussian, sigma 2", psf_models.gaussian(2), 4),
    ("Gaussian, sigma 2", psf_models.gaussian(2), 3),
    ("Gaussian, sigma 3", psf_models.gaussian(3), 6),
    ("Box, 3 x 3", np.full((3, 3), 1 / 9), 1),
    ("Box, 5 x 5", np.full((5, 5), 1 / 25), 3),
    ("Disc, radius 4", psf_models.disc(4), 4),
    ("Motion, 9 at 30 degrees", psf_models.motion(9, 30), 3),
]
DARK, LIGHT = 30, 220

Restorer = Callable[[Array, Array, int], Array]
"""From the blurred image, the sharp one (for the bounds alone) and the number of levels."""


@cache
def on_levels(data: Path, name: str, count: int) -> Array:
    """A standard image, histogram-equalised, on the odd integers."""
    ranks = stats.rankdata(image := harness.standard_image(data, name)).reshape(image.shape)
    return 2 * np.floor(count * (ranks - 0.5) / image.size) + 1 - count


def scatter(beta: float) -> Array:
    return np.asarray((1 + np.sum(np.indices((5, 5)) ** 2, axis=0) / beta**2) ** -1.5)


def smeared(sharp: Array, taps: Array, snr: float | None) -> Array:
    blurred = signal.convolve(sharp, taps)[: sharp.shape[0], : sharp.shape[1]]
    return with_noise(blurred, snr, np.random.default_rng(0))


def isnr(restored: Array, blurred: Array, sharp: Array) -> float:
    """The papers' score, after the best whole-pixel shift, positive gain and offset."""
    truth = sharp[INNER] - sharp[INNER].mean()
    searched = restored[BORDER - REACH : REACH - BORDER, BORDER - REACH : REACH - BORDER]
    row, column = np.unravel_index(signal.correlate(searched, truth, "valid").argmax(), (2 * REACH + 1,) * 2)
    near = sliding_window_view(searched, truth.shape)[
        max(row - 1, 0) : row + 2, max(column - 1, 0) : column + 2
    ]
    likeness = max(np.corrcoef(view.ravel(), truth.ravel())[0, 1] for view in itertools.chain(*near))
    return float(10 * np.log10(np.mean((blurred - sharp) ** 2) / (truth.var() * (1 - likeness**2))))


def blind(method: str, **keywords: Any) -> Restorer:
    def restore(blurred: Array, _: Array, count: int) -> Array:
        given: dict[str, Any] = {"levels": count} | keywords
        return np.asarray(unblur.deconvolve(blurred, method=method, **given).image)

    return restore


def optimum_fir(blurred: Array, sharp: Array, _: int, size: int) -> Array:
    """The FIR paper's equation 12 with the image's own correlations, at the best delay on the diagonal."""
    rows = sliding_window_view(blurred, (size, size))[::3, ::3]
    shape = rows.shape[:2]
    rows = rows.reshape(-1, size * size)
    targets = np.stack([sharp[k::3, k::3][: shape[0], : shape[1]].ravel() for k in range(size)], axis=1)
    taps = np.linalg.solve(rows.T @ rows, rows.T @ targets)
    delay = np.mean((rows @ taps - targets) ** 2, axis=0).argmin()
    return ndimage.correlate(
        blurred, taps[:, delay].reshape(size, size), origin=delay - size // 2, mode="constant"
    )


def untouched(blurred: Array, *_: object) -> Array:
    return blurred


def fir_tables(data: Path) -> None:
    causal, centred = scatter(2), np.pad(scatter(2)[:3, :3], (2, 0), "reflect")

    def scores(restorer: Restorer, name: str = "lena", taps: Array = causal) -> Iterator[str]:
        for count, snr in FIR_CASES:
            sharp = on_levels(data, name, count)
            blurred = smeared(sharp, taps / taps.sum(), snr)
            sharp = np.roll(sharp, (2, 2), (0, 1)) if taps is centred else sharp
            yield f"{isnr(restorer(blurred, sharp, count), blurred, sharp):.1f}"

    rows: list[list[Any]] = [
        ["Untouched input", *scores(untouched)],
        ["Printed", *FIR_PRINTED],
        ['`variant="paper"`', *scores(blind("cma-fir", variant="paper"))],
        ["Default, `filter_size=5`", *scores(blind("cma-fir", filter_size=5))],
        ["Bound: supervised, 5 x 5", *scores(partial(optimum_fir, size=5))],
        ["**Default**", *scores(blind("cma-fir"))],
        ["Default, finding `levels`", *scores(blind("cma-fir", levels=None))],
        ["Bound: supervised, 19 x 19", *scores(partial(optimum_fir, size=19))],
    ]
    rows.append(["Centred blur: supervised, 5 x 5", *scores(partial(optimum_fir, size=5), taps=centred)])
    for name in harness.STANDARD_IMAGES[1:]:
        rows.append([f"{name.title()}, untouched", *scores(untouched, name)])
        rows.append([f"{name.title()}, default", *scores(blind("cma-fir"), name)])
    header = [f"L={count}" + (f", BSNR {snr}" if snr else "") for count, snr in FIR_CASES]
    harness.write_table(FIR_PAGE, "isnr", ["ISNR, dB", *header], rows)

    sharp, psf = on_levels(data, "lena", 2), np.outer([0.3, 1, 0.5], [0.3, 1, 0.5])
    blurred = signal.convolve(sharp, psf / psf.sum(), "same")
    results = {"Untouched input": blurred, "Default": blind("cma-fir")(blurred, sharp, 2)}
    rows = [
        [name, f"{abs(image - sharp)[INNER].max():.3f}", np.count_nonzero((np.sign(image) != sharp)[INNER])]
        for name, image in results.items()
    ]
    harness.write_table(FIR_PAGE, "mixed-phase", ["", "Largest error", "Pixels on the wrong level"], rows)


def code(psf: Array, module: int, side: int) -> tuple[Array, Array]:
    """An 8-bit crop of a larger blurred pattern, and its truth."""
    modules = np.random.default_rng(1).choice([DARK, LIGHT], (side // module + 64,) * 2)
    sharp, crop = np.kron(modules, np.ones((module, module))), np.s_[25 : 25 + side, 27 : 27 + side]
    return signal.convolve(sharp, psf, "same")[crop].round().astype(np.uint8), sharp[crop]


def code_table(_: Path) -> None:
    rows, threshold = [], (DARK + LIGHT) / 2
    for name, psf, module in CODES:
        blurred, sharp = code(psf, module, 256)
        images = blurred, unblur.deconvolve(blurred, method="cma-fir").image
        wrong = [f"{100 * np.mean((image > threshold) != (sharp > threshold)):.2f}" for image in images]
        rows.append([name, module, *wrong])
    harness.write_table(FIR_PAGE, "codes", ["Blur", "Module, pixels", "Wrong before, %", "After, %"], rows)


def speed_tables(data: Path) -> None:
    lena = smeared(on_levels(data, "lena", 4), scatter(2) / scatter(2).sum(), 70)
    qr, _ = code(psf_models.gaussian(2), 4, 512)

    def seconds(image: Array, **keywords: Any) -> float:
        return harness.seconds(partial(unblur.deconvolve, image, **keywords), repeats=2)

    def row(name: str, image: Array, peer: float, **keywords: Any) -> list[str]:
        own = seconds(image, **keywords)
        return [name, f"{own:.2f}", f"{peer:.2f}", f"{own / peer:.2f}"]

    header, peer = ["512 x 512", "Seconds", "`sparse`", "Ratio"], seconds(lena, method="sparse")
    for page, method in [(FIR_PAGE, "cma-fir")]:
        rows = [
            row("Lena, `levels=4`", lena, peer, method=method, levels=4),
            row("Lena, nothing set", lena, peer, method=method),
            row('Lena, `variant="paper"`', lena, peer, method=method, levels=4, variant="paper"),
        ]
        if method == "cma-fir":
            rows.append(row("A code, nothing set", qr, seconds(qr, method="sparse"), method=method))
        harness.write_table(page, "speed", header, rows)


def main() -> None:
    parts = {"fir": fir_tables, "codes": code_table, "speed": speed_tables}
    parser = harness.parser(__doc__)
    parser.add_argument("--only", choices=parts, help="make only these tables")
    arguments = parser.parse_args()
    for name in [arguments.only] if arguments.only else parts:
        parts[name](arguments.data)


if __name__ == "__main__":
    main()
