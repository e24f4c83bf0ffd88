"""A causal blur of an image of a few levels, and its refinement by rounding and least squares."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur.numerics.levels import Levels, Patches
from unblur_cma_recursive._causal import Orientation, opposite, turned
from unblur_cma_recursive._recursion import recurse
from unblur_cma_recursive._stability import largest_pole, stabilised

# Rows and columns in which the recursion forgets its unknown initial state.
_RUN_IN = 32
# Enough that the taps' own error adds under 1 % to the noise.
_PATCHES = 12_000
# Scores are taken from about this many pixels.
_SCORED = 30_000
# A square of this side is flat if it varies by a part of the whole that is far below a step of 16 levels.
_FLAT_SIDE, _FLAT_VARIANCE = 3, 3e-4
# A filter can bring any image to this clarity, and one of few levels higher still.
_CHANCE = 0.2
# Above the first clarity nearly every pixel is rounded rightly. Above the second no other start does better.
_CLEAR, _CERTAIN = 0.95, 0.99
# A squared error of about one grey value in 255, as a part of the dispersion constant.
_EXACT = 1e-4
# Taps that were fitted one way round have a small advantage even under a centred blur.
_ONE_SIDED, _NEGLIGIBLE_ERROR = 1.5, 1e-9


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

        def scored(kept: Array) -> "Model":
            output = after_run_in(recurse(turned(image, orientation) - offset, kept))
            return cls(
                taps=kept,
                offset=offset,
                orientation=orientation,
                count=count,
                was_damped=kept is not taps,
                clarity=Levels(count).clarity(_sample(output)),
                error=Levels(count).error(_sample(output)),
                output=output,
            )

        # A filter that is only just stable may be the true one, or may pile up noise: its output tells.
        candidates = [stable, taps] if was_damped and largest_pole(taps) < 1 else [stable]
        return min(map(scored, candidates), key=lambda model: model.error)

    @classmethod
    def of_shape(cls, image: Array, taps: Array, orientation: Orientation, count: int | None) -> "Model":
        """For taps of any scale: the gain and offset are those of the levels in their output."""
        stable = stabilised(taps)
        output = after_run_in(recurse(turned(image, orientation), stable))
        values, flatness = _sample(output), _sample(_flatness(output))
        # The flat parts show the levels best, but may hold only a few of them.
        counts = {count} if count else {Levels.find(values, None, each).count for each in (flatness, None)}
        combs = (Levels.find(values, each, flatness) for each in sorted(counts))
        models = (
            cls.of(image, stable * c.unit, c.middle * stable.sum(), orientation, c.count) for c in combs
        )
        return replace(min(models, key=lambda model: model.shortfall), was_damped=stable is not taps)

    @property
    def found_levels(self) -> bool:
        return self.clarity > _chance(self.count)

    @property
    def is_clear(self) -> bool:
        return self.clarity > _CLEAR

    @property
    def is_exact(self) -> bool:
        return self.is_clear and self.error < _EXACT * Levels(self.count).dispersion_constant

    @property
    def is_certain(self) -> bool:
        return self.is_exact or self.clarity > _CERTAIN

    @property
    def shortfall(self) -> float:
        """0 at perfect clarity and 1 at that of chance, so that it compares different numbers of levels."""
        return (1 - self.clarity) / (1 - _chance(self.count))

    def grown(self, support: tuple[int, ...]) -> "Model":
        """The same blur, with zeros out to a larger support."""
        taps = np.pad(self.taps, [(0, new - old) for new, old in zip(support, self.taps.shape, strict=True)])
        return replace(self, taps=taps)

    def reoriented(self, image: Array, orientation: Orientation) -> "Model":
        """With the same output seen from another corner, to be `refitted`."""
        upright = turned(recurse(turned(image, self.orientation) - self.offset, self.taps), self.orientation)
        return replace(self, orientation=orientation, output=after_run_in(turned(upright, orientation)))

    def is_one_sided(self, image: Array) -> bool:
        """Whether the filter does much worse run the opposite way.

        Under a centred blur, or none, both ways do alike, and either would shift and streak the picture.
        """
        backwards = Model.of(image, self.taps, self.offset, opposite(self.orientation), self.count)
        return backwards.error > _ONE_SIDED * self.error + _NEGLIGIBLE_ERROR

    def refitted(self, image: Array, rng: np.random.Generator) -> "Model":
        """With the taps that best turn the rounded output back into the image."""
        patches = Patches(Levels(self.count).round(self.output), self.taps.shape, _PATCHES, rng)
        rows, columns = np.subtract(self.taps.shape, 1)
        taps, offset = patches.regress(after_run_in(turned(image, self.orientation))[rows:, columns:])
        kept = (taps, offset) if taps[0, 0] > 0 else (self.taps, self.offset)
        return Model.of(image, *kept, self.orientation, self.count)


def after_run_in(image: Array) -> Array:
    rows, columns = (min(_RUN_IN, side // 4) for side in image.shape)
    return image[rows:, columns:]


def _chance(count: int) -> float:
    """The clarity that a photo may reach. With a sky and a dark subject, it looks much like two levels."""
    return _CHANCE + 1 / count


def _sample(image: Array) -> Array:
    return image.flat[:: image.size // _SCORED | 1]


def _flatness(output: Array) -> Array:
    """Where the picture is flat it lies on its levels even while some blur is left."""
    activity = ndimage.uniform_filter(output**2, _FLAT_SIDE) - ndimage.uniform_filter(output, _FLAT_SIDE) ** 2
    return np.asarray(1 / (abs(activity) / (output.var() or 1) + _FLAT_VARIANCE))
