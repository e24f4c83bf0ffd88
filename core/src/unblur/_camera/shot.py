"""A photo on the periodic grid that also holds the scene around it, and what is known of its camera."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from unblur._camera.footprint import GRID_MULTIPLE
from unblur._camera.tone import ToneCurve
from unblur.numerics import Array, Mask, fourier
from unblur.numerics.borders import crop, pad_smoothly

# Pixels between the reach of one border's blur and the opposite one's, for the scene to change in.
_GAP = 8
# Detail is what is finer than this many pixels.
_DETAIL_WINDOW = 9
# The misfit, as a share of that detail, under a PSF's error of 1; how it grows; and under an "exact" PSF.
_MISFIT_OF_ERROR, _MISFIT_GROWTH, _LEAST_MISFIT = 2.0, 0.8, 0.1
CLIPPED = 0.96
"""JPEG and sharpening scatter a clipped plateau down to here."""


@dataclass(frozen=True, kw_only=True)
class Camera:
    """What the restorer is told. Levels are stored values, with white at 1."""

    tone: ToneCurve
    white_noise: float
    noise: float
    """The standard deviation of all errors together: white noise, compression and the PSF's."""
    contrast: float
    saturation: float
    """From this level on, a sample may have had more light than it shows."""
    sharpening: float
    """The amount of an unsharp mask of one pixel that the camera applied."""
    psf_error: float


@dataclass(frozen=True, kw_only=True, eq=False)
class Shot:
    photo: Array
    """``(samples, Y, X)`` in float32, without the camera's sharpening."""
    known: Array
    """``(Y, X)``: 1 where the photo was measured, and 0 beyond its border and in its gaps."""
    trust: Array
    """``(Y, X)``: `known`, lowered where the PSF's error would outweigh the noise."""
    clipped: Mask
    transfer: Array
    camera: Camera

    @property
    def grid(self) -> tuple[int, ...]:
        return self.known.shape

    @classmethod
    def of(
        cls,
        planes: Array,
        psf: Array,
        camera: Camera,
        valid: Mask | None,
        grid: tuple[int, ...] | None = None,
    ) -> "Shot":
        shape = planes.shape[1:]
        if grid is None:
            rows, columns = np.ceil((np.add(shape, psf.shape) + _GAP) / GRID_MULTIPLE).astype(int)
            # The transform down the rows is a complex one, which is fast at more lengths.
            grid = GRID_MULTIPLE * fft.next_fast_len(rows), GRID_MULTIPLE * fft.next_fast_len(columns, True)
        photo = planes.astype(np.float32)
        known, clipped = np.zeros(grid, np.float32), np.zeros((len(planes), *grid), bool)
        crop(known, shape)[...] = 1 if valid is None else valid
        crop(clipped, shape)[...] = photo >= camera.saturation
        if camera.sharpening:
            softer = ndimage.gaussian_filter(photo, (0, 1, 1), truncate=3)
            photo += camera.sharpening / (1 + camera.sharpening) * (softer - photo)
        transfer = fourier.transfer_function(psf.astype(np.float32), grid)
        trust = known.copy()
        crop(trust, shape)[...] /= 1 + _misfit_variance(photo, camera.psf_error) / camera.noise**2
        photo = pad_smoothly(photo, grid)
        return cls(photo=photo, known=known, trust=trust, clipped=clipped, transfer=transfer, camera=camera)


def _misfit_variance(photo: Array, psf_error: float) -> Array:
    """A wrong PSF errs in proportion to the detail nearby: not on a wall, and most on a light's trail."""
    grey = photo.mean(axis=0)
    power = (grey - ndimage.uniform_filter(grey, _DETAIL_WINDOW)) ** 2
    for _ in range(2):
        power = ndimage.uniform_filter(power, _DETAIL_WINDOW)
    share = math.hypot(_MISFIT_OF_ERROR * psf_error**_MISFIT_GROWTH, _LEAST_MISFIT)
    return np.asarray(share**2 * np.maximum(power, 0))
