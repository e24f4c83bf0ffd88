"""Choosing the PSF's size and the object's support, which the paper takes as known."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask
from unblur_phase_gradient._outline import Outline, bounding_box
from unblur_phase_gradient._problem import SPARE_PIXELS, Problem

Shape = tuple[int, ...]

# The search's work grows as the cube of the number of taps.
LARGEST_PSF_SIDE = 25
# At the right size, a start finds the exact factors about three times in four; on a hard image, one in two.
STARTS_AT_LIKELY_SIZE = 40
STARTS_AT_MEASURED_SIZE = 8
STARTS_AT_OTHER_SIZES = 4
# A ramp's width misses the PSF's size by no more than this, unless the PSF has a faint line of taps.
RAMP_ERROR = 2
# The faintest taps hide in the noise, so the PSF may be this much wider than the outline's ramps.
FAINT_TAPS = 4
# Near the outline, a pixel with less than this share of the brightness around it is taken for background.
BACKGROUND_SHARE = 0.35


@dataclass(frozen=True, kw_only=True, eq=False)
class Supports:
    """What is known of the two supports: the blurred outline, and whatever the caller gave."""

    outline: Outline
    psf_size: Shape | None
    support: Mask | None

    def _fitting(self, shape: Shape) -> Shape:
        sides = self.outline.lit[self.outline.extent].shape
        most = LARGEST_PSF_SIDE if math.prod(shape) > LARGEST_PSF_SIDE**2 else max(shape)
        return tuple(max(min(n, side, most), 1) for n, side in zip(shape, sides, strict=True))

    @property
    def is_too_soft(self) -> bool:
        """Whether the outline fades far more slowly than a PSF of the allowed size could make it."""
        if self.support is not None:
            return False
        widest = [2 * n + FAINT_TAPS for n in self.psf_size or ()] or [LARGEST_PSF_SIDE] * 2
        return bool(np.all(np.greater(self.outline.ramp_size, widest)))

    def measured_size(self) -> Shape:
        """By how much the blurred object outgrows a given support, or else the width of its edges."""
        if self.support is None:
            return self._fitting(self.outline.ramp_size)
        blurred = self.outline.lit[self.outline.extent].shape
        sharp = self.support[bounding_box(self.support)].shape
        return self._fitting(tuple(outer - inner + 1 for outer, inner in zip(blurred, sharp, strict=True)))

    def stated_size(self) -> Shape:
        return self._fitting(self.psf_size or self.measured_size())

    def roomy_size(self) -> Shape:
        """A window that holds the PSF, if not tightly."""
        seen = map(max, self.measured_size(), self.outline.ramp_size)
        roomy = tuple((n + FAINT_TAPS) | 1 for n in seen)
        return self._fitting(tuple(map(min, roomy, self.psf_size or roomy)))

    def sizes_to_try(self) -> list[tuple[Shape, int]]:
        """The sizes at which exact factors may exist, likeliest first, with the starts that each deserves."""
        measured = self.measured_size()
        near = itertools.product(*((n, n - 1, n + 1) for n in measured))
        nearest_first = sorted(near, key=lambda size: math.dist(size, measured))
        starts = dict.fromkeys(map(self._fitting, nearest_first), STARTS_AT_OTHER_SIZES)
        order = list((starts | {measured: STARTS_AT_MEASURED_SIZE}).items())
        if self.psf_size is not None:
            given = self.stated_size()
            order = [(size, count) for size, count in order if np.all(np.less_equal(size, given))]
            # A size far above the measured one is more likely an upper bound than the truth.
            excess = np.subtract(given, measured)
            if excess.max() <= RAMP_ERROR:
                order.insert(0, (given, STARTS_AT_LIKELY_SIZE))
            elif excess.max() <= FAINT_TAPS + 1:
                order.insert(0, (given, STARTS_AT_MEASURED_SIZE))
        # Every image is exactly itself under a single tap.
        return [(size, count) for size, count in order if math.prod(size) > 1]

    def fixed_problem(
        self, size: Shape, *, whole_frame: bool = False, spare: Array | int = SPARE_PIXELS
    ) -> Problem:
        """For a PSF that fills `size`: the object lies in the caller's support, or in the box so left."""
        light, support = self.outline.light, self.support
        if support is None:
            # Noise hides the faint end of the ramp, so that the box would come out too small.
            support = self.outline.filled if self.outline.is_noisy else self.outline.box_support(size)
        if whole_frame:
            return Problem(blurred=light.astype(float), support=support, psf_shape=size, place=np.s_[:, :])
        return Problem.around(light, support, size, spare)

    def open_problem(self) -> Problem:
        """For any PSF: the object's outline is somewhere in the blurred one's ramp, and has to be found."""
        size = self.roomy_size()
        if self.support is not None:
            return self.fixed_problem(size)
        problem = Problem.around(self.outline.light, self.outline.filled, size)
        core = ndimage.minimum_filter(problem.support, [(n | 1) + 2 for n in size], mode="constant")
        brightness = ndimage.maximum_filter(problem.blurred, size).clip(0)
        return replace(problem, least_light=BACKGROUND_SHARE * brightness * ~core)
