"""The PSF of one plane: a pupil's, widened by defocus, by softness and by a halo."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy  # It loads a submodule on first use, which keeps listing the methods quick.

from unblur.numerics import Array, fourier
from unblur.numerics.psf import normalise, with_shape
from unblur_microscope._pupil import LARGEST_RADIUS, Pupil, whole_psf

# An Airy disc is as wide as a Gaussian whose standard deviation is this over the pupil's radius.
AIRY_SIGMA = 0.21
# A Gaussian and a halo are followed for this many of their widths.
_SOFT_REACH, _HALO_REACH = 4, 4


@dataclass(frozen=True, kw_only=True)
class Lens:
    """Lengths are in pixels along X."""

    pupil: Pupil
    defocus: float = 0.0
    """The radius of the disc."""
    softness: float = 0.0
    """The standard deviation of a Gaussian."""
    halo: tuple[float, float] = (0.0, 0.0)
    """The share of the light that is scattered, and the radius within which half of that falls."""

    @property
    def width(self) -> float:
        """The standard deviation of the core."""
        spot = AIRY_SIGMA / self.pupil.radius if self.pupil.radius < LARGEST_RADIUS else 0
        return float(np.linalg.norm([spot, self.defocus / 2, self.softness]))

    def binned(self, pixels: int) -> "Lens":
        """The same lens, sampled this many times more coarsely."""
        return Lens(
            pupil=self.pupil.binned(1, pixels),
            defocus=self.defocus / pixels,
            softness=self.softness / pixels,
            halo=(self.halo[0], self.halo[1] / pixels),
        )

    @property
    def details(self) -> dict[str, Any]:
        """The options that give it again, beside those of its pupil."""
        return {"defocus": self.defocus, "softness": self.softness, "halo": self.halo}


@dataclass(frozen=True)
class Fit:
    """A lens, and what fitting it has shown: two of the restorer's options, and notes."""

    lens: Lens
    smoothing: float = 0.0
    background: float | None = None
    notes: tuple[str, ...] = ()

    def restorer_options(self, gain: float) -> dict[str, float]:
        options = {"smoothing": self.smoothing} if self.smoothing else {}
        return options if self.background is None else options | {"background": self.background * gain}


def core_transfer(defocus: Array | float, softness: Array | float, frequency: Array) -> Array:
    """Of the disc and the Gaussian together."""
    phase = np.maximum(2 * np.pi * defocus * frequency, 1e-6)
    return np.asarray(2 * scipy.special.j1(phase) / phase * np.exp(-2 * (np.pi * softness * frequency) ** 2))


def halo_transfer(halo: tuple[float, float], frequency: Array) -> Array:
    """The scattered light falls as Moffat's ``(1 + (r / radius)**2)**-2``."""
    share, radius = halo
    phase = np.maximum(2 * np.pi * radius * frequency, 1e-6)
    return np.asarray(1 - share + share * phase * scipy.special.k1(phase))


def lens_psf(lens: Lens, image_shape: tuple[int, ...], shape: tuple[int, ...] | None = None) -> Array:
    """On `shape`, or on one that holds its light as far as the image allows."""
    if lens == Lens(pupil=lens.pupil):
        return whole_psf(lens.pupil, image_shape, shape)
    is_point = lens.pupil.radius >= LARGEST_RADIUS
    spot = np.ones((1, 1), np.float32) if is_point else whole_psf(lens.pupil, image_shape)
    scales = np.array([lens.pupil.aspect, 1])
    reach = lens.defocus + _SOFT_REACH * lens.softness + _HALO_REACH * lens.halo[1] * (lens.halo[0] > 0) + 1
    sides = np.minimum(2 * (np.ceil(reach / scales).astype(int) + np.array(spot.shape) // 2) + 1, image_shape)
    grid = fourier.fast_shape(2 * sides)
    frequency = np.hypot(scipy.fft.fftfreq(grid[0], scales[0])[:, None], scipy.fft.rfftfreq(grid[1]))
    transfer = core_transfer(lens.defocus, lens.softness, frequency) * halo_transfer(lens.halo, frequency)
    psf = scipy.fft.fftshift(fourier.inverse(transfer * fourier.transfer_function(spot, grid), grid))
    return normalise(with_shape(with_shape(psf, sides.tolist()), shape or sides.tolist())).astype(np.float32)
