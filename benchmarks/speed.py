"""Time the defaults in iterations of scikit-image's Richardson-Lucy, for docs/results.md."""

import multiprocessing
import resource
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
from scipy import fft
from skimage.restoration import richardson_lucy

import unblur
from benchmarks import harness
from benchmarks.quality import cases
from unblur import psf_models
from unblur.numerics import Array, fourier

# Every fifth case takes in each scene and each size of PSF.
STRIDE = 5
LARGE_SHAPE = (3000, 4000)


class TimedTransforms:
    """A backend for `scipy.fft` that adds up the processor time of each transform."""

    __ua_domain__ = "numpy.scipy.fft"

    def __init__(self) -> None:
        self.seconds: list[float] = []

    def __ua_function__(self, method: Any, args: Any, kwargs: Any) -> Any:
        start = time.thread_time()
        with fft.set_backend("scipy", only=True):
            result = method(*args, **kwargs | {"workers": 1})
        self.seconds.append(time.thread_time() - start)
        return result


def fft_share(image: Array) -> float:
    timer, start = TimedTransforms(), time.process_time()
    fft.set_global_backend(timer)
    try:
        unblur.deconvolve(image)
    finally:
        fft.set_global_backend("scipy")
    return sum(timer.seconds) / (time.process_time() - start)


def peer_iteration(image: Array, psf: Array, iterations: int) -> float:
    planes = [np.ascontiguousarray(plane) for plane in np.moveaxis(np.atleast_3d(image), -1, 0)]
    return (
        harness.seconds(lambda: [richardson_lucy(plane, psf, iterations) for plane in planes], 1) / iterations
    )


def own_seconds(image: Array, **keywords: Any) -> float:
    return harness.seconds(lambda: unblur.deconvolve(image, **keywords), 1)


def set_row(data: Path, name: str, iterations: int) -> list[str]:
    chosen = list(cases(data, name))[::STRIDE]
    unblur.deconvolve(chosen[0].blurred)
    share = fft_share(chosen[0].blurred)
    own, peer = np.mean(
        [(own_seconds(c.blurred), peer_iteration(c.blurred, c.psf, iterations)) for c in chosen], 0
    )
    return [name, f"{own:.2f}", f"{own / peer:.0f}", f"{share:.0%}", ""]


def large_scene(data: Path) -> Array:
    """A mosaic of the sharp photos."""
    tiles = [case.sharp[:680] for case in cases(data, "lai") if case.name.endswith("k1")][:3]
    sharp = np.vstack([np.hstack([tiles[(row + column) % 3] for column in range(4)]) for row in range(5)])
    return sharp[: LARGE_SHAPE[0], : LARGE_SHAPE[1]]


def large_photo(data: Path) -> tuple[Array, Array]:
    sharp, psf = large_scene(data), psf_models.shake(61, rng=0)
    planes = [fourier.convolve(sharp[..., c], psf) for c in range(3)]
    return np.stack([np.round(255 * plane).clip(0, 255).astype(np.uint8) for plane in planes], -1), psf


def seconds_and_peak(image: Array, **keywords: Any) -> tuple[float, float]:
    unblur.deconvolve(image[:200, :200], **keywords)
    seconds, peak = own_seconds(image, **keywords), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
    return seconds, peak * (1 if sys.platform == "darwin" else 1024)


def large_row(data: Path) -> list[str]:
    # A process of its own, started before this one grows, has a peak that is the restoration's alone.
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        pool.submit(int).result()
        image, psf = large_photo(data)
        own, peak = pool.submit(seconds_and_peak, image).result()
    peer = peer_iteration(image / np.float32(255), psf, 2)
    return ["12 megapixels, colour", f"{own:.1f}", f"{own / peer:.1f}", "", f"{peak / 1e9:.2f}"]


def start_row() -> list[str]:
    own, peer = (
        harness.seconds(lambda code=code: subprocess.run([sys.executable, "-c", code], check=True))
        for code in ("import unblur; unblur.methods()", "import scipy.signal")
    )
    return [f"{own:.2f} s", f"{peer:.2f} s", f"{own / peer:.2f}"]


if __name__ == "__main__":
    data = harness.parser(__doc__).parse_args().data
    large = large_row(data)
    header = ["Images", "Seconds each", "Iterations", "Share in FFTs", "Peak memory, GB"]
    harness.write_table(
        "results.md", "speed", header, [set_row(data, "levin", 30), set_row(data, "lai", 5), large]
    )
    header = ["`import unblur; unblur.methods()`", "`import scipy.signal`", "Ratio"]
    harness.write_table("results.md", "start", header, [start_row()])
