"""The power that a pupil passes, as a table that serves for every size of that pupil."""

import math
from dataclasses import replace

import numpy as np
from scipy import fft, ndimage

from unblur.numerics import Array
from unblur_microscope._pupil import Pupil, pupil_psf

# These sizes sample even a confocal PSF finely enough, and this shape holds nearly all of its light.
_RADIUS, _SPREAD, _SHAPE = 0.125, 2.0, (63, 95, 95)


class Transfer:
    """A pupil's radius only stretches its transfer function, and its spread stretches that along Z."""

    def __init__(self, pupil: Pupil, ndim: int) -> None:
        standard = replace(pupil, radius=_RADIUS, spread=_SPREAD, aspect=1.0, window=(math.inf, math.inf))
        psf = pupil_psf(standard, _SHAPE[-ndim:]).reshape(-1, *_SHAPE[1:])
        # A section through the transform is the transform of a projection.
        self._steps = 4 * np.array(psf.shape[:2])
        power = sum(np.abs(fft.rfft2(psf.sum(axis=axis), self._steps)) ** 2 for axis in (1, 2)) / 2
        self._table = np.asarray(power)[: self._steps[0] // 2]

    def power(self, radius: Array, spread: Array | float, axial: Array, lateral: Array) -> Array:
        """All four are broadcast together."""
        along = axial * (_RADIUS * _SPREAD) / (radius * spread) * self._steps[0]
        across = lateral * _RADIUS / radius * self._steps[1]
        return np.asarray(ndimage.map_coordinates(self._table, np.broadcast_arrays(along, across), order=1))
