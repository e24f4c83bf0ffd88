"""Finding the pixels where light was clipped, so that the blur there is no longer linear."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask

__all__ = ["clip_level", "clipped_highlights"]

# JPEG and demosaicing scatter a clipped plateau this far below the top, as a share of the range.
_SCATTER = 0.02
# Clipping piles pixels up at the very top: this many times as many as at each level just below.
_PILE_UP = 2.5
_BANDS_BELOW = 5
_FEWEST_PIXELS = 8
# Values this close, as a share of the range, are one level.
_ROUND_OFF = 1e-6
# When more than this share of an image is at the top, that is the background of a page or a drawing.
_PAGE_SHARE = 0.2
# Histograms of this many values are as good as those of all.
_SAMPLED_VALUES = 2_000_000


def clip_level(planes: Array) -> float | None:
    """The value from which ``(samples, [Z,] Y, X)`` counts as clipped; `None` if no highlight is.

    The white of a page is not a highlight: it blurs like any other tone.
    """
    top, bottom = float(planes.max()), float(planes.min())
    band = _SCATTER * (top - bottom)
    brightest = planes[..., :: max(planes.size // _SAMPLED_VALUES, 1), :].max(axis=0)
    is_top = brightest >= top - _ROUND_OFF * (top - bottom)
    at_top = np.count_nonzero(is_top)
    if at_top < _FEWEST_PIXELS or np.count_nonzero(brightest >= top - band) >= _PAGE_SHARE * brightest.size:
        return None
    below = brightest[~is_top & (brightest >= top - _BANDS_BELOW * band)]
    return top - band if at_top * len(np.unique(below)) >= _PILE_UP * below.size else None


def clipped_highlights(planes: Array) -> Mask | None:
    """Where any sample of ``(samples, [Z,] Y, X)`` is clipped, or is next to it; `None` if nowhere."""
    level = clip_level(planes)
    if level is None:
        return None
    return np.asarray(ndimage.maximum_filter((planes >= level).any(axis=0), size=3))
