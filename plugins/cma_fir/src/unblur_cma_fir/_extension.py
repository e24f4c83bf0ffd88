"""Continuing an image beyond its borders. An inverse filter turns the kink of a mirrored one into stripes."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblur.numerics import Array
from unblur.numerics.levels import Patches

# A pixel beyond the border is predicted from this many lines, and as far to either side.
_PREDICTOR_REACH = 4
_PREDICTOR_PATCHES = 8_000
# As if the image had noise 60 dB down, which keeps the prediction of a noise-free one stable.
_PREDICTOR_NOISE = 1e-6


def by_prediction(image: Array, margins: tuple[int, ...], typical: Array, rng: np.random.Generator) -> Array:
    """A zero-mean image, continued by a linear predictor that is learnt from `typical`."""
    reach = min(_PREDICTOR_REACH, min(typical.shape) // 6)
    for axis, margin in enumerate(margins):
        rows = Patches(
            np.moveaxis(typical, axis, 0), (reach + 1, 2 * reach + 1), _PREDICTOR_PATCHES, rng
        ).rows
        known, wanted = rows[:, 2 * reach + 1 :], rows[:, reach]
        ridge = _PREDICTOR_NOISE * len(rows) * np.eye(known.shape[1])
        predictor = np.linalg.solve(known.T @ known + ridge, wanted @ known)[::-1].reshape(reach, -1)
        lines = np.moveaxis(image, axis, 0)
        # Second-order statistics are the same after a half turn, so one predictor serves both ends.
        before = _predict(lines[::-1, ::-1], predictor, margin)[::-1, ::-1]
        image = np.moveaxis(np.concatenate([before, lines, _predict(lines, predictor, margin)]), 0, axis)
    return image


def _predict(lines: Array, predictor: Array, count: int) -> Array:
    """The `count` lines that follow `lines`."""
    reach, limit = len(predictor), 2 * abs(lines[-len(predictor) :]).max()
    grown = np.concatenate([lines[-reach:], np.zeros((count, lines.shape[1]), lines.dtype)])
    for line in range(count):
        last = np.pad(grown[line : line + reach], ((0, 0), (reach, reach)), "reflect", reflect_type="odd")
        following = np.tensordot(sliding_window_view(last, predictor.shape)[0], predictor)
        grown[line + reach] = np.clip(following, -limit, limit)
    return grown[reach:]
