"""One busy patch of the sharpest frames, kept while merging to find the blur that is left."""

import numpy as np

from unblur import Observation
from unblur.numerics import Array
from unblur.numerics.regions import busiest_regions

# Blurrier frames add little, and a limit keeps memory from growing with the burst.
_MOST_FRAMES = 8
# Shake spans up to this fraction of a frame's long side, within these limits in pixels.
_SHAKE_SHARE = 1 / 50
_SHAKE_RANGE = (31, 81)
# A narrower window could not show that the frames differ.
_LEAST_SHAKE = 5
# The patch is this many PSFs wide if the frames allow it, within these limits in pixels.
_PSFS_WIDE = 8.25
_PATCH_RANGE = (256, 720)
# The patch's faded border spoils PSFs that are wider than this fraction of it.
_WIDEST_PSF = 1 / 5
# It keeps this fraction of each side away from the borders, which other frames may not cover.
_INSET = 0.05
# A frame must cover this much of it.
_LEAST_COVERAGE = 0.8


class Patch:
    """Where the patch lies in the first frame, how wide a PSF it can show, and what the frames hold there."""

    def __init__(self, observation: Observation) -> None:
        grey = observation.grey
        usual = int(np.clip(_SHAKE_SHARE * max(grey.shape), *_SHAKE_RANGE))
        wanted = max(*(observation.psf_size or [usual]), _LEAST_SHAKE)
        sides = np.minimum(int(np.clip(_PSFS_WIDE * wanted + 1, *_PATCH_RANGE)), grey.shape)
        insets = np.minimum(np.multiply(_INSET, grey.shape), (grey.shape - sides) // 2).astype(int)
        inner = tuple(slice(inset, side - inset) for inset, side in zip(insets, grey.shape, strict=True))
        (region,) = busiest_regions(grey[inner], sides.tolist())
        self.rows, self.columns = (
            np.arange(span.start, span.stop) + inset for span, inset in zip(region, insets, strict=True)
        )
        self.psf_side = min(wanted, int(_WIDEST_PSF * sides.min())) | 1
        self._first = self.of(observation.planes)
        self.frames = [self._first]

    def of(self, planes: Array) -> Array:
        """The patch, in grey, of an image that is registered to the first frame."""
        return np.asarray(planes[:, self.rows[:, None], self.columns].mean(axis=0))

    def add(self, planes: Array, coverage: Array) -> None:
        """Offer the patch of another frame. Where that does not cover it, the first stands in."""
        if coverage.mean() >= _LEAST_COVERAGE:
            self.frames.append(self._first + (coverage * (planes - self._first)).mean(axis=0))
            self.frames = sorted(self.frames, key=_sharpness, reverse=True)[:_MOST_FRAMES]


def _sharpness(patch: Array) -> float:
    return float(np.sum(np.square(np.gradient(patch))))
