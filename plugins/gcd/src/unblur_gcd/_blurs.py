"""The frames' blurs: non-negative taps, and for shifted frames an interpolating kernel along each axis."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import linalg

from unblur.numerics import Array

REACH = 3
"""How far a kernel reaches from its centre. Longer tails would matter only at the highest frequencies."""


@dataclass(frozen=True)
class Blurs:
    taps: Array
    """``(frames, rows, columns)``."""
    kernels: Array | None = None
    """``(frames, 2, length)``, each with a sum of 1. The first frame's stay put, to place the scene."""

    def shiftable(self) -> "Blurs":
        """With kernels that do nothing yet."""
        kernels = np.zeros((len(self.taps), 2, 2 * REACH + 1))
        kernels[..., REACH] = 1
        return replace(self, kernels=kernels)

    def psfs(self) -> Array:
        """The taps convolved with the kernels."""
        if self.kernels is None:
            return self.taps
        down, across = spreading(self.kernels, self.taps.shape[1:])
        return np.asarray(down @ self.taps @ across.swapaxes(1, 2))

    def normalised(self) -> "Blurs":
        """With a mean sum of 1, so that the scene has the frames' mean exposure."""
        return replace(self, taps=self.taps * len(self.taps) / self.taps.sum())

    def moved(self, step: Array) -> "Blurs":
        """By a `step` in the taps and then in the kernels, as in `jacobian`."""
        taps, kernels = self.taps + step[: self.taps.size].reshape(self.taps.shape), self.kernels
        if kernels is not None:
            kernels = kernels.copy()
            kernels[1:] += step[self.taps.size :].reshape(len(taps) - 1, 2, -1) @ _changes(kernels.shape[2])
        return Blurs(taps, kernels)

    def jacobian(self) -> Array:
        """The derivatives of `psfs` by the taps, and by the kernels of all frames but the first."""
        assert self.kernels is not None
        shape = self.taps.shape[1:]
        down, across = spreading(self.kernels, shape)
        changes = _changes(self.kernels.shape[2])
        downs, acrosses = spreading(np.stack([changes, changes], axis=1), shape)
        by_kernels = [np.empty((down.shape[1] * across.shape[1], 0))]
        for own in zip(down[1:], self.taps[1:], across[1:].swapaxes(1, 2), strict=True):
            each = np.concatenate([downs @ own[1] @ own[2], own[0] @ own[1] @ acrosses.swapaxes(1, 2)])
            by_kernels.append(each.reshape(len(each), -1).T)
        return np.hstack([linalg.block_diag(*map(np.kron, down, across)), linalg.block_diag(*by_kernels)])


def spreading(kernels: Array, shape: tuple[int, ...]) -> list[Array]:
    """For each axis and frame, the matrix that convolves a line of taps with its kernel."""
    return [
        np.array([linalg.convolution_matrix(kernel, side) for kernel in kernels[:, axis]])
        for axis, side in enumerate(shape)
    ]


def _changes(length: int) -> Array:
    """As rows, the ways in which a kernel can change and keep its sum."""
    return np.diff(np.eye(length), axis=0)
