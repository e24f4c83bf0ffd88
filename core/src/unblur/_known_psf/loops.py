"""The pointwise work of a round of ADMM, fused so that each array is read once.

Images are ``(Z, Y, X)`` here, with one plane for 2-D. Import this module late, for numba is slow to load.
"""

import numba
import numpy as np

from unblur.numerics import Array

# Full fast-math rounds the vector and scalar paths differently, and addresses decide which one runs.
compiled = numba.njit(cache=True, nogil=True, fastmath={"nnan", "ninf", "nsz"}, error_model="numpy")

# Over-relaxation nearly halves the rounds that ADMM needs.
RELAXATION = np.float32(1.7)
_ZERO, _ONE, _TWO = np.float32(0), np.float32(1), np.float32(2)


@compiled
def combine_spectra(data: Array, pull: Array, transfer: Array, penalty: Array, balance: np.float32) -> None:
    """Leave the spectrum of the best scene in `pull`, and that of its blur in `data`. All are flat."""
    for index in range(len(data)):
        passed = transfer[index]
        gain = _ONE / (passed.real * passed.real + passed.imag * passed.imag + balance * penalty[index])
        scene = (passed.conjugate() * data[index] + balance * pull[index]) * gain
        pull[index], data[index] = scene, scene * passed


@compiled
def fit_data(predicted: Array, blurred: Array, trust: Array, coupling: np.float32, state: Array) -> None:
    """Advance the blurred scene's `state`, and turn `predicted` into the next round's target."""
    for z in range(state.shape[0]):
        for y in range(state.shape[1]):
            target, carried = predicted[z, y], state[z, y]
            for x in range(len(target)):
                target[x] = carried[x] + RELAXATION * target[x]
                carried[x] = (_ONE - RELAXATION) * target[x]
            if z < blurred.shape[0] and y < blurred.shape[1]:
                seen, weight = blurred[z, y], trust[z, y]
                for x in range(len(seen)):
                    correction = (seen[x] - target[x]) * weight[x] / (weight[x] + coupling)
                    target[x] += _TWO * correction
                    carried[x] -= RELAXATION * correction


@compiled
def shrink_slopes(scene: Array, threshold: np.float32, knee: np.float32, state: Array, pull: Array) -> None:
    """Advance the `state` of the slopes along X, Y and perhaps Z, and add their pull to `pull`."""
    depth, height, width = scene.shape
    removed, wanted = np.empty(width, np.float32), np.empty(width, np.float32)
    for z in range(depth):
        for y in range(height):
            row = scene[z, y]
            # For each axis: the plane and row of the next pixel, and how far along the row it is.
            neighbours = ((z, y, 1), (z, (y + 1) % height, 0), ((z + 1) % depth, y, 0))
            removed[:] = 0
            for axis in range(len(state)):
                next_z, next_y, step = neighbours[axis]
                slopes, ahead = state[axis, z, y], scene[next_z, next_y, step:]
                for x in range(len(ahead)):
                    slopes[x] += RELAXATION * (ahead[x] - row[x])
                if step:
                    slopes[-1] += RELAXATION * (row[0] - row[-1])
                for x in range(width):
                    removed[x] += slopes[x] * slopes[x]
            for x in range(width):
                removed[x] = threshold / max(np.sqrt(removed[x]), knee)
            for axis in range(len(state)):
                next_z, next_y, step = neighbours[axis]
                slopes, here, ahead = state[axis, z, y], pull[z, y], pull[next_z, next_y, step:]
                for x in range(width):
                    wanted[x] = slopes[x] * (_ONE - _TWO * removed[x])
                    slopes[x] *= _ONE - RELAXATION * (_ONE - removed[x])
                    here[x] -= wanted[x]
                for x in range(len(ahead)):
                    ahead[x] += wanted[x]
                if step:
                    here[0] += wanted[-1]


@compiled
def hold_above(scene: Array, black: np.float32, coupling: np.float32, state: Array, pull: Array) -> None:
    """Advance the `state` of the heights above `black`, and write their pull on the scene. All are flat."""
    for index in range(len(scene)):
        height = state[index] + RELAXATION * (scene[index] - black)
        pull[index] = coupling * (abs(height) + black)
        state[index] = height - RELAXATION * max(height, _ZERO)
