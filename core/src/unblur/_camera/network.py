"""Running the learned prior with NumPy. training/network.py defines the same U-Net for PyTorch.

Features are ``(Y, X, channels)``, so that each convolution is a product of matrices.
"""

import functools
from collections.abc import Generator, Mapping, Sequence
from importlib import resources
from typing import Any

import numpy as np

from unblur._camera.evidence import Evidence
from unblur._camera.footprint import GRID_MULTIPLE
from unblur._camera.stage import COLOUR_INPUTS, LEAK, Stage
from unblur._camera.winograd import convolved
from unblur.numerics import Array

Weights = Mapping[str, Array]
# This many rows of features, and the planes that they stand for, stay in the processor's cache.
_STRIP_ROWS = 2
STEPS_A_STAGE = 4


@functools.cache
def shipped_weights() -> list[Weights]:
    """Those of each stage."""
    with resources.files("unblur._camera").joinpath("prior.npz").open("rb") as file:
        return stages_of(np.load(file, allow_pickle=False))


def stages_of(stored: Weights) -> list[Weights]:
    stages: dict[str, dict[str, Array]] = {}
    for key, weight in stored.items():
        stage, name = key.split(".", 1)
        stages.setdefault(stage, {})[name] = weight.astype(np.float32)
    return [stages[stage] for stage in sorted(stages)]


def refine(
    scene: Array, evidence: Evidence, stages: list[Weights], shape: Sequence[int]
) -> Generator[None, None, Array]:
    """Yields `STEPS_A_STAGE` times in each stage, and returns the scene. Beyond `shape` it stays as it is."""
    memory: Array | float = 0
    part: Any = (..., *(slice(side + -side % GRID_MULTIPLE) for side in shape))
    scene = scene.copy()
    for weights in stages:
        stage = Stage(scene, evidence, part)
        yield
        outputs, memory = yield from _u_net(stage.inputs, evidence.conditions.ravel(), memory, weights)
        correction = outputs[:3] if len(scene) == 3 else outputs[:3].mean(axis=0, keepdims=True)
        scene[part] = stage.next_scene(correction, outputs[3:])
        del stage, outputs, correction  # or they would wait beside the next stage's
    return scene


def _u_net(
    inputs: list[Array], conditions: Array, memory: Array | float, weights: Weights
) -> Generator[None, None, tuple[Array, Array]]:
    """The planes of the outputs, and the features that the next stage starts from."""
    hidden = np.maximum(conditions @ weights["told.0.weight"] + weights["told.0.bias"], 0)
    told = hidden @ weights["told.2.weight"] + weights["told.2.bias"]
    fine_width, middle_width = weights["head.weight"].shape[-1], weights["to_middle.weight"].shape[-1]
    fine_gain, middle_gain, usual_gates = np.split(told, [fine_width, fine_width + middle_width])

    fine = _head(inputs, weights["head.weight"] * (1 + fine_gain))
    fine += memory
    _add_residual(fine, weights, "fine_down")
    yield
    middle = _down(fine, weights["to_middle.weight"] * (1 + middle_gain))
    coarse = _down(middle, weights["to_coarse.weight"])
    _add_residual(coarse, weights, "coarse")
    _add_up(middle, coarse, weights["from_coarse.weight"])
    _add_residual(middle, weights, "middle")
    yield
    _add_up(fine, middle, weights["from_middle.weight"])
    _add_residual(fine, weights, "fine_up")
    yield
    outputs = _tail(fine, weights["tail.weight"])
    outputs[3:] += usual_gates[:, None, None]
    fine /= 2
    return outputs, fine


def _head(inputs: list[Array], weight: Array) -> Array:
    """From planes to features at half the size. `weight` is ``(2, 2, inputs, features)``."""
    samples, height, width = inputs[0].shape
    if samples == 1:  # grey is three equal colours
        colours = weight[:, :, :-1].reshape(2, 2, COLOUR_INPUTS, 3, -1).sum(axis=3)
        weight = np.concatenate([colours, weight[:, :, -1:]], axis=2)
    matrix = weight.transpose(2, 0, 1, 3).reshape(-1, weight.shape[-1])
    features = np.empty((height // 2, width // 2, weight.shape[-1]), np.float32)
    for top in range(0, len(features), _STRIP_ROWS):
        strip = np.concatenate([planes[:, 2 * top : 2 * (top + _STRIP_ROWS)] for planes in inputs])
        phases = strip.reshape(len(strip), -1, 2, width // 2, 2).transpose(0, 2, 4, 1, 3)
        rows = features[top : top + _STRIP_ROWS].reshape(-1, weight.shape[-1])
        np.matmul(phases.reshape(len(matrix), -1).T, matrix, out=rows)
    return features


def _tail(features: Array, weight: Array) -> Array:
    """From features to planes at twice the size. `weight` is ``(2, 2, features, outputs)``."""
    height, width, channels = features.shape
    matrix = weight.transpose(1, 3, 0, 2).reshape(2, -1, channels)
    planes = np.empty((weight.shape[-1], 2 * height, 2 * width), np.float32)
    for y, line in enumerate(features):
        for column, phase in enumerate(matrix @ line.T):
            planes[:, 2 * y : 2 * y + 2, column::2] = phase.reshape(-1, 2, width)
    return planes


def _down(features: Array, weight: Array) -> Array:
    pairs = features.reshape(len(features), -1, 2 * features.shape[-1])
    upper, lower = weight.reshape(2, pairs.shape[-1], -1)
    coarser = np.empty((len(features) // 2, pairs.shape[1], weight.shape[-1]), features.dtype)
    for y, line in enumerate(coarser):
        np.add(pairs[2 * y] @ upper, pairs[2 * y + 1] @ lower, out=line)
    return coarser


def _add_up(finer: Array, features: Array, weight: Array) -> None:
    matrices = np.concatenate([weight[:, 0], weight[:, 1]], axis=-1)
    for pair, line in zip(finer.reshape(len(features), 2, features.shape[1], -1), features, strict=True):
        pair += line @ matrices


def _add_residual(features: Array, weights: Weights, name: str) -> None:
    hidden = np.empty_like(features)
    # NumPy adds whole rows far faster than it repeats a short one.
    bias = np.tile(weights[f"{name}.first.bias"], (features.shape[1], 1))
    for rows, values in convolved(features, weights[f"{name}.first.weight"]):
        values += bias
        np.maximum(values, LEAK * values, out=hidden[rows])
    for rows, values in convolved(hidden, weights[f"{name}.second.weight"]):
        features[rows] += values
