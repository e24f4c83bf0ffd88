"""cma-recursive on its paper's experiment and on random blurs: python -m benchmarks.cma_recursive DATA."""

import time
import timeit
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from scipy import ndimage, signal

import unblur
from benchmarks import harness
from benchmarks.few_levels import Restorer, blind, isnr, on_levels, scatter, smeared, untouched
from unblur.numerics import Array

PAGE, METHOD = "methods/cma-recursive.md", "cma-recursive"
BSNR = 70
COUNTS = (2, 4, 8, 16)
# Levels and beta.
CASES = [(count, beta) for beta in (2, 3) for count in COUNTS]
PRINTED = [64, "", "", 38.8, "", "", "", ""]
FLIPS = [(), (0,), (1,), (0, 1)]
SEED, DRAWS, GOAL, CODE_SIDE = 19, 20, 57, 252
# A step so small that the taps stay at their start.
NO_DESCENT = 1e-12


def optimum(blurred: Array, sharp: Array, _: int, taps: Array) -> Array:
    """The paper's equations 12 and 13: the filter whose response is S_fg / S_gg."""
    shape = [side + 4 for side in sharp.shape]
    noise = blurred - smeared(sharp, taps, None)
    # With the blur's tail put back, the convolution is circular and the border costs the bound nothing.
    whole = signal.convolve(sharp, taps) + np.pad(noise, (0, 4))
    transfer, power = np.fft.rfft2(taps, shape), abs(np.fft.rfft2(sharp, shape)) ** 2 / sharp.size
    power = ndimage.uniform_filter(power, 9)
    response = transfer.conj() * power / (abs(transfer) ** 2 * power + noise.var())
    return np.fft.irfft2(response * np.fft.rfft2(whole), shape)[:-4, :-4]


def is_stable(taps: Array) -> bool:
    """Huang's test: the first row has its roots in the unit circle, as have the columns at each frequency."""
    polynomials = [taps[0], *np.fft.rfft(taps, 256).T]
    return all(abs(np.roots(each)).max(initial=0) < 1 for each in polynomials)


def stable_blurs(rng: np.random.Generator) -> Iterator[Array]:
    """A first tap of 1, and uniform taps under an envelope that fades at a random rate along each axis."""
    while True:
        envelope = np.outer(*rng.uniform(0.4, 0.9, (2, 1)) ** np.arange(5))
        taps = envelope * rng.uniform(rng.uniform(0, 1), 1, (5, 5))
        taps[0, 0] = 1
        if is_stable(taps):
            yield taps


def code(count: int, module: int, rng: np.random.Generator) -> Array:
    modules = rng.integers(count, size=(CODE_SIDE // module,) * 2)
    return np.kron(2.0 * modules + 1 - count, np.ones((module, module)))


def ablation(data: Path) -> None:
    rng = np.random.default_rng(SEED)
    method = partial(blind, METHOD, levels=None)
    restorers: dict[str, Restorer | None] = {
        "The input": untouched,
        '`variant="paper"`, simplified gradient': method(variant="paper", gradient="simplified"),
        "The default without the descent": method(step_size=NO_DESCENT),
        "**The default**": method(),
        "Bound: supervised": None,
    }
    blurs, columns = stable_blurs(rng), []
    pictures = [on_levels(data, harness.STANDARD_IMAGES[n // 5], COUNTS[n % 4]) for n in range(DRAWS)]
    codes = [code(COUNTS[n % 4], 1 + n % 3, rng) for n in range(DRAWS)]
    for scenes in (pictures, codes):
        scores: dict[str, list[float]] = {name: [] for name in restorers}
        for sharp, taps in zip(scenes, blurs, strict=False):
            blurred, flip = smeared(sharp, taps, BSNR), FLIPS[rng.integers(len(FLIPS))]
            for name, restorer in restorers.items():
                if restorer is None:
                    restored = optimum(blurred, sharp, 0, taps)
                else:
                    restored = np.flip(restorer(np.flip(blurred, flip), sharp, 0), flip)
                scores[name].append(isnr(restored, blurred, sharp))
        columns.append([sum(each >= GOAL for each in found) for found in scores.values()])
        columns.append([f"{np.median(found):.1f} ({min(found):.1f})" for found in scores.values()])
    header = [
        f"{name}: {what}"
        for name in ("Pictures", "Codes")
        for what in (f"{GOAL} dB or more", "median (worst)")
    ]
    harness.write_table(PAGE, "ablation", ["ISNR", *header], zip(restorers, *columns, strict=True))


def experiment(data: Path) -> None:
    def scores(restorer: Restorer | None, name: str = "lena") -> list[float]:
        found = []
        for number, (count, beta) in enumerate(CASES):
            sharp = on_levels(data, name, count)
            blurred = smeared(sharp, scatter(beta), BSNR)
            flip = FLIPS[(number + number // 4) % 4] if restorer is unaided else ()
            restore = restorer or partial(optimum, taps=scatter(beta))
            found.append(isnr(np.flip(restore(np.flip(blurred, flip), sharp, count), flip), blurred, sharp))
        return found

    def row(name: str, values: Sequence[float]) -> list[object]:
        return [name, *(f"{value:.1f}" for value in values)]

    method, unaided = partial(blind, METHOD, psf_size=5), blind(METHOD, levels=None)
    rows = [
        row("Untouched input", scores(untouched)),
        ["Printed", *PRINTED],
        row('`variant="paper"`, simplified gradient', scores(method(variant="paper", gradient="simplified"))),
        row('`variant="paper"`, full gradient', scores(method(variant="paper", gradient="full"))),
        row("**Default**", scores(method())),
        row("Default, nothing set, in all four orientations", scores(unaided)),
        row("Bound: supervised", scores(None)),
    ]
    for name in harness.STANDARD_IMAGES[1:]:
        rows.append(row(f"{name.title()}, untouched", scores(untouched, name)))
        rows.append(row(f"{name.title()}, default", scores(method(), name)))
    header = [f"beta {beta}, L={count}" for count, beta in CASES]
    harness.write_table(PAGE, "isnr", ["ISNR, dB", *header], rows)


def tap_errors(data: Path) -> None:
    def error(beta: float, **keywords: Any) -> str:
        blurred = smeared(on_levels(data, "lena", 2), scatter(beta), BSNR)
        result = unblur.deconvolve(blurred, method=METHOD, levels=2, psf_size=5, **keywords)
        return f"{abs(result.details[METHOD]['filter'] - scatter(beta)).max():.4f}"

    rows: list[list[object]] = [["Printed (Tables I and II)", 0.0021, 0.0669]]
    for gradient in ("simplified", "full"):
        errors = (error(beta, variant="paper", gradient=gradient) for beta in (2, 3))
        rows.append([f'`variant="paper"`, {gradient} gradient', *errors])
    rows.append(["Default", error(2), error(3)])
    harness.write_table(PAGE, "taps", ["Largest error of a tap, L=2", "beta 2", "beta 3"], rows)


def speed(data: Path) -> None:
    lena = smeared(on_levels(data, "lena", 4), scatter(2) / scatter(2).sum(), BSNR)

    def seconds(**keywords: Any) -> float:
        work = partial(unblur.deconvolve, lena, **keywords)
        return min(timeit.repeat(work, timer=time.process_time, repeat=3, number=1))

    peer = seconds(method="sparse")
    times = {
        "Lena, `levels=4`": seconds(method=METHOD, levels=4),
        "Lena, nothing set": seconds(method=METHOD),
        'Lena, `variant="paper"`': seconds(method=METHOD, levels=4, variant="paper"),
    }
    rows = [[name, f"{own:.2f}", f"{peer:.2f}", f"{own / peer:.2f}"] for name, own in times.items()]
    harness.write_table(PAGE, "speed", ["512 x 512", "Processor seconds", "`sparse`", "Ratio"], rows)


if __name__ == "__main__":
    harness.make_tables(
        __doc__, {"ablation": ablation, "isnr": experiment, "taps": tap_errors, "speed": speed}
    )
