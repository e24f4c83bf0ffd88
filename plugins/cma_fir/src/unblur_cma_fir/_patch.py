"""The restored part of a photo, and putting it back in colour."""

from dataclasses import dataclass

import numpy as np

from unblur.numerics import Array, Mask
from unblur.numerics.levels import Levels


@dataclass(frozen=True, eq=False)
class Patch:
    """The arrays have the shape of the `box`."""

    box: tuple[slice, ...]
    share: Array
    """From 0, where the photo is kept, to 1."""
    grey: Array
    is_paper: Mask

    @property
    def levels(self) -> Levels:
        """The usual grey values of ink and paper."""
        is_inside = self.share >= self.share.max() / 2
        parts = (self.grey[is_inside & (self.is_paper == side)] for side in (False, True))
        ink, paper = (float(np.median(part if part.size else self.grey)) for part in parts)
        return Levels(2, (ink + paper) / 2, (paper - ink) / 2 or 1)

    def pasted(self, planes: Array, grey: Array, rounded: bool) -> Array:
        """`planes` with the patch. Each changes with `grey`, their mean, by its share of the contrast."""
        out, levels = planes.copy(), self.levels
        sharp = levels.values[self.is_paper.astype(int)] if rounded else self.grey
        mean = np.average(grey[self.box], weights=self.share)
        weighted = self.share * (grey[self.box] - mean)
        for plane in out:
            part = plane[self.box]
            middle = np.average(part, weights=self.share)
            slope = np.sum(weighted * (part - middle)) / (np.sum(weighted * (grey[self.box] - mean)) or 1)
            if rounded:
                plane[...] = middle + slope * (levels.round(grey) - mean)
                np.copyto(part, middle + slope * (sharp - mean), where=self.share > 0.5)
            else:
                part += self.share * slope * (sharp - grey[self.box])
        return out
