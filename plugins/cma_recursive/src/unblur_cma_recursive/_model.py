"""A causal blur of an image of a few levels, and its refinement by rounding and least squares."""

from dataclasses import dataclass, replace

import numpy as np

from unblur.numerics import Array
from unblur.numerics.levels import Levels, Patches
from unblur_cma_recursive._causal import Orientation, turned
from unblur_cma_recursive._recursion import recurse
from unblur_cma_recursive._stability import stabilised

# Rows and columns in which the recursion forgets its unknown initial state.
_RUN_IN = 32
# Enough that the taps' own error adds under 1 % to the noise.
_PATCHES = 12_000
# Scores are taken from about this many pixels.
_SCORED = 30_000
# Clarity above which the output clusters on the levels more than by chance.
_FOUND = 0.2


@dataclass(frozen=True, kw_only=True, eq=False)
class Model:
    """``turned(image) = taps * sharp + offset``, with `sharp` in level units. The filter is stable."""

    taps: Array
    offset: float
    orientation: Orientation
    count: int
    was_damped: bool
    clarity: float
    error: float
    output: Array
    """The filter's output, after its run-in."""

    @classmethod
    def of(cls, image: Array, taps: Array, offset: float, orientation: Orientation, count: int) -> "Model":
        stable = stabilised(taps)
        was_damped = stable is not taps
        if was_damped and stable.sum() * taps.sum() > 0:
            stable = stable * taps.sum() / stable.sum()
        output = after_run_in(recurse(turned(image, orientation) - offset, stable))
        scored = output.flat[:: output.size // _SCORED | 1]
        return cls(
            taps=stable,
            offset=offset,
            orientation=orientation,
            count=count,
            was_damped=was_damped,
            clarity=Levels(count).clarity(scored),
            error=Levels(count).error(scored),
            output=output,
        )

    @classmethod
    def of_shape(cls, image: Array, taps: Array, orientation: Orientation, count: int | None) -> "Model":
        """For taps of any scale: the gain and offset are those of the levels in their output."""
        stable = stabilised(taps)
        levels = Levels.find(after_run_in(recurse(turned(image, orientation), stable)), count)
        model = cls.of(image, stable * levels.unit, levels.middle * stable.sum(), orientation, levels.count)
        return replace(model, was_damped=stable is not taps)

    @property
    def found_levels(self) -> bool:
        return self.clarity > _FOUND

    def refitted(self, image: Array, rng: np.random.Generator) -> "Model":
        """With the taps that best turn the rounded output back into the image."""
        patches = Patches(Levels(self.count).round(self.output), self.taps.shape, _PATCHES, rng)
        rows, columns = np.subtract(self.taps.shape, 1)
        taps, offset = patches.regress(after_run_in(turned(image, self.orientation))[rows:, columns:])
        return Model.of(image, taps, offset, self.orientation, self.count) if taps[0, 0] > 0 else self


def after_run_in(image: Array) -> Array:
    rows, columns = (min(_RUN_IN, side // 4) for side in image.shape)
    return image[rows:, columns:]
