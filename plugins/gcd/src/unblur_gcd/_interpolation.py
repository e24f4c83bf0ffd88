"""The GCD of polynomials in two variables, from 1-D GCDs along DFT rows and columns (equations 25 to 35)."""

from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import fft, linalg

from unblur import Step
from unblur.numerics import Array
from unblur.progress import Work, within
from unblur_gcd._shape import Shape
from unblur_gcd._sylvester import gcd, gcd_degree

# Frequencies, in cycles a pixel, at which a degree is measured: low ones, where an image is strong,
# and not simple fractions, at which the cofactors of drawn shapes would share zeros.
_PROBES = (0.0137, 0.0419)
# Among this many sizes in a row, one shares no divisor with the sides of a few drawn shapes.
_GRIDS_TRIED = 6


def gcd_shape(images: Sequence[Array]) -> Work[Shape]:
    """The shape of the images' GCD, from the rank of Sylvester matrices."""
    shape = []
    for oriented in ([image.T for image in images], images):
        degrees = []
        for frequency in _PROBES:
            degrees.append(gcd_degree([_substitute(image, frequency) for image in oriented]))
            yield Step(done=0.0)
        shape.append(min(degrees) + 1)
    return tuple(shape)


def gcd_2d(images: Sequence[Array], shape: Shape, grid: Shape) -> Work[Array]:
    """The common factor of the given `shape`, up to its scale, interpolated on a DFT of size `grid`."""
    by_rows = yield from within(_along_rows(images, shape[1], grid), 0, 0.5)
    by_columns = yield from within(_along_rows([image.T for image in images], shape[0], grid[::-1]), 0.5, 1)
    factor = fft.ifft2(_reconcile(by_rows, by_columns.T))[: shape[0], : shape[1]]
    # The scale is complex, and the factor is real.
    return np.asarray((factor * np.exp(-0.5j * np.angle(np.sum(factor**2)))).real)


def safe_grid(images: Sequence[Array], shape: Shape) -> Shape:
    """A small grid for a factor of `shape`, clear of frequencies at which a whole image vanishes.

    Even blurs and drawn shapes have such frequencies, and the GCD there is not the factor's.
    """

    def weakest_line(axis: int, size: int) -> float:
        return min(
            float(np.linalg.norm(_substitute(image.swapaxes(0, axis), line / size)) / np.linalg.norm(image))
            for image in images
            for line in range(size // 2 + 1)
        )

    return tuple(
        max(range(side + 1, side + 1 + _GRIDS_TRIED), key=partial(weakest_line, axis))
        for axis, side in enumerate(shape)
    )


def _substitute(image: Array, frequency: float) -> Array:
    """The polynomial along the rows that is left when the other variable is put on the unit circle."""
    angles = 2 * np.pi * frequency * np.arange(len(image))
    return np.asarray(np.cos(angles) @ image - 1j * (np.sin(angles) @ image))


def _along_rows(images: Sequence[Array], width: int, grid: Shape) -> Work[Array]:
    """The factor's spectrum with each row at a scale of its own (equation 26): here, at length 1."""
    spectrum = np.empty(grid, complex)
    for row in range(grid[0] // 2 + 1):
        factor = gcd([_substitute(image, row / grid[0]) for image in images], width - 1)
        factor = factor / (np.linalg.norm(factor) or 1)
        # Real images have mirrored rows, which halves the work.
        spectrum[-row] = fft.fft(factor.conj(), grid[1], norm="ortho")
        spectrum[row] = fft.fft(factor, grid[1], norm="ortho")
        yield Step(done=2 * row / grid[0])
    return spectrum


def _reconcile(by_rows: Array, by_columns: Array) -> Array:
    """Scale the rows of one and the columns of the other to agree, and average (equations 29 to 35).

    With rows and columns of length 1, the matrix of equation 34 is ``[[I, -C], [-C^H, I]]``, so its
    least eigenvector is the first pair of singular vectors of ``C``.
    """
    left, _, right = linalg.svd(by_rows.conj() * by_columns, full_matrices=False)
    return np.asarray(by_rows * left[:, :1] + by_columns * right[0].conj()) / 2
