"""The experiments of Pillai and Liang with `gcd`, and those that their paper leaves open."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import fft, ndimage, signal

import unblur
from benchmarks.harness import STANDARD_IMAGES, make_tables, standard_image, write_table
from benchmarks.scores import psf_similarity, with_noise
from unblur.numerics import Array
from unblur.numerics.psf import normalise, with_shape
from unblur.progress import Work

PAGE = "methods/gcd.md"
SEEDS = range(4)
SNRS = (None, 45, 40, 30)
PSF_SIDE = 8
DRAWING_SEED, DRAWS = 1905, 8
PRINTED = ("Printed, on the paper's own colour photo", "", "0.32", "", "")


def scene_of(image: Array) -> Array:
    """146x128 pixels, as in the paper, of an image brought to 256x256."""
    step = len(image) // 256
    return image[::step, ::step][50:196, 60:188]


def frames_of(scene: Array, snr: float | None, seed: int, count: int = 2) -> list[Array]:
    """Full convolutions with random PSFs."""
    rng = np.random.default_rng(seed)
    psfs = rng.random((count, PSF_SIDE, PSF_SIDE)).reshape(count, PSF_SIDE, PSF_SIDE, *[1] * (scene.ndim - 2))
    return [with_noise(signal.convolve(scene, psf / psf.sum()), snr, rng) for psf in psfs]


def percent_mse(image: Array, scene: Array) -> float:
    """The error's energy over the scene's, where the scene fits best."""
    places = np.ndindex(*(np.subtract(image.shape, scene.shape)[:2] + 1))
    errors = (np.sum((image[y:, x:][: len(scene), : scene.shape[1]] - scene) ** 2) for y, x in places)
    return float(100 * min(errors) / np.sum(scene**2))


def mean_error(scene: Array, snr: float | None, count: int = 2, crop: int = 0, **keywords: Any) -> str:
    view = np.s_[crop : -crop or None, crop : -crop or None]
    errors = []
    for seed in SEEDS:
        frames = [frame[view] for frame in frames_of(scene, snr, seed, count)]
        result = unblur.deconvolve(frames, method="gcd", **{"psf_size": PSF_SIDE} | keywords)
        errors.append(percent_mse(result.image, scene[view]))
    return f"{np.mean(errors):.2g}"


def without_the_papers_step() -> Any:
    """A context in which neither of the paper's GCDs is to be had."""

    def nothing(*_: object) -> Work[None]:
        yield unblur.Step(done=0)

    return mock.patch.multiple("unblur_gcd._one_image", _from_parts=nothing, _from_lines=nothing)


def several_frames(data: Path) -> None:
    scenes = {name: scene_of(standard_image(data, name)) for name in STANDARD_IMAGES}
    colour = unblur.samples.load("astronaut")[20:166, 120:248] / 255
    cases: dict[str, tuple[Array, dict[str, Any]]] = {
        '`variant="paper"`': (scenes["lena"], {"variant": "paper"}),
        "Default": (scenes["lena"], {}),
        "No `psf_size`": (scenes["lena"], {"psf_size": None}),
        "Four frames": (scenes["lena"], {"count": 4}),
        "Cropped by 10 pixels a side": (scenes["lena"], {"crop": 10}),
        **{name.title(): (scenes[name], {}) for name in STANDARD_IMAGES[1:]},
        "Astronaut, in colour": (colour, {}),
        "Astronaut, its green alone": (colour[..., 1], {}),
    }
    rows = [[name, *(mean_error(scene, snr, **how) for snr in SNRS)] for name, (scene, how) in cases.items()]
    inputs = (
        np.mean([percent_mse(frames_of(scenes["lena"], snr, seed)[0], scenes["lena"]) for seed in SEEDS])
        for snr in SNRS
    )
    rows.insert(0, ["The first frame", *(f"{error:.2g}" for error in inputs)])
    with mock.patch("unblur_gcd._frames.gcd_2d", None):
        rows.insert(
            3, ["Default without the paper's step", *(mean_error(scenes["lena"], snr) for snr in SNRS)]
        )
    sizes = []
    for snr in SNRS:
        found = [unblur.estimate_psf(frames_of(scenes["lena"], snr, seed), method="gcd") for seed in SEEDS]
        sizes.append(sum(np.shape(psfs)[1:] == (PSF_SIDE, PSF_SIDE) for psfs in found))
    rows.append(["Seeds in which 8x8 is found unaided", *(f"{count} of {len(SEEDS)}" for count in sizes)])
    write_table(PAGE, "frames", ["Error, %", "No noise", "45 dB", "40 dB", "30 dB"], [PRINTED, *rows])


def drawn_psf(kind: str, rng: np.random.Generator) -> Array:
    if kind == "Random 8x8":
        return normalise(rng.random((PSF_SIDE, PSF_SIDE)))
    if kind == "Shake":
        return unblur.psf_models.shake(9, rng)
    return with_shape(unblur.psf_models.motion(rng.uniform(5, 9), rng.uniform(0, 180)), (9, 9))


def shifted(frame: Array, by: Array, how: str) -> Array:
    if how == "Fourier":
        return np.asarray(fft.ifft2(ndimage.fourier_shift(fft.fft2(frame), by)).real)
    return frame if how == "None" else ndimage.shift(frame, by, order={"Linear": 1, "Cubic": 3}[how])


def drawn_blurs(data: Path) -> None:
    scenes = [scene_of(standard_image(data, name)) for name in STANDARD_IMAGES]
    cases = [("Random 8x8", how) for how in ("None", "Fourier", "Cubic", "Linear")]
    cases += [(kind, how) for kind in ("Shake", "Straight motion") for how in ("None", "Fourier")]
    rng, rows = np.random.default_rng(DRAWING_SEED), []
    for kind, how in cases:
        errors = []
        for draw in range(DRAWS):
            scene, exposure = scenes[draw % len(scenes)], rng.uniform(0.7, 1.3)
            first, second = (signal.convolve(scene, drawn_psf(kind, rng)) for _ in range(2))
            second = shifted(second, rng.uniform(-0.9, 0.9, 2), how)
            frames = [with_noise(frame, 40, rng) for frame in (exposure * first, (2 - exposure) * second)]
            printed, default = (
                unblur.deconvolve(frames, method="gcd", variant=v) for v in ("paper", "refined")
            )
            images = [frames[0], printed.image, default.image]
            # A frame that is returned has its own exposure.
            errors.append(
                [percent_mse(i / exposure if np.allclose(i, frames[0]) else i, scene) for i in images]
            )
        last = np.array(errors)[:, 2]
        means = (f"{mean:.2f}" for mean in np.mean(errors, axis=0))
        rows.append([kind, how, *means, f"{last.max():.2f}", f"{np.sum(last <= 1)} of {DRAWS}"])
    header = ["Error, %", "Shift", "First frame", '`variant="paper"`', "Default", "Its worst", "Within 1 %"]
    write_table(PAGE, "drawn", header, rows)


def one_image(data: Path) -> None:
    scene = scene_of(standard_image(data, "lena"))
    objects = np.zeros((90, 150))
    objects[10:70, 10:60], objects[25:80, 85:140] = scene[10:70, 20:70], scene[80:135, 60:115]
    motion, blur = np.ones((1, 15)) / 15, np.random.default_rng(0).random((PSF_SIDE, PSF_SIDE))
    blur /= blur.sum()
    cases = {
        "Horizontal motion of 15 pixels": (signal.convolve(scene, motion), motion, None),
        "The same, cropped and rounded to 8 bits": (
            (255 * signal.convolve(scene, motion, "valid")).round(),
            motion,
            None,
        ),
        "An 8x8 blur over two objects": (signal.convolve(objects, blur), blur, None),
        "The same, rounded to 8 bits, `psf_size=8`": (
            (255 * signal.convolve(objects, blur)).round(),
            blur,
            8,
        ),
    }
    rows = [[name, *similarities(*case)] for name, case in cases.items()]
    page = unblur.io.read(data / "photos" / "text_motion.jpg").data
    vertical = np.ones((31, 1)) / 31
    rows.append(["`text_motion`, against vertical motion of 31 pixels", *similarities(page, vertical, None)])
    rows.append(["The same, `psf_size=(31, 1)`", *similarities(page, vertical, vertical.shape)])
    write_table(
        PAGE,
        "one image",
        ["PSF similarity", "No blur", '`variant="paper"`', "Default", "Default without the paper's step"],
        rows,
    )


def similarities(image: Array, true: Array, psf_size: int | Sequence[int] | None) -> list[str]:
    def cell(variant: str) -> str:
        result = unblur.deconvolve(image, method="gcd", variant=variant, psf_size=psf_size)
        return (
            "unchanged"
            if "unchanged" in " ".join(result.notes)
            else f"{psf_similarity(result.psf, true):.3f}"
        )

    cells = [f"{psf_similarity(np.ones((1, 1)), true):.3f}", cell("paper"), cell("refined")]
    with without_the_papers_step():
        return [*cells, cell("refined")]


if __name__ == "__main__":
    make_tables(__doc__, {"frames": several_frames, "drawn": drawn_blurs, "one-image": one_image})
