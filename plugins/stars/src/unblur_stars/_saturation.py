"""Telling the saturated stars that can be sharpened from those that would come out as rings."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask

# One star has this share of its light within this many FWHM, or this share of the area's reach ...
_COMPACT_SHARE, _COMPACT_WIDTHS, _COMPACT_REACH = 0.6, 0.75, 0.3
# ... and its centre has at least this share of its peak.
_FULL_CENTRE = 0.7


def movable_share(sources: Array, saturated: Mask, fwhm: float) -> Array:
    """0 about each saturated area that the sources do not explain as one star, and 1 far from such areas."""
    rim, kept = max(round(fwhm), 1), np.zeros(saturated.shape, bool)
    if saturated.any():
        light = sources.sum(axis=0)
        labels = ndimage.label(ndimage.distance_transform_edt(~saturated) <= rim)[0]
        for number, box in enumerate(ndimage.find_objects(labels), 1):
            inside = labels[box] == number
            if not _is_one_star(np.argwhere(inside), light[box][inside], fwhm):
                kept[box] |= inside
    if not kept.any():
        return np.ones((), np.float32)
    return np.asarray(ndimage.distance_transform_edt(~kept) / rim, np.float32).clip(max=1)


def _is_one_star(places: Array, light: Array, fwhm: float) -> bool:
    distances = np.hypot(*(places - np.average(places, axis=0, weights=light)).T)
    is_near = distances <= max(_COMPACT_WIDTHS * fwhm, _COMPACT_REACH * distances.max())
    is_full = light[distances < 1].max(initial=0) >= _FULL_CENTRE * light.max()
    return bool(is_full and light[is_near].sum() >= _COMPACT_SHARE * light.sum())
