"""super-exponential under Gaussian and asymmetric blurs, with noise, and its time beside sparse's."""

from functools import partial
from typing import Any

import numpy as np
import skimage.data
from scipy import signal

import unblur
from benchmarks.harness import STANDARD_IMAGES, parser, seconds, standard_image, write_table
from benchmarks.scores import psf_similarity, with_noise
from unblur.numerics import Array

PAGE, METHOD = "methods/super-exponential.md", "super-exponential"
SIDE, PSF_SIDE = 512, 21
VARIANCES = (2, 7, 11)
SNR = 30
DOWN, ACROSS = np.indices((PSF_SIDE, PSF_SIDE)) - PSF_SIDE // 2

Scenes = dict[str, Array]


def gaussian(variance: float) -> Array:
    return np.exp(-(DOWN**2 + ACROSS**2) / (2 * variance))


def blur(sharp: Array, psf: Array) -> Array:
    return signal.fftconvolve(sharp, psf / psf.sum(), "valid")


def find(blurred: Array, **options: Any) -> Array:
    psf = unblur.estimate_psf(blurred, method=METHOD, psf_size=PSF_SIDE, **options)
    assert psf is not None
    return psf


def variance_of(psf: Array) -> float:
    return float(np.trace(np.cov([DOWN.ravel(), ACROSS.ravel()], aweights=psf.ravel(), ddof=0)) / 2)


def score(found: Array, true: Array) -> str:
    return f"{psf_similarity(found, true):.3f} ({variance_of(found):.1f})"


def gaussians(scenes: Scenes) -> None:
    columns: dict[str, tuple[int, dict[str, Any]]] = {f"Variance {v}": (v, {}) for v in VARIANCES}
    columns['7, `variant="paper"`'] = 7, {"variant": "paper"}
    columns["The same, whitened"] = 7, {"variant": "paper", "whiten": True}
    rows = [
        [
            name,
            *(
                score(find(blur(sharp, gaussian(v)), **options), gaussian(v))
                for v, options in columns.values()
            ),
        ]
        for name, sharp in scenes.items()
    ]
    write_table(PAGE, "gaussian", ["Scene", *columns], rows)


def gains(scenes: Scenes) -> None:
    inner = (slice(PSF_SIDE // 2, -(PSF_SIDE // 2)),) * 2

    def gain(sharp: Array, variance: float) -> str:
        blurred = blur(sharp, gaussian(variance))
        restored = unblur.deconvolve(blurred, method=METHOD, psf_size=PSF_SIDE).image
        return f"{unblur.metrics.isnr(restored, blurred, sharp[inner]):.1f}"

    rows = [[name, *(gain(sharp, v) for v in VARIANCES)] for name, sharp in scenes.items()]
    write_table(PAGE, "gain", ["Scene", *(f"Variance {v}" for v in VARIANCES)], rows)


def conditions(scenes: Scenes) -> None:
    rng, skewed = np.random.default_rng(1), scenes["Independent exponential pixels"]
    variants = ("refined", "paper")
    rows = []
    for variance in VARIANCES:
        clean = blur(skewed, gaussian(variance))
        photons = 10 ** (SNR / 10) * clean.mean() / clean.var()
        images = {
            "no noise": clean,
            f"Gaussian noise at {SNR} dB": with_noise(clean, SNR, rng),
            f"Poisson noise at {SNR} dB": rng.poisson(clean * photons) / photons,
        }
        for label, image in images.items():
            cells = (score(find(image, variant=variant), gaussian(variance)) for variant in variants)
            rows.append([f"Variance {variance}, {label}", *cells])
    comet = np.exp(-DOWN / 3 - ACROSS / 2) * (DOWN >= -4) * (ACROSS >= -3)
    asymmetric = {
        "A comet": (skewed, comet),
        "Two unequal lobes": (skewed, gaussian(2) + np.roll(gaussian(3), (3, 4), (0, 1)) / 2),
        "A shake": (skewed, unblur.psf_models.shake(13, 3)),
        "A comet, on Laplacian pixels (no skew)": (rng.laplace(size=skewed.shape), comet),
        "A comet, on uniform pixels (no skew)": (rng.random(skewed.shape), comet),
    }
    for label, (sharp, psf) in asymmetric.items():
        found = (find(blur(sharp, psf), variant=variant) for variant in variants)
        rows.append(
            [label, *(f"{psf_similarity(f, psf):.3f} ({psf_similarity(f, np.flip(psf)):.2f})" for f in found)]
        )
    write_table(PAGE, "conditions", ["", "The default", '`variant="paper"`'], rows)


def speed(scenes: Scenes) -> None:
    blurred = blur(scenes["Gravel"], gaussian(7))
    ours, peer = (
        seconds(partial(unblur.deconvolve, blurred, method=method, psf_size=PSF_SIDE))
        for method in (METHOD, "sparse")
    )
    rows = [[f"{ours:.2f} s", f"{peer:.2f} s", f"{peer / ours:.1f}"]]
    write_table(PAGE, "speed", [f"`{METHOD}`", "`sparse`", "Times faster"], rows)


def main() -> None:
    tables = {"gaussian": gaussians, "gain": gains, "conditions": conditions, "speed": speed}
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=tables, help="make one table")
    chosen = arguments.parse_args()
    scenes = {
        "Independent exponential pixels": np.random.default_rng(0).exponential(size=(SIDE, SIDE)),
        "Gravel": skimage.data.gravel() / 255,
        "Grass": skimage.data.grass() / 255,
    } | {name.title(): standard_image(chosen.data, name) for name in STANDARD_IMAGES}
    for name in [chosen.only] if chosen.only else tables:
        tables[name](scenes)


if __name__ == "__main__":
    main()
