"""Growth with size, seams between tiles, and the memory for a file larger than it. Needs no data."""

import argparse
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import dask.array
import numpy as np
import psutil
from scipy import ndimage

import unblur
from benchmarks.harness import seconds, write_table
from unblur.metrics import psnr
from unblur.numerics import Array
from unblur.numerics.fourier import convolve

PAGE = "microscopy.md"
SHAKE = unblur.psf_models.shake(21, 3)
# Four bytes each: 4 GB.
STORE_SHAPE = (64, 4000, 4000)
STORE_CHUNK = (64, 250, 250)


def photo(side: int) -> Array:
    sample = unblur.samples.load("astronaut").mean(axis=-1, dtype=np.float32)
    scene = np.pad(sample, (0, side - len(sample)), "symmetric")
    return (convolve(scene, SHAKE) + np.random.default_rng(0).normal(0, 1, scene.shape)).astype(np.float32)


def beads(shape: tuple[int, ...]) -> Array:
    rng = np.random.default_rng(0)
    points = (rng.random(shape) < 1e-3) * rng.uniform(0, 50_000, shape)
    return rng.poisson(ndimage.gaussian_filter(points, 1.5) + 100).astype(np.uint16)


def cost(image: Array, **keywords: object) -> tuple[float, int]:
    """Seconds, and the peak of bytes allocated."""
    elapsed = seconds(lambda: unblur.deconvolve(image, **keywords), repeats=2)
    tracemalloc.start()
    unblur.deconvolve(image, **keywords)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return elapsed, peak


def growth() -> None:
    small, large = photo(1000), photo(3162)
    rows = []
    for method in ("sparse", "tv", "wiener", "richardson-lucy"):
        keywords = {"method": method, "psf": None if method == "sparse" else SHAKE}
        ratios = np.divide(cost(large, **keywords), cost(small, **keywords))
        rows.append([f"`{method}`", *(f"{ratio:.1f}" for ratio in ratios)])
    write_table(PAGE, "growth", ["From 1 to 10 megapixels", "Time, times", "Memory, times"], rows)


def seams() -> None:
    cases = [("YX", photo(1500), SHAKE), ("ZYX", beads((32, 256, 256)), "gaussian:1.5")]
    rows = []
    for method in ("tv", "wiener", "richardson-lucy"):
        rows.append([f"`{method}`"])
        for axes, image, psf in cases:
            keywords = {"method": method, "psf": psf, "axes": axes}
            tiled = unblur.deconvolve(dask.array.from_array(image), max_memory=40_000_000, **keywords).image
            agreement = psnr(tiled.compute(), unblur.deconvolve(image, **keywords).image)
            rows[-1].append(f"{agreement:.1f} dB, {tiled.npartitions} tiles")
    write_table(PAGE, "seams", ["PSNR of tiled against whole", "Photo, 1500x1500", "Beads, 32x256x256"], rows)


def store() -> None:
    data = dask.array.tile(
        dask.array.from_array(beads(STORE_CHUNK).astype(np.float32)),
        tuple(np.array(STORE_SHAPE) // STORE_CHUNK),
    )
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "stack.ome.zarr"
        unblur.io.write(path, data, axes="ZYX")
        # The peak does not depend on the number of iterations, and the time does.
        flags = "--psf gaussian:1.5 --num-iter 2"
        peak = 0
        run = psutil.Popen([sys.executable, "-m", "unblur", "restore", path, *flags.split()])
        while run.poll() is None:
            peak = max(peak, run.memory_info().rss)
            time.sleep(0.02)
        if run.returncode:
            raise subprocess.CalledProcessError(run.returncode, run.args)
    row = [
        f"{data.nbytes / 1e9:.1f} GB, {'x'.join(map(str, data.shape))}",
        f"`{flags}`",
        f"{peak / 1e9:.2f} GB",
    ]
    header = ["OME-Zarr of float32", "Flags", "Peak resident memory"]
    write_table(PAGE, "store", header, [row])


if __name__ == "__main__":
    parts = {part.__name__: part for part in (growth, seams, store)}
    arguments = argparse.ArgumentParser(description=__doc__)
    arguments.add_argument("--only", choices=parts)
    only = arguments.parse_args().only
    for name in [only] if only else parts:
        parts[name]()
