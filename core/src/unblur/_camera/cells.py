"""Filtering a periodic grid cell by cell, each under its own PSF: overlap-save, with soft seams.

A cell sees its real surroundings, so it needs less margin than a tile that is restored on its own.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from scipy import fft

from unblur._blur import Blur
from unblur._local import local_tiling, widths
from unblur.numerics import Array, fourier

# A cell's rim mixes neighbouring frequencies, so this share of their squared difference is doubt too.
# Without it, an inverse filter overshoots at the PSF's zeros.
_LEAKAGE = 0.4


class Cells:
    def __init__(self, blur: Blur, shape: Sequence[int], grid: Sequence[int]) -> None:
        """The image has `shape`, and lies at the start of `grid`."""
        # The first half of the gap continues the image's end, and the second half leads to its start.
        self._leads = np.subtract(grid, shape) // 2
        tiling = local_tiling(blur, grid)
        fade = min(tiling.fades)
        margins = np.array(widths(blur)) // 2 + fade
        self.shape = fourier.fast_shape((tiling.cores + 2 * margins).tolist())
        margins = np.subtract(self.shape, tiling.cores) // 2
        self._padding = [(0, 0), *zip(margins + self._leads, self.shape, strict=True)]
        self._places, self.transfers = [], []
        for tile in replace(tiling, margins=(fade, fade)):
            starts, stops = np.transpose([(span.start, span.stop) for span in tile.core])
            seen = tuple(map(slice, starts, starts + self.shape))
            moves = zip(tile.padded, margins - starts, strict=True)
            kept = [slice(span.start + move, span.stop + move) for span, move in moves]
            self._places.append((seen, kept, tile.padded, np.outer(*tile.weights).astype(np.float32)))
            first, last = np.clip([starts, stops - 1] - self._leads, 0, np.subtract(shape, 1))
            psf = blur.at(tuple(map(slice, first, last + 1))).psf.astype(np.float32)
            self.transfers.append(fourier.transfer_function(psf, self.shape))
        self.doubts = _doubts(self.transfers, tiling.counts)
        """For each cell, the squared error of its transfer function, from its neighbours and its size."""

    def filtered(self, change: Callable[..., Array], *images: Array) -> Array:
        """`change` takes a cell's number and its spectrum of each image, and gives a spectrum."""
        padded = [np.pad(image, self._padding, "wrap") for image in images]
        total = np.zeros_like(images[0])
        for cell, (seen, kept, place, weights) in enumerate(self._places):
            spectrum = change(cell, *(fft.rfft2(image[:, *seen]) for image in padded))
            rows = fft.ifft(spectrum, axis=-2, overwrite_x=True)[:, kept[0]]
            total[:, *place] += weights * fft.irfft(rows, self.shape[1])[..., kept[1]]
        return np.roll(total, tuple(-self._leads), (1, 2))

    def blurred(self, scene: Array) -> Array:
        return self.filtered(lambda cell, spectrum: spectrum * self.transfers[cell], scene)


def _doubts(transfers: list[Array], counts: tuple[int, ...]) -> Array:
    own = np.reshape(transfers, (*counts, *transfers[0].shape))
    doubts = np.zeros(own.shape, np.float32)
    for axis in (0, 1):
        # Half-way through a fade, the blur is the mean of the two.
        steps, lines = np.abs(np.diff(own, axis=axis).swapaxes(0, axis) / 2) ** 2, doubts.swapaxes(0, axis)
        for side in (lines[:-1], lines[1:]):
            np.maximum(side, steps, out=side)
    across_rows = (np.roll(own, 1, -2) - np.roll(own, -1, -2)) / 2
    doubts += _LEAKAGE * (np.abs(across_rows) ** 2 + np.abs(np.gradient(own, axis=-1)) ** 2)
    return doubts.reshape(-1, *transfers[0].shape)
