"""Circular convolution in blocks that fit the processor's cache, with no real array of full size.

A transform is split in two. Slabs of rows are transformed along every axis but the first, so the
caller's own arithmetic runs between an inverse and a forward transform while the slab is still in
the cache. Bundles of columns are then transformed along the first axis, filtered and brought back.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
from scipy import fft

from unblur.numerics import Array, fourier

# A few arrays of this many values fit the cache of one core.
_BLOCK_SIZE = 2**16
# Work pauses after this many values, a tenth of a second or so, so that a run can be cancelled.
_BATCH_SIZE = 2**24


def _blocks(count: int, size_of_each: int, least: int = 1) -> list[slice]:
    step = max(_BLOCK_SIZE // size_of_each // least, 1) * least
    return [slice(start, min(start + step, count)) for start in range(0, count, step)]


class BlockedBlur:
    """Convolves what is put in with `write`; the result is taken out with `read`."""

    def __init__(self, psf: Array, grid: Sequence[int], spreader: Array | None = None) -> None:
        """`spreader` stands in for `psf` in a mirrored convolution."""
        self.grid = tuple(grid)
        self._workers = fourier.workers(math.prod(grid))
        self._threads = ThreadPoolExecutor(self._workers)
        # The FFT takes up to 16 columns at once in vector registers.
        self._bundles = _blocks(math.prod(grid[1:-1]) * (grid[-1] // 2 + 1), 2 * grid[0], least=16)
        self._spreading = None if spreader is None else self._bundled(spreader)
        self._transfer = self._bundled(psf)
        self._slabs = np.empty((*grid[:-1], grid[-1] // 2 + 1), np.result_type(psf.dtype, np.complex64))
        self._columns = self._slabs.reshape(grid[0], -1)

    def _bundled(self, psf: Array) -> dict[int, Array]:
        columns = fourier.transfer_function(psf, self.grid).reshape(self.grid[0], -1)
        symmetric = all(side % 2 for side in psf.shape) and np.allclose(psf, np.flip(psf), 1e-5, 0)
        transfer = columns.real if symmetric else columns
        return {bundle.start: transfer[:, bundle].copy() for bundle in self._bundles}

    def close(self) -> None:
        """End the threads."""
        self._threads.shutdown()

    def write(self, rows: slice, slab: Array) -> None:
        """Put in some rows. If they are narrower than the grid, the rest is zero."""
        spectrum = fft.rfft(slab, self.grid[-1])
        if slab.ndim == 3:
            spectrum = fft.fft(spectrum, self.grid[1], axis=1, overwrite_x=True)
        self._slabs[rows] = spectrum

    def read(self, rows: slice, shape: Sequence[int]) -> Array:
        """Take out some rows, once, cropped to `shape` along the other axes."""
        spectrum = self._slabs[rows]
        if spectrum.ndim == 3:
            spectrum = fft.ifft(spectrum, axis=1, overwrite_x=True)[:, : shape[1]]
        return np.asarray(fft.irfft(spectrum, self.grid[-1])[..., : shape[-1]])

    def for_slabs(self, job: Callable[[slice], None], height: int) -> Iterator[None]:
        """Run `job` on each slab of the first `height` rows."""
        return self._run(job, _blocks(height, math.prod(self.grid[1:])), math.prod(self.grid[1:]))

    def convolve(self, rows_in: int, rows_out: int, *, mirrored: bool = False) -> Iterator[None]:
        """Filter the first `rows_in` rows, the others being zero, into the first `rows_out`."""
        job = partial(self._filter, rows_in, rows_out, mirrored)
        return self._run(job, self._bundles, 2 * self.grid[0])

    def _filter(self, rows_in: int, rows_out: int, mirrored: bool, bundle: slice) -> None:
        transfer = ((mirrored and self._spreading) or self._transfer)[bundle.start]
        spectrum = fft.fft(self._columns[:rows_in, bundle], self.grid[0], axis=0)
        spectrum *= transfer.conj() if mirrored else transfer
        self._columns[:rows_out, bundle] = fft.ifft(spectrum, axis=0, overwrite_x=True)[:rows_out]

    def _run(self, job: Callable[[slice], None], blocks: list[slice], size_of_each: int) -> Iterator[None]:
        count = max(_BATCH_SIZE // (blocks[0].stop * size_of_each), self._workers)
        for start in range(0, len(blocks), count):
            if start:
                yield
            each = self._threads.map if self._workers > 1 else map
            list(each(job, blocks[start : start + count]))
