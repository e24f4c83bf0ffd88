"""The two stages of `tv` on one plane, in units of the image's contrast."""

import math
from collections.abc import Generator

import numpy as np

from unblur._known_psf.degradation import Degradation
from unblur._known_psf.fidelity import RELAXATION, Fidelity, Plane
from unblur._known_psf.patches import shrink_patches
from unblur.numerics import Array, fourier
from unblur.numerics.borders import pad_smoothly

# The variation's weight is this times the noise's variance, until strong noise makes it grow linearly.
_WEIGHT, _STRONG_NOISE = 16.0, 0.02
# These set ADMM's couplings for slopes, data and the bound at zero: its speed, but not its goal.
_SLOPE_THRESHOLD, _DATA_COUPLING, _BOUND_COUPLING = 0.12, 0.8, 0.5
# The patches' threshold falls from the first to the last. Both are for the usual noise, and grow slowly.
_FIRST_THRESHOLD, _LAST_THRESHOLD = 0.12, 0.028
_USUAL_NOISE, _THRESHOLD_GROWTH = 0.003, 0.4
# How firmly the scene is held to the shrunk patches, times the squared threshold.
_PATCH_STIFFNESS = 1.6
# The two stages err in different ways, so a blend is better than either.
_FIRST_STAGE_SHARE = 0.25


def minimise_variation(plane: Plane, noise: float, rounds: int) -> Generator[None, None, Array]:
    """Minimise ``trust * (blurred - psf * scene)**2 / 2 + weight * |gradient of scene|`` by ADMM."""
    grid = plane.grid
    stiffness = _WEIGHT * noise**2 / (1 + noise / _STRONG_NOISE) / _SLOPE_THRESHOLD
    bound_coupling = _BOUND_COUPLING if plane.nonnegative else 0
    prior = stiffness * (grid.gradient_power + bound_coupling)
    fidelity = Fidelity(plane, prior, min(_DATA_COUPLING * math.sqrt(stiffness), 1))
    slopes = np.zeros((len(grid.shape), *grid.shape), np.float32)
    values = pad_smoothly(plane.blurred, grid.shape)
    pull = stiffness * bound_coupling * values
    values *= 1 - RELAXATION
    for _ in range(rounds):
        scene = fourier.inverse(fidelity.step(pull), grid.shape)
        relaxed = RELAXATION * scene
        pull = _shrink_slopes(relaxed, slopes)
        if plane.nonnegative:
            values += relaxed
            pull += bound_coupling * np.abs(values)
            values -= RELAXATION * np.maximum(values, 0)
        pull *= stiffness
        yield
    return scene


def _shrink_slopes(relaxed: Array, state: Array) -> Array:
    """Advance ADMM's `state` for the slopes in place, and return their pull on the scene."""
    for axis, slopes in enumerate(state):
        slopes += np.roll(relaxed, -1, axis)
        slopes -= relaxed
    removed = np.einsum("i...,i...->...", state, state)
    np.sqrt(np.maximum(removed, _SLOPE_THRESHOLD**2, out=removed), out=removed)
    np.divide(_SLOPE_THRESHOLD, removed, out=removed)
    reflected, carried = 1 - 2 * removed, (1 - RELAXATION) + RELAXATION * removed
    pull = np.zeros_like(relaxed)
    for axis, slopes in enumerate(state):
        wanted = np.multiply(slopes, reflected, out=removed)
        pull += np.roll(wanted, 1, axis)
        pull -= wanted
        slopes *= carried
    return pull


def refine(scene: Array, plane: Plane, degradation: Degradation, rounds: int) -> Generator[None, None, Array]:
    """Alternate fitting the data and shrinking patches, which brings back the texture that TV flattens."""
    grid = plane.grid
    precision = 1 / degradation.power(grid.gradient_power)
    data = fourier.forward(plane.completed(scene), grid.shape) * (grid.transfer.conj() * precision)
    precision *= grid.transfer_power
    growth = (degradation.total / _USUAL_NOISE) ** _THRESHOLD_GROWTH
    refined = scene
    for threshold in reversed((growth * np.geomspace(_LAST_THRESHOLD, _FIRST_THRESHOLD, rounds)).tolist()):
        stiffness = _PATCH_STIFFNESS / threshold**2
        spectrum = fourier.forward(np.maximum(refined, 0) if plane.nonnegative else refined, grid.shape)
        spectrum *= stiffness
        spectrum += data
        spectrum *= 1 / (precision + stiffness)
        refined = shrink_patches(fourier.inverse(spectrum, grid.shape), threshold)
        yield
    return refined + _FIRST_STAGE_SHARE * (scene - refined)
