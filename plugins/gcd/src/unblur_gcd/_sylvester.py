"""The robust GCD of polynomials in one variable, each a vector of coefficients (equations 11 to 24)."""

import itertools
import math
from collections.abc import Sequence

import numpy as np
from scipy import fft, linalg

from unblur.numerics import Array

# Singular values this many times smaller than the next are taken for zeros. Polynomials without a
# common factor show steps of up to about 10.
_RANK_GAP = 30.0
# Singular values under this fraction of the largest are all rounding error.
_ROUNDING = 1e-14


def gcd_degree(polynomials: Sequence[Array]) -> int:
    """The degree of the GCD: the rank that the Sylvester matrix lacks. 0 if there is no clear gap."""
    highest = min(map(len, polynomials)) - 1
    if highest == 0:
        return 0
    values = linalg.svdvals(_sylvester(polynomials))[::-1]
    values = np.maximum(values, _ROUNDING * values[-1])[: highest + 1]
    gaps = values[1:] / values[:-1]
    # A single value can be small by chance, when the polynomials happen to have close roots.
    gaps[0] /= _RANK_GAP
    return int(gaps.argmax()) + 1 if gaps.max() > _RANK_GAP else 0


def gcd(polynomials: Sequence[Array], degree: int) -> Array:
    """The common factor of a given degree, up to its scale; with noise, the nearest thing to one."""
    if degree == 0:
        return np.ones(1)
    longest = max(map(len, polynomials))
    if len(polynomials) > 2 and 2 * degree < longest:
        return _from_null_space(polynomials, degree)
    # Long division would pile errors up in the last terms, so divide the spectra.
    dividends = np.array([fft.fft(polynomial, longest) for polynomial in polynomials])
    divisors = np.array([fft.fft(cofactor, longest) for cofactor in _cofactors(polynomials, degree)])
    power = np.sum(np.abs(divisors) ** 2, axis=0)
    quotient = np.sum(divisors.conj() * dividends, axis=0) / np.maximum(power, _ROUNDING**2)
    factor = np.asarray(fft.ifft(quotient))[: degree + 1]
    return factor if np.iscomplexobj(polynomials[0]) else factor.real


def _sylvester(polynomials: Sequence[Array]) -> Array:
    """Every shift of every polynomial as a row: equation 23 for two, and its extension to more."""
    second, first = sorted(len(polynomial) - 1 for polynomial in polynomials)[-2:]
    # Many polynomials need fewer shifts each to give twice as many rows as columns.
    spare = len(polynomials) - 2
    columns = first + (min(second, math.ceil(2 * first / spare)) if spare else second)
    return np.vstack([linalg.convolution_matrix(p, columns + 1 - len(p)).T for p in polynomials])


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
    return np.split(_null_space(np.vstack(blocks), 1)[0], ends[:-1])


def _from_null_space(polynomials: Sequence[Array], degree: int) -> Array:
    """A short factor of many long polynomials, without their cofactors.

    The Sylvester matrix's rows span the multiples of the factor, so every shift of the factor is
    orthogonal to its null space.
    """
    null_space = _null_space(_sylvester(polynomials), degree)
    windows = np.lib.stride_tricks.sliding_window_view(null_space, degree + 1, axis=1)
    return np.asarray(_null_space(windows.reshape(-1, degree + 1), 1)[0])


def _null_space(matrix: Array, count: int) -> Array:
    """The right singular vectors of the `count` smallest singular values, as rows."""
    rows, columns = matrix.shape
    square = np.linalg.qr(matrix, mode="r") if rows > columns else matrix
    return np.asarray(np.linalg.svd(square)[2][-count:].conj())
