"""Applying the recursive filter to a whole image, in its own grey values."""

from collections.abc import Iterator

import numpy as np

from unblur.numerics import Array
from unblur.numerics.levels import Levels, Survey
from unblur_cma_recursive._causal import turned
from unblur_cma_recursive._initial_state import initial_canvas
from unblur_cma_recursive._model import Model
from unblur_cma_recursive._recursion import recurse

# About a twentieth of a second of filtering.
_BAND_PIXELS = 2**22


def apply_filter(planes: Array, model: Model, survey: Survey, out: Array) -> Iterator[float]:
    """Filter each plane, a band at a time, and yield the fraction done."""
    gain, (rows, columns) = model.taps.sum(), planes.shape[1:]
    taps, band = model.taps / gain, max(_BAND_PIXELS // columns, 1)
    for sample, plane in enumerate(turned(planes, model.orientation)):
        mean, scale = survey.means[sample], survey.scales[sample]
        levels = Levels(model.count, mean + scale * model.offset, abs(scale * gain))
        canvas = initial_canvas(plane, taps, levels if model.found_levels and scale else None, model.error)
        restored = turned(out[sample], model.orientation)
        for top in range(0, rows, band):
            part = np.s_[top : top + band]
            restored[part] = recurse(plane[part], taps, canvas[top : top + band + len(taps) - 1])
            yield (sample + min(top + band, rows) / rows) / len(planes)
