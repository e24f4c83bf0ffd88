"""The data term that `tv` and `wiener` share: a blur whose borders and gaps are unknown."""

from dataclasses import dataclass

import numpy as np

from unblur.numerics import Array, fourier
from unblur.numerics.borders import crop, pad_smoothly

# Over-relaxation nearly halves the rounds that ADMM needs.
RELAXATION = 1.7
# Pixels between the reach of one border's blur and the opposite one's, for the scene to change in.
_GAP = 8


class Grid:
    """The periodic grid that holds a block and the scene around it that was blurred into it."""

    def __init__(self, shape: tuple[int, ...], psf: Array) -> None:
        sides = [n + k + _GAP if n > 1 else 1 for n, k in zip(shape, psf.shape, strict=True)]
        self.shape = fourier.fast_shape(sides)
        self.transfer = fourier.transfer_function(psf.astype(np.float32), self.shape)
        self.transfer_power = np.abs(self.transfer) ** 2
        self.gradient_power = fourier.gradient_power(self.shape)


@dataclass(frozen=True, kw_only=True)
class Plane:
    """The brightness, or one colour difference, of one block, in units of the image's contrast."""

    blurred: Array
    grid: Grid
    trust: Array | None
    """The weight of each pixel, from 0 to 1; `None` for 1 everywhere."""
    nonnegative: bool
    is_colour: bool

    def completed(self, scene: Array) -> Array:
        """The blurred image on the whole grid, with the blur of `scene` where it is not trusted."""
        shape = self.grid.shape
        whole = fourier.inverse(fourier.forward(scene, shape) * self.grid.transfer, shape)
        inner = crop(whole, self.blurred.shape)
        inner += (self.blurred - inner) * (1 if self.trust is None else self.trust)
        return whole


class Fidelity:
    """ADMM on ``trust * (blurred - psf * scene)**2``, with the blurred scene as a variable of its own.

    Nothing ties that variable beyond the border (Almeida and Figueiredo, 2013), so nothing wraps around.
    """

    def __init__(self, plane: Plane, prior: Array, coupling: float) -> None:
        """`prior` is the spectrum of the quadratic penalty on the scene."""
        self._blurred, self._grid = plane.blurred, plane.grid
        trust = 1.0 if plane.trust is None else plane.trust
        self._data_share = trust / (trust + coupling)
        self._prior_gain = 1 / (coupling * plane.grid.transfer_power + prior)
        self._data_gain = plane.grid.transfer.conj() * (coupling * self._prior_gain)
        self._target = pad_smoothly(plane.blurred, plane.grid.shape)
        self._state: Array | None = None

    def step(self, pull: Array | None = None) -> Array:
        """One round; the scene's spectrum. `pull` is the linear term of the penalty on the scene."""
        grid = self._grid
        spectrum = fourier.forward(self._target, grid.shape)
        spectrum *= self._data_gain
        if pull is not None:
            pulled = fourier.forward(pull, grid.shape)
            pulled *= self._prior_gain
            spectrum += pulled
        state = fourier.inverse(spectrum * grid.transfer, grid.shape)
        if self._state is not None:
            state *= RELAXATION
            state += self._state
        inner = crop(state, self._blurred.shape)
        correction = self._blurred - inner
        correction *= self._data_share
        np.copyto(self._target, state)
        crop(self._target, self._blurred.shape)[...] += 2 * correction
        state *= 1 - RELAXATION
        inner -= RELAXATION * correction
        self._state = state
        return spectrum
