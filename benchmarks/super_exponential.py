"""super-exponential under Gaussian and random blurs, with noise, and its time beside sparse's."""

import time
import timeit
from collections.abc import Callable
from functools import partial
from typing import Any
from unittest import mock

import numpy as np
import skimage.data
from scipy import signal

import unblur
from benchmarks.harness import STANDARD_IMAGES, parser, standard_image, write_table
from benchmarks.scores import psf_similarity, with_noise
from unblur import psf_models
from unblur.numerics import Array
from unblur.numerics.psf import identity

PAGE, METHOD = "methods/super-exponential.md", "super-exponential"
SIDE, PSF_SIDE = 512, 21
VARIANCES = (2, 7, 11)
SNR = 30
# The random blurs: so many of each kind on each texture.
SEED, DRAWS, RANDOM_SNR = 19, 3, 40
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
        "A shake": (skewed, psf_models.shake(13, 3)),
        "A comet, on Laplacian pixels (no skew)": (rng.laplace(size=skewed.shape), comet),
        "A comet, on uniform pixels (no skew)": (rng.random(skewed.shape), comet),
    }
    for label, (sharp, psf) in asymmetric.items():
        found = (find(blur(sharp, psf), variant=variant) for variant in variants)
        rows.append(
            [label, *(f"{psf_similarity(f, psf):.3f} ({psf_similarity(f, np.flip(psf)):.2f})" for f in found)]
        )
    write_table(PAGE, "conditions", ["", "The default", '`variant="paper"`'], rows)


def uneven_motion(rng: np.random.Generator) -> Array:
    """A straight motion that slows down, so that one end is several times as bright as the other."""
    length, angle = rng.uniform(7, 17), rng.uniform(0, np.pi)
    line = psf_models.motion(length, np.degrees(angle))
    down, across = np.indices(line.shape)
    return np.asarray(line * np.exp(2 * (down * np.sin(angle) + across * np.cos(angle)) / length))


KINDS: dict[str, Callable[[np.random.Generator], Array]] = {
    "Discs": lambda rng: psf_models.disc(rng.uniform(2, 8)),
    "Straight motions": lambda rng: psf_models.motion(rng.uniform(5, 19), rng.uniform(0, 180)),
    "Uneven motions": uneven_motion,
    "Shakes": lambda rng: psf_models.shake(int(rng.integers(11, 20)), rng),
}


def without_cumulants(blurred: Array) -> Array:
    """The default, with a single tap in the place of every cross-cumulant."""
    target = "unblur_super_exponential._cumulants.Cumulants.with_blurred"
    with mock.patch(target, lambda _self, _restored, _spectrum, grid: identity(grid)):
        return find(blurred)


def ablation(scenes: Scenes) -> None:
    textures = [*list(scenes.values())[:3], skimage.data.brick() / 255]
    finders: dict[str, Callable[[Array], Array]] = {
        "The input: no blur assumed": lambda _: identity((1, 1)),
        '`variant="paper"`': partial(find, variant="paper"),
        "The default without the cumulants": without_cumulants,
        "**The default**": find,
    }
    rng, columns = np.random.default_rng(SEED), []
    for draw in KINDS.values():
        scores = []
        for sharp in textures * DRAWS:
            true = draw(rng)
            blurred = with_noise(blur(sharp, true), RANDOM_SNR, rng)
            scores.append([psf_similarity(finder(blurred), true) for finder in finders.values()])
        table = np.array(scores)
        cells = [f"{column.mean():.2f} ({column.min():.2f})" for column in table.T]
        columns.append([*cells, f"{np.min(table[:, -1] - table[:, 1]):+.3f}"])
    names = [*finders, 'The default\'s least lead over `"paper"`']
    write_table(PAGE, "ablation", ["Similarity", *KINDS], zip(names, *columns, strict=True))


def speed(scenes: Scenes) -> None:
    def seconds(blurred: Array, method: str) -> str:
        work = partial(unblur.deconvolve, blurred, method=method, psf_size=PSF_SIDE)
        return f"{min(timeit.repeat(work, timer=time.process_time, repeat=2, number=1)):.2f}"

    psfs = {"A Gaussian of variance 7": gaussian(7), "A shake": psf_models.shake(13, 3)}
    rows = [
        [name, *(seconds(blur(scenes["Gravel"], psf), method) for method in (METHOD, "sparse"))]
        for name, psf in psfs.items()
    ]
    write_table(PAGE, "speed", ["Processor seconds", f"`{METHOD}`", "`sparse`"], rows)


def main() -> None:
    tables = {
        "ablation": ablation,
        "gaussian": gaussians,
        "gain": gains,
        "conditions": conditions,
        "speed": speed,
    }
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
