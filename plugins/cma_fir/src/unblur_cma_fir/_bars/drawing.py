"""Putting sharp bars where the blurred ones are."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur_cma_fir._bars.reading import BarCode
from unblur_cma_fir._patch import Patch

# Of the quiet zones, so many modules are cleaned too.
_QUIET_MODULES = 9
# The samples over which the drawing fades into the photo.
_FADE = 3
# The light is smoothed over this part of the code's width.
_SMOOTHING = 1 / 20


def draw(code: BarCode, grey: Array) -> Patch:
    """The bars at whole modules, in the light that the photo has there."""
    frame, scan, step = code.frame, code.scan, code.frame.step
    origin = np.array(code.strip.shape) // 2 - (0, code.start)
    margin = _QUIET_MODULES * scan.module
    left, right = np.clip(scan.quiet_zones, scan.edges[0] - margin, scan.edges[-1] + margin)
    top, bottom = code.rows.start - 0.5, code.rows.stop - 0.5
    outline = frame.place(
        (np.linspace(top, bottom, 9)[:, None] - origin[0]) * step,
        (np.linspace(left, right, 9) - origin[1]) * step,
    )
    box = tuple(
        slice(int(np.clip(at.min(), 0, side - 1)), int(np.clip(at.max() + 2, 1, side)))
        for at, side in zip((outline.imag, outline.real), grey.shape, strict=True)
    )
    down, across = np.ogrid[box]
    along, across = frame.straighten((across + 1j * down).astype(np.complex64))
    row, column = along / step + origin[0], across / step + origin[1]
    inside = np.minimum(np.minimum(row - top, bottom - row), np.minimum(column - left, right - column))
    inked = np.r_[0, np.cumsum(np.diff(scan.edges) * (np.arange(len(scan.widths)) % 2 == 0))]
    before, after = (np.interp(column + half / step, scan.edges, inked) for half in (-0.5, 0.5))
    smooth = ndimage.gaussian_filter1d(scan.levels, _SMOOTHING * len(scan.line), mode="nearest")
    ink, paper = (np.interp(column, np.arange(len(level)), level) for level in smooth)
    white = 1 - (after - before) * step
    return Patch(box, np.clip(inside / _FADE, 0, 1), ink + (paper - ink) * white, white > 0.5)
