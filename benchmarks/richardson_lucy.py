"""Quality, memory and speed of richardson-lucy, beside scikit-image and DIPlib. Time it when idle."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from pathlib import Path

import diplib
import numpy as np
from scipy import fft, ndimage
from skimage.restoration import richardson_lucy

import unblur
from benchmarks.harness import parser, seconds, write_table
from unblur.numerics import Array, fourier

PAGE = "methods/richardson-lucy.md"
PSF_SIDE = 31
PEER_ITERATIONS = 100
# The quality table shows that this many of our iterations are as good as the peer's.
ITERATIONS_TO_MATCH = 20
PHOTONS = 10_000


def blobs(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Small bright things on a faint background, in [0, 1]."""
    points = (rng.random(shape, np.float32) < 1e-3) * rng.random(shape, np.float32)
    smooth = ndimage.gaussian_filter(points, 1.2)
    return 0.01 + 0.99 * smooth / smooth.max()


def photo(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """The camera sample, mirrored out to `shape`, in [0, 1]."""
    sample = unblur.samples.load("camera") / np.float32(255)
    return np.pad(sample, [(0, side - n) for side, n in zip(shape, sample.shape, strict=True)], "symmetric")


def lopsided_psf(ndim: int) -> Array:
    """A core with an offset halo that fills the window, so that neither symmetry nor cropping helps."""
    offsets = np.ix_(*[np.arange(PSF_SIDE, dtype=np.float32) - PSF_SIDE // 2] * ndim)
    core = np.exp(-sum(x**2 for x in offsets) / (2 * 2.5**2))
    halo = np.exp(-sum((x - 1) ** 2 for x in offsets) / (2 * 7**2))
    return 0.8 * core / core.sum() + 0.2 * halo / halo.sum()


def four_ffts(shape: tuple[int, ...]) -> float:
    padded = np.ones(fourier.fast_shape([side + PSF_SIDE - 1 for side in shape]), np.float32)
    return 2 * seconds(lambda: fft.irfftn(fft.rfftn(padded, workers=2), padded.shape, workers=2), 7)


class Case:
    """A scene under a PSF 31 wide and photon noise, scored away from its borders."""

    def __init__(self, sharp: Array, rng: np.random.Generator) -> None:
        self.sharp, self.psf = sharp, lopsided_psf(sharp.ndim)
        light = fourier.convolve(sharp, self.psf).clip(0)
        self.blurred = (rng.poisson(light * PHOTONS) / PHOTONS).astype(np.float32)

    def psnr(self, image: Array) -> float:
        inner = tuple(
            slice(margin, -margin) for margin in np.minimum(2 * PSF_SIDE, np.array(image.shape) // 3)
        )
        return float(-10 * np.log10(np.mean((image[inner] - self.sharp[inner]) ** 2)))

    def ours(self, iterations: int | None) -> Array:
        return unblur.deconvolve(
            self.blurred, psf=self.psf, method="richardson-lucy", num_iter=iterations
        ).image

    def scikit_image(self, iterations: int) -> Array:
        return np.asarray(richardson_lucy(self.blurred, self.psf, iterations, clip=False))

    def diplib(self, iterations: int) -> Array:
        return np.asarray(diplib.RichardsonLucy(self.blurred, self.psf, 0, iterations, {"pad"}))


def time_of_iterations(
    work: Callable[[int], Array], few: int, many: int, repeats: int
) -> tuple[float, float]:
    """The seconds for `few` iterations, and for each iteration more."""
    first, second = (seconds(partial(work, iterations), repeats) for iterations in (few, many))
    return first, (second - first) / (many - few)


def quality_column(case: Case) -> dict[str, str]:
    goal = case.psnr(case.scikit_image(PEER_ITERATIONS))
    scores = (
        (iterations, case.psnr(case.ours(iterations)))
        for iterations in (ITERATIONS_TO_MATCH - 3, ITERATIONS_TO_MATCH)
    )
    column = {f"scikit-image, {PEER_ITERATIONS} iterations": f"{goal:.2f} dB"}
    column |= {
        f"`richardson-lucy`, {iterations} iterations": f"{score:.2f} dB" for iterations, score in scores
    }
    tracemalloc.start()
    automatic = case.ours(None)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    column["`richardson-lucy`, nothing set"] = f"{case.psnr(automatic):.2f} dB"
    return column | {"Its peak memory over the float32 input": f"{peak / case.blurred.nbytes:.1f}"}


def speed_column(case: Case) -> dict[str, str]:
    """The peers' iterations all cost the same, so a few are timed and the rest counted."""
    ours, our_each = time_of_iterations(case.ours, 2, ITERATIONS_TO_MATCH, 2)
    ours += (ITERATIONS_TO_MATCH - 2) * our_each
    column = {
        "One iteration over its four FFTs on two workers": f"{our_each / four_ffts(case.sharp.shape):.2f}"
    }
    column[f"`richardson-lucy`, {ITERATIONS_TO_MATCH} iterations"] = f"{ours:.1f} s"
    for name, peer, timed in (("scikit-image", case.scikit_image, 5), ("DIPlib, padded", case.diplib, 2)):
        first, each = time_of_iterations(peer, 1, timed, 1)
        total = first + (PEER_ITERATIONS - 1) * each
        column[f"{name}, {PEER_ITERATIONS} iterations"] = f"{total:.0f} s, {total / ours:.0f} times as long"
    return column


def large_table(name: str, column: Callable[[Case], dict[str, str]]) -> None:
    rng = np.random.default_rng(0)
    flat, stack = column(Case(photo((2048, 2048), rng), rng)), column(Case(blobs((64, 256, 256), rng), rng))
    write_table(PAGE, name, ["", "2048x2048", "64x256x256"], [(row, flat[row], stack[row]) for row in flat])


def bars_table(data: Path) -> None:
    folder = data / "microscopy" / "bars"
    blurred, psf, sharp = (
        unblur.io.read(folder / f"{name}.tif").data for name in ("blurred", "psf", "sharp")
    )
    psf = psf / psf.sum()
    images = {
        "Input": blurred,
        f"scikit-image, {PEER_ITERATIONS} iterations": richardson_lucy(
            blurred, psf, PEER_ITERATIONS, clip=False
        ),
        f"DIPlib, padded, {PEER_ITERATIONS} iterations": diplib.RichardsonLucy(
            blurred, psf, 0, PEER_ITERATIONS, {"pad"}
        ),
        "`richardson-lucy`, nothing set": unblur.deconvolve(blurred, psf=psf).image,
    }
    rows = [
        (name, f"{np.corrcoef(np.ravel(image), sharp.ravel())[0, 1]:.3f}") for name, image in images.items()
    ]
    write_table(PAGE, "bars", ["", "Correlation with the truth"], rows)


def main() -> None:
    arguments = parser(__doc__)
    arguments.add_argument("--only", choices=("bars", "quality", "speed"), help="make this table alone")
    asked = arguments.parse_args()
    if asked.only in (None, "bars"):
        bars_table(asked.data)
    for name, column in (("quality", quality_column), ("speed", speed_column)):
        if asked.only in (None, name):
            large_table(name, column)


if __name__ == "__main__":
    main()
