"""Choosing among blurs without the truth. docs/judge.md says how it works and what it was trained on."""

import math
from collections.abc import Generator
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

from unblur._blur import Blur, Tone
from unblur._camera.tone import ToneCurve
from unblur._errors import UnblurError
from unblur._interface import Observation, Step
from unblur._judge import network, trial
from unblur._judge.verdict import BLUR_UNIT, ERROR_UNIT, GAIN_UNIT, OUTPUTS, pooled_gain
from unblur.numerics import Array
from unblur.numerics.psf import covariance, rescale, with_shape
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work, relay

__all__ = ["Judge", "Verdict"]

_PART_SIDE, _MOST_PARTS = 208, 3
# A PSF is judged on a copy where its standard deviations are at most these, along and across it.
_LONGEST_SIGMA, _WIDEST_SIGMA = 13.0, 6.0
# Green has least noise and least of JPEG's error, so another sample must show this much more.
_GREEN_BONUS = 2.5
_SURVEYED_SIDE, _CLIPPED = 200, 0.96


@dataclass(frozen=True, kw_only=True)
class Verdict:
    gain: float
    """The decibels that restoring with the blur is expected to gain. No change gains 0."""
    error: float
    """How wrong the PSF seems: the sine of its angle to the true one."""
    blurredness: float
    """How far the image seems from a sharp one, in decibels of its own detail."""
    shrinking: int
    """How many times smaller the copy was that it was judged on. Gains on one copy compare best."""


class Judge:
    """Judges blurs for one 2-D observation, by restoring a few parts of it under each."""

    def __init__(self, observation: Observation) -> None:
        planes = observation.planes
        if planes.ndim != 3 or min(planes.shape[1:]) < network.CELL:
            raise UnblurError(f"The judge needs a 2-D image of at least {network.CELL} pixels a side.")
        plane = planes[_clearest_sample(planes)]
        if observation.likely_tone == "linear" and observation.tone in (None, "linear"):
            # Without a tone curve the offset says nothing.
            plane = (plane - plane.min()) / (np.ptp(plane) or 1)
        self._plane, self._valid = plane.astype(np.float32), observation.valid
        self._parts: dict[int, list[trial.Part]] = {}

    def light(self, tone: Tone, smoothing: float = 0) -> Array:
        """The sample that shows most, as light with white at 1, after a Gaussian of sigma `smoothing`."""
        plane = ndimage.gaussian_filter(self._plane, smoothing, truncate=3) if smoothing else self._plane
        return np.asarray(ToneCurve.of(tone).light(plane))

    def verdict(self, blur: Blur, shrinking: int | None = None) -> Work[Verdict]:
        """By default on the copy that suits the PSF's size. A blur with no tone acts on the stored values."""
        most = 2 ** max(int(math.log2(min(self._plane.shape) / _SURVEYED_SIDE)), 0)
        return relay(
            self._verdict(blur, min(shrinking or _suited_shrinking(blur.psf), most)), lambda _: Step(done=0)
        )

    def _verdict(self, blur: Blur, shrinking: int) -> Generator[None, None, Verdict]:
        if shrinking not in self._parts:
            self._parts[shrinking] = self._parts_of(shrinking)
        psf = rescale(blur.psf, 1 / shrinking) if shrinking > 1 else blur.psf
        weights, cells, powers = network.shipped_weights(), [], []
        for part in self._parts[shrinking]:
            psf = with_shape(psf, np.minimum(psf.shape, part.photo.shape).tolist())
            restored, misfit = yield from part.trial(psf, blur.tone or "linear", float(blur.error))
            inputs = trial.shown(part.photo, restored, misfit, part.contrast, part.conditions.noise)
            cells.append(network.cells(inputs, weights).reshape(OUTPUTS, -1))
            middles = slice(network.CELL // 2, None, network.CELL)
            powers.append(part.contrast[middles, middles].ravel() ** 2)
        (gains, blurredness, errors), power = np.hstack(cells), np.hstack(powers)
        return Verdict(
            gain=float(pooled_gain(GAIN_UNIT * gains, power, np)),
            error=float(np.clip(ERROR_UNIT * np.average(errors, weights=power), 0, 1)),
            blurredness=float(BLUR_UNIT * np.average(blurredness, weights=power)),
            shrinking=shrinking,
        )

    def _parts_of(self, shrinking: int) -> list[trial.Part]:
        """The part with the finest detail, which a wrong blur would spoil, and then the busiest ones."""
        plane, valid = self._plane, self._valid
        if shrinking > 1:
            size = tuple(side // shrinking for side in plane.shape[::-1])
            plane = np.asarray(Image.fromarray(plane).resize(size, Image.Resampling.BICUBIC)).clip(0, 1)
            valid = None if valid is None else np.asarray(Image.fromarray(valid).resize(size))
        sides = [side // network.CELL * network.CELL for side in plane.shape]
        if math.prod(sides) <= _MOST_PARTS * _PART_SIDE**2:
            regions = [tuple(map(slice, sides))]
        else:
            sides = np.minimum(sides, _PART_SIDE).tolist()
            sharpest = _sharpest_region(plane, sides)
            others = [r for r in busiest_regions(plane, sides, _MOST_PARTS) if not _overlap(r, sharpest)]
            regions = [sharpest, *others][:_MOST_PARTS]
        conditions = trial.Conditions.of(plane)
        return [trial.Part(plane[at], None if valid is None else valid[at], conditions) for at in regions]


def _suited_shrinking(psf: Array) -> int:
    across, along = np.sqrt(np.linalg.eigvalsh(covariance(psf)).clip(0))
    return int(2 ** math.ceil(math.log2(max(along / _LONGEST_SIGMA, across / _WIDEST_SIGMA, 1))))


def _clearest_sample(planes: Array) -> int:
    if len(planes) != 3:
        return int(np.argmax(planes.std(axis=(1, 2)))) if len(planes) > 1 else 0
    stride = max(min(planes.shape[1:]) // _SURVEYED_SIDE, 1)
    small = planes[:, ::stride, ::stride]
    is_sound = ~ndimage.maximum_filter(small >= _CLIPPED, (1, 3, 3))
    edges = (is_sound * ndimage.morphological_gradient(small, (1, 3, 3)) ** 2).sum(axis=(1, 2))
    return int(np.argmax(edges * [1, _GREEN_BONUS, 1]))


def _sharpest_region(plane: Array, sides: list[int]) -> tuple[slice, ...]:
    cell = network.CELL
    rows, columns = ((side - 1) // cell for side in plane.shape)
    whole = plane[: rows * cell + 1, : columns * cell + 1]
    power = (whole[1:, 1:] - whole[:-1, :-1]) ** 2 + (whole[1:, :-1] - whole[:-1, 1:]) ** 2
    span = np.minimum(np.array(sides) // cell, (rows, columns))
    cells = (power**2).reshape(rows, cell, columns, cell).sum(axis=(1, 3)) ** 0.5
    totals = ndimage.uniform_filter(cells, span, origin=-(span // 2))[
        : rows - span[0] + 1, : columns - span[1] + 1
    ]
    starts = np.minimum(
        cell * np.array(np.unravel_index(totals.argmax(), totals.shape)), np.subtract(plane.shape, sides)
    )
    return tuple(slice(int(start), int(start) + side) for start, side in zip(starts, sides, strict=True))


def _overlap(one: tuple[slice, ...], other: tuple[slice, ...]) -> bool:
    """By more than half along each axis."""
    return all(2 * abs(a.start - b.start) < a.stop - a.start for a, b in zip(one, other, strict=True))
