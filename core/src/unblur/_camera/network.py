"""Running the learned prior with NumPy. training/network.py defines the same U-Net for PyTorch.

Features are ``(Y, X, channels)``, so that each convolution is a product of matrices.
"""

import functools
from collections.abc import Generator, Mapping
from importlib import resources

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from unblur._camera.evidence import Evidence
from unblur._camera.stage import COLOUR_INPUTS, LEAK, Stage
from unblur.numerics import Array

Weights = Mapping[str, Array]
# The unfolded input of this many pixels stays in the processor's cache.
_STRIP_PIXELS = 400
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


def refine(scene: Array, evidence: Evidence, stages: list[Weights]) -> Generator[None, None, Array]:
    """Yields `STEPS_A_STAGE` times in each stage, and returns the scene."""
    memory: Array | float = 0
    for weights in stages:
        stage = Stage(scene, evidence)
        yield
        outputs, memory = yield from _u_net(stage.inputs, evidence.conditions.ravel(), memory, weights)
        correction = outputs[:3] if len(scene) == 3 else outputs[:3].mean(axis=0, keepdims=True)
        scene = stage.next_scene(correction, outputs[3:])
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
    return outputs, fine / 2


def _head(inputs: list[Array], weight: Array) -> Array:
    """From planes to features at half the size. `weight` is ``(2, 2, inputs, features)``."""
    samples, height, width = inputs[0].shape
    if samples == 1:  # grey is three equal colours
        colours = weight[:, :, :-1].reshape(2, 2, COLOUR_INPUTS, 3, -1).sum(axis=3)
        weight = np.concatenate([colours, weight[:, :, -1:]], axis=2)
    phases = np.empty((*weight.shape[:3], height // 2, width // 2), np.float32)
    for row, column in np.ndindex(2, 2):
        np.concatenate([planes[:, row::2, column::2] for planes in inputs], out=phases[row, column])
    features = phases.reshape(-1, height * width // 4).T @ weight.reshape(-1, weight.shape[-1])
    return np.asarray(features.reshape(height // 2, width // 2, -1))


def _tail(features: Array, weight: Array) -> Array:
    """From features to planes at twice the size. `weight` is ``(2, 2, features, outputs)``."""
    height, width, channels = features.shape
    phases = weight.transpose(0, 1, 3, 2).reshape(-1, channels) @ features.reshape(-1, channels).T
    planes = np.empty((weight.shape[-1], 2 * height, 2 * width), np.float32)
    for (row, column), phase in zip(np.ndindex(2, 2), phases.reshape(4, -1, height, width), strict=True):
        planes[:, row::2, column::2] = phase
    return planes


def _down(features: Array, weight: Array) -> Array:
    pairs = features.reshape(len(features), -1, 2 * features.shape[-1])
    upper, lower = (pairs[row::2] @ weight[row].reshape(pairs.shape[-1], -1) for row in (0, 1))
    return np.asarray(upper + lower)


def _add_up(finer: Array, features: Array, weight: Array) -> None:
    for row in (0, 1):
        finer[row::2] += (features @ np.hstack(list(weight[row]))).reshape(finer[row::2].shape)


def _add_residual(features: Array, weights: Weights, name: str) -> None:
    hidden = np.zeros((len(features) + 2, features.shape[1] + 2, features.shape[2]), np.float32)
    for rows, values in _convolved(
        np.pad(features, [(1, 1), (1, 1), (0, 0)]), weights[f"{name}.first.weight"]
    ):
        values += weights[f"{name}.first.bias"]
        np.maximum(values, LEAK * values, out=hidden[1:-1, 1:-1][rows])
    for rows, values in _convolved(hidden, weights[f"{name}.second.weight"]):
        features[rows] += values


def _convolved(padded: Array, weight: Array) -> Generator[tuple[slice, Array], None, None]:
    """A 3x3 convolution, strip by strip."""
    channels = padded.shape[-1]
    windows = sliding_window_view(padded.reshape(len(padded), -1), (3, 3 * channels))[:, ::channels]
    height, width = windows.shape[:2]
    step, matrix = max(_STRIP_PIXELS // width, 1), weight.reshape(9 * channels, -1)
    for top in range(0, height, step):
        strip = np.ascontiguousarray(windows[top : top + step])
        yield (
            slice(top, top + step),
            (strip.reshape(-1, 9 * channels) @ matrix).reshape(len(strip), width, -1),
        )
