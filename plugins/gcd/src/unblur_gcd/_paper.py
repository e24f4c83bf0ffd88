"""Pillai and Liang's GCD of known degree: in one variable (equations 11 to 19), and in two (25 to 35).

A polynomial is the array of its coefficients.
"""

import itertools
from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from unblur import Step
from unblur.numerics import Array
from unblur.progress import Work, within
from unblur_gcd._shape import Shape

ROUNDING = 1e-14
"""What rounding leaves of a zero, beside a value of 1."""


def gcd_2d(images: Sequence[Array], shape: Shape, grid: Shape) -> Work[Array]:
    """The common factor of the given `shape`, up to its scale, interpolated on a DFT of size `grid`."""
    by_rows = yield from within(_along_rows(images, shape[1], grid), 0, 0.5)
    by_columns = yield from within(_along_rows([image.T for image in images], shape[0], grid[::-1]), 0.5, 1)
    factor = fft.ifft2(_reconcile(by_rows, by_columns.T))[: shape[0], : shape[1]]
    # The scale is complex, and the factor is real.
    return np.asarray((factor * np.exp(-0.5j * np.angle(np.sum(factor**2)))).real)


def _along_rows(images: Sequence[Array], width: int, grid: Shape) -> Work[Array]:
    """The factor's spectrum with each row at a scale of its own (equation 26): here, at length 1."""
    spectrum = np.empty(grid, complex)
    for row in range(grid[0] // 2 + 1):
        factor = gcd([substitute(image, row / grid[0]) for image in images], width - 1)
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


def gcd(polynomials: Sequence[Array], degree: int) -> Array:
    """The common factor of a given degree, up to its scale; with noise, the nearest thing to one."""
    if degree == 0:
        return np.ones(1)
    longest = max(map(len, polynomials))
    # Long division would pile errors up in the last terms, so divide the spectra.
    dividends = np.array([fft.fft(polynomial, longest) for polynomial in polynomials])
    divisors = np.array([fft.fft(cofactor, longest) for cofactor in _cofactors(polynomials, degree)])
    power = np.sum(np.abs(divisors) ** 2, axis=0)
    quotient = np.sum(divisors.conj() * dividends, axis=0) / np.maximum(power, ROUNDING**2)
    factor = np.asarray(fft.ifft(quotient))[: degree + 1]
    return factor if np.iscomplexobj(polynomials[0]) else factor.real


def _cofactors(polynomials: Sequence[Array], degree: int) -> list[Array]:
    """The solution of ``A D - B C = 0`` (equation 17) for all pairs at once."""
    lengths = [len(polynomial) - degree for polynomial in polynomials]
    ends = np.cumsum(lengths)
    blocks = []
    for pair in itertools.combinations(range(len(polynomials)), 2):
        block = np.zeros((sum(lengths[k] for k in pair) + degree - 1, ends[-1]), polynomials[0].dtype)
        for sign, (known, sought) in ((1, pair), (-1, pair[::-1])):
            product = linalg.convolution_matrix(polynomials[known], lengths[sought])
            block[:, ends[sought] - lengths[sought] : ends[sought]] = sign * product
        blocks.append(block)
    return np.split(null_space(np.vstack(blocks), 1)[0], ends[:-1])


def substitute(image: Array, frequency: float) -> Array:
    """The polynomial along the rows that is left when the other variable is put on the unit circle."""
    angles = 2 * np.pi * frequency * np.arange(len(image))
    return np.asarray(np.cos(angles) @ image - 1j * (np.sin(angles) @ image))


def null_space(matrix: Array, count: int) -> Array:
    """The right singular vectors of the `count` smallest singular values, as rows."""
    rows, columns = matrix.shape
    square = np.linalg.qr(matrix, mode="r") if rows > columns else matrix
    return np.asarray(np.linalg.svd(square)[2][-count:].conj())
