"""Wiener deconvolution."""

from collections.abc import Generator
from functools import partial

import pydantic

from unblur._interface import Deconvolver, Example, Observation, Steps, Takes
from unblur._known_psf.degradation import Degradation, DegradationOptions
from unblur._known_psf.example import shaken_photo
from unblur._known_psf.fidelity import Fidelity, Plane
from unblur._known_psf.restoration import restore
from unblur.numerics import Array, fourier

# The slopes of a typical scene have this standard deviation, in contrasts; those of its colours less.
_SLOPE, _COLOUR_SLOPE = 0.07, 0.025
# ADMM's coupling, in units of the balance's root: its speed, but not its goal.
_COUPLING = 0.8


class WienerOptions(DegradationOptions):
    num_iter: int = pydantic.Field(
        12, ge=1, le=1000, description="Rounds that fill in what lies beyond the border and in gaps."
    )


class Wiener(Deconvolver):
    """Minimises ``(blurred - psf * scene)**2 + balance * |gradient of scene|**2``."""

    name = "wiener"
    summary = "Restore with a known PSF by a linear filter"
    suits = "Quick looks, and measurements that need a linear filter."
    does_not_suit = "Sharp edges under heavy blur."
    reference = "Wiener, Extrapolation, Interpolation, and Smoothing of Stationary Time Series, 1949"
    interface_version = 1
    takes = Takes(dimensions=(2, 3), psf="required", tiles=True)
    Options = WienerOptions

    def estimate(self, observation: Observation, options: WienerOptions) -> Steps:
        return restore(observation, options, partial(_solve, options.num_iter), nonnegative=False)

    def example(self) -> Example:
        return shaken_photo()


def _solve(rounds: int, plane: Plane, degradation: Degradation) -> Generator[float, None, Array]:
    balance = (degradation.total / (_COLOUR_SLOPE if plane.is_colour else _SLOPE)) ** 2
    fidelity = Fidelity(plane, balance * plane.grid.gradient_power, min(_COUPLING * balance**0.5, 1))
    for done in range(rounds):
        spectrum = fidelity.step()
        yield (done + 1) / rounds
    return fourier.inverse(spectrum, plane.grid.shape)
