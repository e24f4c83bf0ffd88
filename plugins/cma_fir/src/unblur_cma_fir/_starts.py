"""The filters that adaptation starts from."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblur.numerics import Array

# Noise over signal power in equation 12. A guess is rough, so it is inverted gently.
_GUESS_NOISE = 1e-2


def spikes(size: int) -> list[tuple[int, int]]:
    """Offsets from the filter's centre: the centre first, then each corner and the middle of each side."""
    reach = (size - 1) // 2
    return list(itertools.product((0, -reach, reach), repeat=2))


def initial_filter(size: int, spike: tuple[int, int], guess: Array | None) -> Array:
    """A spike at that offset or, given a guessed PSF, its best inverse with that delay (equation 12)."""
    psf = np.ones((1, 1)) if guess is None else guess.astype(float)
    shifted = sliding_window_view(np.pad(psf, size - 1), (size, size))[..., ::-1, ::-1]
    wanted = shifted[tuple(np.array(psf.shape) // 2 + size // 2 + spike)].ravel()
    blur = shifted.reshape(-1, size * size)
    ridge = _GUESS_NOISE * np.sum(psf**2) * np.eye(size * size)
    return np.linalg.solve(blur.T @ blur + ridge, wanted).reshape(size, size)
