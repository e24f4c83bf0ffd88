"""The judge's small network: from tiles to a few numbers for each cell.

training/convnet.py defines the same for PyTorch.
"""

import functools
from collections.abc import Mapping
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblur.numerics import Array

Weights = Mapping[str, Array]
HALVINGS = 4
CELL = 2**HALVINGS
"""The side of a cell, in pixels."""


@functools.cache
def shipped_weights() -> Weights:
    with resources.files(__package__).joinpath("judge.npz").open("rb") as file:
        return {key: weight.astype(np.float32) for key, weight in np.load(file, allow_pickle=False).items()}


def cells(tile: Array, weights: Weights) -> Array:
    """From ``(inputs, Y, X)`` to ``(outputs, Y // CELL, X // CELL)``."""
    features = np.moveaxis(tile, 0, -1).astype(np.float32)
    for level in range(HALVINGS):
        features = _rectified(features, weights, f"halvings.{level}", 2)
        features += _rectified(features, weights, f"mixings.{level}", 1)
    return np.moveaxis(features @ weights["tail.weight"] + weights["tail.bias"], -1, 0)


def _rectified(features: Array, weights: Weights, name: str, stride: int) -> Array:
    weight, channels = weights[f"{name}.weight"], features.shape[-1]
    rows = np.pad(features, [(1, 1), (1, 1), (0, 0)]).reshape(len(features) + 2, -1)
    windows = sliding_window_view(rows, (len(weight), len(weight) * channels))[::stride, :: stride * channels]
    sums = windows.reshape(-1, weight[..., 0].size) @ weight.reshape(-1, weight.shape[-1])
    sums += weights[f"{name}.bias"]
    return np.asarray(np.maximum(sums, 0, out=sums).reshape(*windows.shape[:2], -1))
