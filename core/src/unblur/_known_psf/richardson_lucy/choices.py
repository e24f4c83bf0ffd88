"""What Richardson-Lucy measures for itself: the noise, the background and when to stop."""

from contextlib import closing
from dataclasses import replace

import numpy as np
from scipy import ndimage

from unblur._interface import Observation, Step
from unblur._known_psf.ends import with_faded_ends
from unblur._known_psf.richardson_lucy.solver import Detector, Restraint, Solver
from unblur._local import local_psf, local_tiling, trial_region
from unblur.numerics import Array, Mask
from unblur.numerics.noise import estimate_noise
from unblur.progress import Work

# The median of this many values is as good as that of all.
_NOISE_SAMPLES = 300_000
# Means over squares of this side have an eighth of the noise, and still find small dark places.
_CELL = 8
# Blur hides how dark the scene gets. It may go below the darkest cell by this many times the
# distance from there up to the lower quartile, which is next to nothing on a dark field.
_HIDDEN_DEPTH = 3
# A background below this share of the clipping level is dark.
_DARK_BACKGROUND = 0.03

# The trial runs on a region of this shape, for each number of dimensions.
_TRIAL_SHAPES = {2: (384, 384), 3: (48, 96, 96)}
# A wide PSF's margins make a stack's trial dear, so region and PSF span about this, down to this region.
_TRIAL_GRID, _NARROWEST_TRIAL = 128, 64
# Hiding more pixels than this would change when it is best to stop.
_HIDDEN_SHARE = 0.1
# Squared errors are ruled by a few bright pixels, and absolute ones favour zero where photons are few.
_ERROR_POWER = 1.25
# Near its least the error is level, and chance decides where that is. So the trial finds the knee, where
# this share of the gain is still to come, within these shares of the error; and goes this far beyond
# it if the error does not rise again.
_GAIN_LEFT, _ERROR_LEFT, _BEYOND_KNEE = 0.03, (0.004, 0.015), 1.4
# As far as 3500 plain iterations go.
_MOST_ITERATIONS = 100
# A PSF's ends are real, as in a simulation, if after so many iterations they predict this much better.
_ENDS_ITERATIONS, _ENDS_GAIN = 16, 0.01


def measure_noise(planes: Array, valid: Mask | None = None) -> float:
    """The noise of the noisiest plane, from evenly spread rows of it."""
    step = max(planes[0].size // _NOISE_SAMPLES, 1)
    # The fill of a gap has no noise. Blanked, it is known as no measurement.
    known = 1 if valid is None else ~ndimage.minimum_filter(~valid[::step], (1, 3, 3)[-valid.ndim :])
    return max(estimate_noise(plane[::step] * known) for plane in planes)


def measure_background(planes: Array, noise: float) -> float:
    """The level of a dark field; zero for a picture that has none, unless it is negative."""
    height, width = planes.shape[-2:]
    tall, wide = min(_CELL, height), min(_CELL, width)
    whole = planes[..., : height - height % tall, : width - width % wide]
    bands = whole.reshape(*whole.shape[:-2], -1, tall, whole.shape[-1]).mean(axis=-2)
    cells = bands.reshape(len(planes), -1, wide).mean(axis=-1)
    darkest = cells.min(axis=1)
    # The darkest of many cells lies about four of their standard deviations below the level that they share.
    scatter = 4 * noise / (tall * wide) ** 0.5
    spread = np.maximum(np.quantile(cells, 0.25, axis=1) - darkest - scatter, 0)
    floor, level = float(darkest.min()), float(np.min(darkest - _HIDDEN_DEPTH * spread))
    return level if floor < -2 * scatter else max(level, min(floor, 0.0))


def trusted_pixels(plane: Array, valid: Mask | None, psf: Array, detector: Detector) -> Mask | None:
    """`valid`, less the clipped lights that stand on a bright background, and their rims.

    On a dark background they stay, as lower bounds: nothing can go below it, so no rings spread.
    """
    if detector.saturation is None:
        return valid
    dark = detector.background + _DARK_BACKGROUND * (detector.saturation - detector.background)
    lights = (plane >= detector.saturation) & ~ndimage.maximum_filter(
        plane < dark, np.multiply(psf.shape, 2) + 1
    )
    if not lights.any():
        return valid
    trusted = ~ndimage.maximum_filter(lights, 3)
    return np.asarray(trusted if valid is None else trusted & valid)


def best_iterations(
    observation: Observation, detector: Detector, restraint: Restraint, *, tries_ends: bool
) -> Work[tuple[int, Restraint]]:
    """The number of iterations that best predicts pixels hidden from a trial, and the restraint it holds for.

    This needs no model of the noise, and it also stops where a wrong PSF begins to do harm.
    With `tries_ends`, the PSF's ends are not faded if the image shows that they are real.
    """
    plane, blur = max(observation.planes, key=np.ptp), observation.blur
    assert blur is not None
    shape = np.array(_TRIAL_SHAPES[plane.ndim])
    if plane.ndim == 3:
        shape[1:] = np.clip(_TRIAL_GRID - np.array(blur.psf.shape[1:]), _NARROWEST_TRIAL, shape[1:])
    if blur.field:
        tiling = local_tiling(blur, plane.shape)
        shape = np.minimum(shape, np.add(tiling.cores, np.multiply(2, tiling.margins)))
    region = trial_region(plane, blur, shape.tolist())
    plane, psf = plane[region], local_psf(blur, region).astype(plane.dtype)
    valid = np.ones(plane.shape, bool) if observation.valid is None else observation.valid[region]
    valid = np.asarray(trusted_pixels(plane, valid, psf, detector))
    hidden = valid & (observation.rng.random(plane.shape) < _HIDDEN_SHARE)
    if detector.saturation is not None:
        # Clipped lights go on growing for ever, and would keep the trial going while the rest turns to noise.
        far = ~ndimage.maximum_filter(plane >= detector.saturation, psf.shape)
        if far.mean() > _HIDDEN_SHARE:
            hidden &= far
    shown = valid & ~hidden

    def trial(restraint: Restraint, most: int) -> Work[tuple[int, list[float]]]:
        errors: list[float] = []
        with closing(Solver(psf, plane.shape, detector, restraint)) as solver:
            for _ in solver.start(plane, shown):
                yield Step(done=0)
            while (best := _best_count(errors, most)) is None:
                for _ in solver.advance():
                    yield Step(done=len(errors) / _MOST_ITERATIONS)
                errors.append(np.sum(np.abs(solver.prediction_errors[hidden[~shown]]) ** _ERROR_POWER))
                yield Step(done=len(errors) / _MOST_ITERATIONS)
        return best, errors

    best, errors = yield from trial(restraint, _MOST_ITERATIONS)
    if tries_ends and with_faded_ends(psf) is not None:
        exact = replace(restraint, fade_ends=False)
        _, first = yield from trial(exact, min(_ENDS_ITERATIONS, len(errors)))
        if min(first) < (1 - _ENDS_GAIN) * min(errors[: len(first)]):
            return (yield from trial(exact, _MOST_ITERATIONS))[0], exact
    return best, restraint


def _best_count(errors: list[float], most: int) -> int | None:
    """`None` if more iterations are needed to tell."""
    if not errors:
        return None
    least = min(errors)
    slack = np.clip(_GAIN_LEFT * (errors[0] - least), *np.multiply(_ERROR_LEFT, least))
    knee = 1 + int(np.argmax(np.array(errors) <= least + slack))
    # Momentum makes the error ripple, so look well past the knee.
    if len(errors) < min(2 * knee + 4, most):
        return None
    has_turned = errors[-1] > least + slack
    return knee if has_turned else min(round(_BEYOND_KNEE * knee), 1 + errors.index(least))
