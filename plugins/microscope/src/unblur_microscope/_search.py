"""The search for the pupil of least cost, one parameter at a time and then the main ones together."""

import math
from collections.abc import Callable, Generator, Iterable, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import partial
from operator import attrgetter
from typing import TypeAlias, TypeVar

import numpy as np

from unblur.numerics import Array, Mask
from unblur_microscope._likelihood import Likelihood, Trial, binning_for
from unblur_microscope._pupil import ABERRATIONS, LARGEST_RADIUS, SMALLEST_RADIUS, Pupil

T = TypeVar("T")
Trials: TypeAlias = Generator[Trial, None, T]
"""Yields the best trial so far once for each pupil tried."""

# The limits of the search. They take in every objective, from ten times oversampled to heavily binned.
_RADII, _SPREADS, _SINES = (SMALLEST_RADIUS, LARGEST_RADIUS), (0.1, 20.0), (0.3, 0.97)
_LARGEST_ABERRATION = 2.5
_LEAST_WINDOW = 5
# Accelerated iterations in a trial, while searching and at the end.
_QUICK_ITERATIONS, _FINE_ITERATIONS = 22, 48
# A line is followed for at most this many steps.
_MOST_STEPS = 5
# A parameter that the optics or the usual case already settle moves only for this much less cost.
_CLEAR_GAIN, _CLEAR_SIZE_GAIN = 0.015, 0.04
# For each square radian of the rarer aberrations, which the object's own grain or tilt can mimic.
_ASYMMETRY_PENALTY = 0.25
# A trial that promises less than this is not worth its time.
_LEAST_GAIN = 0.001
# A window takes blur away, which always lowers the misfit by up to this much.
_CLEAR_WINDOW_GAIN = 0.2
# For the same reason it must gain this much for each factor of e that it shrinks by.
_WINDOW_PENALTY = {_QUICK_ITERATIONS: 0.15, _FINE_ITERATIONS: 0.03}
# One that is not there leaves haze in the object, which then takes over this many times as much to describe.
_WINDOW_SLACK = 1.1
# A window pays this much for each factor of e in the object's description, however sparse the object is.
_WINDOW_HAZE_PENALTY = 0.3
# A window and the shape within it are fitted in turn, at most this many times.
_WINDOW_PASSES = 2
# Windows are tried from these, in binned planes and pixels. A wider one than the last cannot be seen.
_WINDOWS, _WIDEST_WINDOW = ((15, 15), (15, 33), (10, 15)), (22, 33)
# Nor can one that reaches over this share of the image.
_VISIBLE_WINDOW = 0.75
# A confocal PSF fits a widefield stack closely, by leaving all the haze in the object. It pays this much for
# each factor of e by which its object takes longer to describe than this many times the widefield one.
_HAZE_PENALTY, _HAZE_RATIO = 1.0, 2.2
# A shallow window can pass for too wide a confocal PSF, but then fits at least this much worse.
_MOST_WINDOW_MISFIT = 0.5
# Closing the pinhole narrows the PSF about as much as this step of the radius widens it.
_CLOSED_PINHOLE_STEP = -0.45
# No lens is sharper than its aperture allows, but the stated wavelength may be a little off.
_SHARPEST = 1.1
# The ray at this share of the pupil's radius sets how wide the cone looks.
_TYPICAL_RAY = 0.8
# The joint descent measures its slopes over these distances, and counts its steps in them.
_PROBES = {"radius": -0.05, "spread": 0.05, "sine": -0.08, "spherical": 0.06}
_MOST_DESCENTS, _LONGEST_DESCENT, _DAMPING = 3, 3, 5e-4
# It ends when a step gains less than this.
_LEAST_DESCENT = 0.006
# What it pays for each factor of e in the object's description.
_SPARSITY_WEIGHT = 0.08

_COST, _CAUTIOUS_COST = attrgetter("cost"), attrgetter("cautious_cost")


def _cost_with_aberration(trial: Trial) -> float:
    """Behind a pinhole an aberration hardly shows in the misfit, so there the object has to tell."""
    cost = trial.cost if trial.pupil.pinhole is None else trial.cost_between_modalities
    return cost + _ASYMMETRY_PENALTY * sum(term**2 for term in trial.pupil.aberrations[1:])


def _joint_cost(trial: Trial) -> float:
    """In noise the misfit hardly tells widths apart, and `cost` alone lets a sparse object keep its blur."""
    return trial.cost + _SPARSITY_WEIGHT * math.log(trial.description)


def _is_altered_cone(pupil: Pupil) -> bool:
    """Whether it is widefield, with an aberration or a window that a wrong size can partly stand in for."""
    return pupil.pinhole is None and (pupil.aberrations[0] != 0 or math.isfinite(pupil.window[0]))


def _likelier_modality(candidates: Sequence[Trial]) -> Trial:
    briefest = min(trial.description for trial in candidates)

    def cost(trial: Trial) -> float:
        haze = math.log(max(trial.description / (_HAZE_RATIO * briefest), 1))
        return trial.cost_between_modalities + _HAZE_PENALTY * haze

    return min(candidates, key=cost)


def moved(pupil: Pupil, name: str, distance: float) -> Pupil:
    """With one parameter changed: sizes by the factor ``exp(distance)``, the others by `distance`."""

    def clamped(value: float, limits: tuple[float, float]) -> float:
        return min(max(value, limits[0]), limits[1])

    if name == "radius":
        return replace(pupil, radius=clamped(pupil.radius * math.exp(distance), _RADII))
    if name == "waist":  # The radius, at the same length along Z.
        radius = moved(pupil, "radius", distance).radius
        return replace(pupil, radius=radius, spread=clamped(pupil.spread * pupil.radius / radius, _SPREADS))
    if name == "spread":
        return replace(pupil, spread=clamped(pupil.spread * math.exp(distance), _SPREADS))
    if name == "sine":
        sine = clamped(pupil.sine + distance, _SINES)
        same_cone = math.sqrt((1 - (_TYPICAL_RAY * sine) ** 2) / (1 - (_TYPICAL_RAY * pupil.sine) ** 2))
        return replace(pupil, sine=sine, spread=pupil.spread * same_cone)
    if name in ("depth", "width"):
        window, axis = list(pupil.window), int(name == "width")
        window[axis] = max(round(window[axis] * math.exp(distance), 0), _LEAST_WINDOW)
        return replace(pupil, window=(window[0], window[1]))
    terms, index = list(pupil.aberrations), ABERRATIONS.index(name)
    terms[index] = clamped(terms[index] + distance, (-_LARGEST_ABERRATION, _LARGEST_ABERRATION))
    return replace(pupil, aberrations=tuple(terms))


class Search:
    """Fits the parameters named in `free`, as `moved` names them."""

    def __init__(self, image: Array, valid: Mask, free: frozenset[str], seed: int, threads: Executor) -> None:
        self._image, self._valid, self._free, self._seed, self._threads = image, valid, free, seed, threads
        self._binning, self._iterations, self._sharpest = (0, 0), _QUICK_ITERATIONS, math.inf
        self._trials: dict[tuple[Pupil, int], Trial] = {}

    def run(self, starts: Sequence[Pupil], *, is_guess: bool, fitted: Pupil | None = None) -> Trials[None]:
        """Set `best` to the best pupil near any of `starts`. Guessed sizes are sought far and wide.

        A confocal pupil that is `fitted` already competes as it is.
        """
        others = [fitted] if fitted else []
        self._bin_for([] if is_guess else starts)
        first = starts[0]
        if is_guess:
            starts = [trial.pupil for trial in (yield from self._each(self._find_sizes, starts))]
            self._bin_for([*starts, *others])
        else:
            self._sharpest = _SHARPEST * starts[0].radius
        size_gain = 0 if is_guess else _CLEAR_SIZE_GAIN
        candidates = yield from self._each(lambda pupil: self._outline(pupil, size_gain), starts)
        if first.pinhole is None and "width" in self._free:
            candidates[0] = yield from self._find_window(candidates[0], first, size_gain)
        best = yield from self._choose_modality(candidates + (yield from self._try(others)))
        if best.pupil == fitted:
            self.best = best.pupil
            return
        if is_guess and best.pupil.pinhole is not None:
            best = yield from self._refine_confocal(best)
        best = yield from self._line(best, "sine", 0.1, _CLEAR_SIZE_GAIN)
        for name in ABERRATIONS[1:]:
            best = yield from self._line(best, name, 0.25, _CLEAR_GAIN, _cost_with_aberration)
        self.best = self._opened((yield from self._polish(best.pupil, size_gain)).pupil)

    def _find_sizes(self, pupil: Pupil) -> Trials[Trial]:
        best = yield from self._scan(pupil, "spread", (-1.5, -0.75, 0.75, 1.5))
        best = yield from self._line(best, "spread", 0.3)
        return (yield from self._line(best, self._width_of(pupil), 0.4))

    def _width_of(self, pupil: Pupil) -> str:
        """The parameter that widens the spot and keeps what else is plain to see: its cone, or its length."""
        return "waist" if pupil.pinhole is not None and "waist" in self._free else "radius"

    def _outline(self, pupil: Pupil, size_gain: float) -> Trials[Trial]:
        """Fit what matters most, after which widefield and confocal can be compared."""
        return (
            yield from self._fit_shape((yield from self._scan(pupil, "spherical", (-0.5, 0.5))), size_gain)
        )

    def _fit_shape(self, start: Trial, size_gain: float) -> Trials[Trial]:
        best = yield from self._line(start, "spherical", 0.25, 0, _cost_with_aberration)
        if "spherical" in self._free:
            (plain,) = yield from self._try(
                [moved(start.pupil, "spherical", -start.pupil.aberrations[0])], best
            )
            if _cost_with_aberration(plain) - _cost_with_aberration(best) < _CLEAR_GAIN:
                best = plain
        if size_gain:
            return (yield from self._line(best, "radius", 0.2, size_gain))
        best = yield from self._line(best, "spread", 0.15)
        cost = _joint_cost if _is_altered_cone(best.pupil) else _COST
        return (yield from self._line(best, self._width_of(best.pupil), 0.2, 0, cost))

    def _choose_modality(self, candidates: Sequence[Trial]) -> Trials[Trial]:
        """Haze takes many iterations to clear, so widefield is not turned down on quick trials alone."""
        first, last = candidates[0], candidates[-1]
        if first.pupil.window[0] <= _LEAST_WINDOW + 1 and first.misfit > last.misfit + _MOST_WINDOW_MISFIT:
            return last
        best = _likelier_modality(candidates)
        if best is candidates[0]:
            return best
        fine = yield from self._try([trial.pupil for trial in candidates], best, _FINE_ITERATIONS)
        return candidates[fine.index(_likelier_modality(fine))]

    def _refine_confocal(self, best: Trial) -> Trials[Trial]:
        """Try a closed pinhole, whose PSF has no tails, and settle on a cautious width."""
        if {"pinhole", "radius"} <= self._free:
            closed = moved(replace(best.pupil, pinhole=0.0), "radius", _CLOSED_PINHOLE_STEP)
            best = min(best, *(yield from self._try([closed], best)), key=_COST)
        return (yield from self._line(best, self._width_of(best.pupil), 0.15, 0, _CAUTIOUS_COST))

    def _polish(self, pupil: Pupil, size_gain: float) -> Trials[Trial]:
        """A wide PSF needs more iterations to show its worth, so quick trials underestimate the blur."""
        if self._free.isdisjoint({"spherical", "spread"}):
            return (yield from self._try([pupil]))[0]
        self._iterations = _FINE_ITERATIONS
        (best,) = yield from self._try([pupil])
        if math.isfinite(pupil.window[0]):
            # A window that is shallow and wide looks much like one that is deeper and narrow.
            narrow = replace(pupil, window=(pupil.window[0], _WINDOWS[0][1] * self._binning[1]))
            candidates = yield from self._try([narrow, moved(narrow, "depth", 0.2)], best)
            best = min(best, *candidates, key=self._cost_with_window)
            best = yield from self._line(best, "width", 0.2, _CLEAR_GAIN / 3, self._cost_with_window)
            best = yield from self._line(best, "depth", 0.09, _CLEAR_GAIN / 3, self._cost_with_window)
        if _is_altered_cone(pupil):
            together = yield from self._descend(best, max(size_gain / 2, _LEAST_DESCENT))
            if _joint_cost(best) - _joint_cost(together) > size_gain:
                return together
        best = yield from self._line(best, "spread", 0.1, size_gain, _CAUTIOUS_COST)
        least_gain = 0 if pupil.aberrations[0] else _CLEAR_GAIN
        return (yield from self._line(best, "spherical", 0.12, least_gain, _cost_with_aberration))

    def _descend(self, best: Trial, least_gain: float) -> Trials[Trial]:
        """Gauss-Newton steps. Sizes and spherical aberration mimic each other, so they must move together."""
        names = [name for name in _PROBES if name in self._free]
        probes = np.array([_PROBES[name] for name in names])

        def at(start: Pupil, steps: Array) -> Pupil:
            for name, distance in zip(names, (steps * probes).tolist(), strict=True):
                start = moved(start, name, distance) if distance else start
            return replace(start, radius=min(start.radius, self._sharpest))

        for _ in range(_MOST_DESCENTS if names else 0):
            start = best
            near = yield from self._try([at(start.pupil, steps) for steps in np.eye(len(names))], start)
            slopes = np.array([trial.residual - start.residual for trial in near], float)
            curvature = 2 * slopes @ slopes.T / math.exp(start.misfit)
            # A forward difference holds half the curvature too.
            gradient = [_joint_cost(trial) - _joint_cost(start) for trial in near] - curvature.diagonal() / 2
            steps = -np.linalg.solve(curvature + _DAMPING * np.eye(len(names)), gradient)
            steps /= max(np.abs(steps).max() / _LONGEST_DESCENT, 1)
            onward = yield from self._try([at(start.pupil, steps), at(start.pupil, 2 * steps)], start)
            best = min(start, *near, *onward, key=_joint_cost)
            if _joint_cost(start) - _joint_cost(best) < least_gain:
                break
        return best

    def _find_window(self, endless: Trial, first: Pupil, size_gain: float) -> Trials[Trial]:
        """Haze may end sooner than a widefield cone does, as under a light sheet or a spinning disc."""
        planes, pixels = self._binning
        windows = [(depth * planes, width * pixels) for depth, width in _WINDOWS]
        sides = (self._image.shape[0], max(self._image.shape[1:]))
        windows = [window for window in windows if np.less(window, _VISIBLE_WINDOW * np.array(sides)).any()]
        # Sizes that were fitted with no window have made up for it, so the first ones are tried too.
        starts = (endless.pupil, replace(first, aberrations=endless.pupil.aberrations))
        pupils = [replace(pupil, window=window) for pupil in starts for window in windows]
        trials = yield from self._try(pupils, endless)
        if all(endless.misfit - trial.misfit < _CLEAR_WINDOW_GAIN for trial in trials):
            return endless
        best = min(trials, key=self._cost_with_window)
        for _ in range(_WINDOW_PASSES):
            # The shape comes first: a wrong one fits best when a small window hides most of it.
            best = shaped = yield from self._fit_shape(best, size_gain)
            for name in ("width", "depth"):
                best = yield from self._line(best, name, 0.25, _CLEAR_GAIN, self._cost_with_window)
            if best is shaped:
                break
        (opened,) = yield from self._try([replace(best.pupil, window=endless.pupil.window)], best)
        is_clear = min(endless.misfit, opened.misfit) - best.misfit > _CLEAR_WINDOW_GAIN
        return best if is_clear and best.description <= _WINDOW_SLACK * opened.description else endless

    def _cost_with_window(self, trial: Trial) -> float:
        reaches = np.minimum(np.divide(trial.pupil.window, self._binning), _WIDEST_WINDOW)
        haze = _WINDOW_HAZE_PENALTY * math.log(trial.description)
        return (
            trial.cost_between_modalities
            + haze
            - _WINDOW_PENALTY[self._iterations] * math.log(reaches.prod())
        )

    def _opened(self, pupil: Pupil) -> Pupil:
        """Without those sides of its window that are too far away to have been seen."""
        reaches = zip(pupil.window, np.multiply(_WIDEST_WINDOW, self._binning), strict=True)
        depth, width = (reach if reach < widest else math.inf for reach, widest in reaches)
        return replace(pupil, window=(depth, width))

    def _scan(self, pupil: Pupil, name: str, distances: Iterable[float]) -> Trials[Trial]:
        pupils = [pupil, *(moved(pupil, name, distance) for distance in distances if name in self._free)]
        return min((yield from self._try(pupils)), key=_COST)

    def _line(
        self,
        start: Trial,
        name: str,
        step: float,
        least_gain: float = 0,
        cost: Callable[[Trial], float] = _COST,
    ) -> Trials[Trial]:
        """Step along one parameter until the cost rises, then go to the vertex of a parabola."""
        if name not in self._free:
            return start

        def at(steps: float) -> Pupil:
            pupil = moved(start.pupil, name, steps * step)
            return replace(pupil, radius=self._sharpest) if pupil.radius > self._sharpest else pupil

        sides = yield from self._try([at(-1), at(1)], start)
        line = {0: start, -1: sides[0], 1: sides[1]}
        while True:
            place = min(line, key=lambda steps: cost(line[steps]))
            best, onward = line[place], place + int(np.sign(place))
            if onward in line or abs(place) == _MOST_STEPS:
                break
            (line[onward],) = yield from self._try([at(onward)], best)
        if onward in line:
            before, after = cost(line[place - 1]) - cost(best), cost(line[place + 1]) - cost(best)
            offset = (before - after) / (2 * (before + after) or 1)
            promised = cost(start) - cost(best) + offset**2 * (before + after) / 2
            if promised > max(least_gain, _LEAST_GAIN):
                (vertex,) = yield from self._try([at(place + offset)], best)
                best = min(best, vertex, key=cost)
        return best if cost(start) - cost(best) > least_gain else start

    def _try(
        self, pupils: Sequence[Pupil], best: Trial | None = None, iterations: int = 0
    ) -> Trials[list[Trial]]:
        iterations = iterations or self._iterations
        new = [pupil for pupil in dict.fromkeys(pupils) if (pupil, iterations) not in self._trials]
        for trial in self._threads.map(partial(self._likelihood.trial, iterations=iterations), new):
            self._trials[trial.pupil, iterations] = trial
            best = trial if best is None or trial.cost < best.cost else best
            yield best
        return [self._trials[pupil, iterations] for pupil in pupils]

    @staticmethod
    def _each(fit: Callable[[Pupil], Trials[Trial]], pupils: Iterable[Pupil]) -> Trials[list[Trial]]:
        trials = []
        for pupil in pupils:
            trials.append((yield from fit(pupil)))
        return trials

    def _bin_for(self, pupils: Sequence[Pupil]) -> None:
        if (binning := binning_for(pupils, self._image.shape)) != self._binning:
            self._binning, self._trials = binning, {}
            self._likelihood = Likelihood(self._image, self._valid, self._binning, self._seed)
