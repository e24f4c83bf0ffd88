"""Speed and memory of richardson-lucy, beside scikit-image and DIPlib. Run it on an idle machine."""

import argparse
import time
import tracemalloc
from collections.abc import Callable
from functools import partial

import diplib
import numpy as np
from scipy import fft, ndimage
from skimage.restoration import richardson_lucy

import unblur
from benchmarks.harness import seconds, write_table
from unblur.numerics import Array, fourier

PSF_SIDE = 31
PEER_ROUNDS = 100
PHOTONS = 10_000


def blobs(shape: tuple[int, ...], rng: np.random.Generator) -> Array:
    """Small bright things on a faint ground, in [0, 1]."""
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


def once(work: Callable[[], Array]) -> tuple[Array, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def peak_bytes(work: Callable[[], object]) -> int:
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def four_ffts(shape: tuple[int, ...]) -> float:
    padded = np.ones(fourier.fast_shape([side + PSF_SIDE - 1 for side in shape]), np.float32)
    return 2 * seconds(lambda: fft.irfftn(fft.rfftn(padded, workers=2), padded.shape, workers=2), 7)


def measure(sharp: Array, rng: np.random.Generator) -> dict[str, str]:
    psf = lopsided_psf(sharp.ndim)
    blurred = (rng.poisson(fourier.convolve(sharp, psf).clip(0) * PHOTONS) / PHOTONS).astype(np.float32)
    inner = tuple(slice(min(2 * PSF_SIDE, side // 3), -min(2 * PSF_SIDE, side // 3)) for side in sharp.shape)

    def psnr(image: Array) -> float:
        return float(-10 * np.log10(np.mean((image[inner] - sharp[inner]) ** 2)))

    def ours(rounds: int | None) -> Array:
        return unblur.deconvolve(blurred, psf=psf, method="richardson-lucy", num_iter=rounds).image

    peer, peer_time = once(lambda: richardson_lucy(blurred, psf, PEER_ROUNDS, clip=False))
    dip, dip_time = once(lambda: np.asarray(diplib.RichardsonLucy(blurred, psf, 0, PEER_ROUNDS, {"pad"})))
    rounds = next(count for count in range(1, PEER_ROUNDS) if psnr(ours(count)) >= psnr(peer))
    our_time = seconds(partial(ours, rounds))
    round_time = (seconds(partial(ours, rounds + 20)) - our_time) / 20
    automatic, automatic_time = once(partial(ours, None))
    return {
        "scikit-image, 100 rounds": f"{psnr(peer):.2f} dB in {peer_time:.1f} s",
        "DIPlib, 100 rounds, padded": f"{psnr(dip):.2f} dB in {dip_time:.1f} s",
        "`richardson-lucy`, to scikit-image's PSNR": f"{rounds} rounds in {our_time:.2f} s",
        "Times sooner than scikit-image": f"{peer_time / our_time:.1f}",
        "`richardson-lucy`, nothing set": f"{psnr(automatic):.2f} dB in {automatic_time:.1f} s",
        "One round over its four FFTs": f"{round_time / four_ffts(sharp.shape):.2f}",
        "Peak memory over the input": f"{peak_bytes(partial(ours, None)) / blurred.nbytes:.1f}",
    }


def main() -> None:
    argparse.ArgumentParser(description=__doc__).parse_known_args()
    rng = np.random.default_rng(0)
    flat, stack = measure(photo((2048, 2048), rng), rng), measure(blobs((64, 256, 256), rng), rng)
    rows = [(name, flat[name], stack[name]) for name in flat]
    write_table("methods/richardson-lucy.md", "speed", ["", "2048x2048", "64x256x256"], rows)


if __name__ == "__main__":
    main()
