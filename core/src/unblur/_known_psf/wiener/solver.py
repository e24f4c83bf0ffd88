"""The solver of `wiener`, on one plane in units of the image's contrast."""

from collections.abc import Generator

from unblur._known_psf.degradation import Degradation
from unblur._known_psf.fidelity import Fidelity, Plane
from unblur.numerics import Array

# The standard deviation of the scene's slopes that is assumed, in contrasts; its colours have less.
_SLOPE, _COLOUR_SLOPE = 0.14, 0.04


def solve(plane: Plane, degradation: Degradation, iterations: int) -> Generator[None, None, Array]:
    balance = (degradation.total / (_COLOUR_SLOPE if plane.is_colour else _SLOPE)) ** 2
    fidelity = Fidelity(plane, plane.grid.gradient_power, balance, iterations)
    for _ in range(iterations):
        spectrum = fidelity.step()
        yield
    return plane.grid.inverse(spectrum)
