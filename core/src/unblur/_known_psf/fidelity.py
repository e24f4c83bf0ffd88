"""The data term that `tv` and `wiener` share: a blur whose borders and gaps are unknown."""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from unblur._known_psf.loops import combine_spectra, fit_data
from unblur.numerics import Array, fourier
from unblur.numerics._admm import RELAXATION
from unblur.numerics.borders import crop, pad_smoothly

# Pixels between the reach of one border's blur and the opposite one's, for the scene to change in.
_GAP = 8
# ADMM's penalty parameter for the data, in roots of the prior's `rho`: it sets the speed, but not the goal.
_DATA_RHO = 0.9
# Only a strong prior fills the gap of a clipped light before rings start from it. So with lights,
# `rho` falls from this value to its own, over this share of the iterations.
_FIRST_RHO, _FALLING_SHARE = 0.1, 0.6


class Grid:
    """The periodic grid that holds a block and the scene around it that was blurred into it."""

    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        sides = [n + k + _GAP if n > 1 else 1 for n, k in zip(shape, psf.shape, strict=True)]
        self.shape = fourier.fast_shape(sides)
        self.transfer = fourier.transfer_function(psf.astype(np.float32), self.shape)
        self.transfer_power = np.abs(self.transfer) ** 2
        self.gradient_power = fourier.gradient_power(self.shape)

    def forward(self, image: Array) -> Array:
        return fourier.forward(image, self.shape)

    def inverse(self, spectrum: Array) -> Array:
        """It uses up `spectrum`, which saves a quarter of the time."""
        workers, leading = fourier.workers(2 * spectrum.size), range(spectrum.ndim - 1)
        spectrum = fft.ifftn(spectrum, axes=leading, overwrite_x=True, workers=workers)
        return np.asarray(fft.irfft(spectrum, self.shape[-1], workers=workers))


@dataclass(frozen=True, kw_only=True)
class Plane:
    """The brightness, or one colour difference, of one block, in units of the image's contrast."""

    blurred: Array
    grid: Grid
    trust: Array | None
    """The weight of each pixel, from 0 to 1; `None` for 1 everywhere."""
    black: float | None
    """The level that the scene should stay above, if there is one."""
    is_colour: bool
    has_lights: bool
    """Whether any block of the image is clipped: all are solved alike, so that they join."""

    def completed(self, scene: Array) -> Array:
        """The blurred image's spectrum, with the blur of `scene` where it is absent or not trusted."""
        whole = self.grid.inverse(self.grid.forward(scene) * self.grid.transfer)
        inner = crop(whole, self.blurred.shape)
        inner += (self.blurred - inner) * (1 if self.trust is None else self.trust)
        return self.grid.forward(whole)


class Fidelity:
    """ADMM on ``trust * (blurred - psf * scene)**2``, with the blurred scene as a variable of its own.

    Nothing ties that variable beyond the border (Almeida and Figueiredo, 2013), so nothing wraps around.
    """

    def __init__(self, plane: Plane, penalty: Array, rho: float, iterations: int) -> None:
        """The scene's penalty is quadratic, with the spectrum ``rho * penalty``."""
        self._grid = plane.grid
        self._blurred, self._penalty = as_stack(plane.blurred), penalty
        self._trust = np.ones_like(self._blurred) if plane.trust is None else as_stack(plane.trust)
        falling_iterations = int(_FALLING_SHARE * iterations) if plane.has_lights else 0
        falling = np.geomspace(max(rho, _FIRST_RHO), rho, falling_iterations, endpoint=False)
        self._rhos = itertools.chain(falling.tolist(), itertools.repeat(rho))
        self._target = pad_smoothly(plane.blurred, plane.grid.shape)
        self._state: Array | None = None

    def step(self, linear: Array | None = None) -> Array:
        """One iteration; the scene's spectrum. `linear` is the linear term of the penalty, over `rho`."""
        grid = self._grid
        data = grid.forward(self._target)
        scene = np.zeros_like(data) if linear is None else grid.forward(linear)
        rho = next(self._rhos)
        data_rho = min(_DATA_RHO * math.sqrt(rho), 1)
        balance = np.float32(rho / data_rho)
        combine_spectra(data.ravel(), scene.ravel(), grid.transfer.ravel(), self._penalty.ravel(), balance)
        self._target = grid.inverse(data)
        if self._state is None:
            self._state = (1 - RELAXATION) * as_stack(self._target)
        fit_data(as_stack(self._target), self._blurred, self._trust, np.float32(data_rho), self._state)
        return scene


def as_stack(image: Array) -> Array:
    """A view with three axes, as the compiled loops take."""
    return image.reshape(-1, *image.shape[-2:])
