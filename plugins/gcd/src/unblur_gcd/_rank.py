"""What the rank of a Sylvester matrix tells of a GCD (equations 20 to 24), and the grid to find it on."""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np
from scipy import linalg

from unblur import Step
from unblur.numerics import Array
from unblur.progress import Work
from unblur_gcd._paper import ROUNDING, gcd, null_space, substitute
from unblur_gcd._shape import Shape

# Singular values this many times smaller than the next are taken for zeros. Polynomials without a
# common factor show steps of up to about 10.
_RANK_GAP = 30.0
# Frequencies, in cycles a pixel, at which a degree is measured: low ones, where an image is strong,
# and not simple fractions, at which the cofactors of drawn shapes would share zeros.
_PROBES = (0.0137, 0.0419)
# Among this many sizes in a row, one shares no divisor with the sides of a few drawn shapes.
_GRIDS_TRIED = 6


def gcd_degree(polynomials: Sequence[Array]) -> int:
    """The degree of the GCD: the rank that the Sylvester matrix lacks. 0 if there is no clear gap."""
    highest = min(map(len, polynomials)) - 1
    if highest == 0:
        return 0
    values = linalg.svdvals(_sylvester(polynomials))[::-1]
    values = np.maximum(values, ROUNDING * values[-1])[: highest + 1]
    gaps = values[1:] / values[:-1]
    # A single value can be small by chance, when the polynomials happen to have close roots.
    gaps[0] /= _RANK_GAP
    return int(gaps.argmax()) + 1 if gaps.max() > _RANK_GAP else 0


def gcd_shape(images: Sequence[Array]) -> Work[Shape]:
    """The shape of the images' GCD, from the rank of Sylvester matrices."""
    shape = []
    for oriented in ([image.T for image in images], images):
        degrees = []
        for frequency in _PROBES:
            degrees.append(gcd_degree([substitute(image, frequency) for image in oriented]))
            yield Step(done=0.0)
        shape.append(min(degrees) + 1)
    return tuple(shape)


def gcd_of_many(polynomials: Sequence[Array], degree: int) -> Array:
    """A short factor of many long polynomials, without their cofactors.

    The Sylvester matrix's rows span the multiples of the factor, so every shift of the factor is
    orthogonal to its null space.
    """
    if len(polynomials) == 2 or not 0 < 2 * degree < max(map(len, polynomials)):
        return gcd(polynomials, degree)
    orthogonal = null_space(_sylvester(polynomials), degree)
    windows = np.lib.stride_tricks.sliding_window_view(orthogonal, degree + 1, axis=1)
    return np.asarray(null_space(windows.reshape(-1, degree + 1), 1)[0])


def safe_grid(images: Sequence[Array], shape: Shape) -> Shape:
    """A small grid for a factor of `shape`, clear of frequencies at which a whole image vanishes.

    Even blurs and drawn shapes have such frequencies, and the GCD there is not the factor's.
    """

    def weakest_line(axis: int, size: int) -> float:
        return min(
            float(np.linalg.norm(substitute(image.swapaxes(0, axis), line / size)) / np.linalg.norm(image))
            for image in images
            for line in range(size // 2 + 1)
        )

    return tuple(
        max(range(side + 1, side + 1 + _GRIDS_TRIED), key=partial(weakest_line, axis))
        for axis, side in enumerate(shape)
    )


def _sylvester(polynomials: Sequence[Array]) -> Array:
    """Every shift of every polynomial as a row: equation 23 for two, and its extension to more."""
    second, first = sorted(len(polynomial) - 1 for polynomial in polynomials)[-2:]
    # Many polynomials need fewer shifts each to give twice as many rows as columns.
    spare = len(polynomials) - 2
    columns = first + (min(second, math.ceil(2 * first / spare)) if spare else second)
    return np.vstack([linalg.convolution_matrix(p, columns + 1 - len(p)).T for p in polynomials])
