"""Softening the ends of a PSF whose tails were cut off.

A correction that is spread by the PSF's mirror image steps where the PSF ends. Within the image such steps
cancel, but the border's stand alone, and leave a seam one PSF's reach from it.
"""

import numpy as np

from unblur.numerics import Array

# An end is a cut tail if it stays below this share of the peak. A higher one is a box's or a streak's.
_FAINT = 0.1
# A tail makes a seam if its end, repeated over the PSF's whole length, would hold this share of the light.
_NOTICEABLE = 0.06
# The fade reaches this share of the PSF's length to either side of the end.
_FADE = 0.12


def with_faded_ends(psf: Array) -> Array | None:
    """The PSF continued past each cut tail, and faded out across the cut; `None` if it has no such tail."""
    faded = psf
    for axis, side in enumerate(psf.shape):
        ends = [psf.take(end, axis) for end in (0, -1)]
        is_cut = [e.max() < _FAINT * psf.max() and side * e.sum() > _NOTICEABLE * psf.sum() for e in ends]
        if not any(is_cut):
            continue
        reach = max(round(_FADE * side), 1)
        rise = np.sin(np.pi / 2 * np.minimum((np.arange(side + 2 * reach) + 0.5) / (2 * reach), 1)) ** 2
        first, last = (rise if cut else np.arange(len(rise)) >= reach for cut in is_cut)
        lines = np.pad(np.moveaxis(faded, axis, -1), [(0, 0)] * (psf.ndim - 1) + [(reach, reach)], "edge")
        faded = np.moveaxis(lines * (first * last[::-1]).astype(psf.dtype), -1, axis)
    return None if faded is psf else np.asarray(faded * (psf.sum() / faded.sum()))
