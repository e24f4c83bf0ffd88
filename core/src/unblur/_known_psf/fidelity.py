"""The data term that `tv` and `wiener` share: a blur whose borders and gaps are unknown."""

import numpy as np

from unblur.numerics import Array, Mask, fourier
from unblur.numerics.borders import crop, pad_smoothly

RELAXATION = 1.7
_COUPLING = 0.06
_GAP = 8


class Fidelity:
    def __init__(self, blurred: Array, psf: Array, known: Mask | None) -> None:
        sides = [n + k + _GAP if k > 1 or n > 1 else 1 for n, k in zip(blurred.shape, psf.shape, strict=True)]
        self.shape = fourier.fast_shape(sides)
        self._blurred = blurred
        self._known = True if known is None else known
        self._transfer = fourier.transfer_function(psf, self.shape)
        self._target = pad_smoothly(blurred, self.shape)
        self._state: Array | None = None

    def set_prior(self, power: Array) -> None:
        self._prior_gain = 1 / (_COUPLING * np.abs(self._transfer) ** 2 + power)
        self._data_gain = self._prior_gain * _COUPLING * self._transfer.conj()

    def solve(self, pull: Array | None) -> Array:
        spectrum = self._data_gain * fourier.forward(self._target, self.shape)
        if pull is not None:
            spectrum += self._prior_gain * fourier.forward(pull, self.shape)
        predicted = fourier.inverse(spectrum * self._transfer, self.shape)
        state = predicted if self._state is None else self._state + RELAXATION * predicted
        fitted = state.copy()
        inner = crop(fitted, self._blurred.shape)
        np.copyto(inner, (self._blurred + _COUPLING * inner) / (1 + _COUPLING), where=self._known)
        self._target, self._state = 2 * fitted - state, state - RELAXATION * fitted
        return fourier.inverse(spectrum, self.shape)
