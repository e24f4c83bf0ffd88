"""A blurred object on an FFT grid, with the constraints on its two factors."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unblur.numerics import Array, Mask, borders, fourier, psf
from unblur_phase_gradient._outline import bounding_box

# An error under this share of the brightest pixel is rounding, even in float32: the factors are exact.
EXACT = 1e-5
# Dark pixels around the object sample its spectrum more finely, which spares the search most local minima.
SPARE_PIXELS = 24


@dataclass(frozen=True, kw_only=True, eq=False)
class Problem:
    """The whole blurred object lies on the grid, so that circular convolution is the true one."""

    blurred: Array
    support: Mask
    psf_shape: tuple[int, ...]
    place: tuple[slice, ...]
    """The part of the frame that lies at the grid's start."""
    least_light: Array | float = 0.0
    """Within the support, a pixel that is darker than this is background too."""

    @classmethod
    def around(
        cls, light: Array, support: Mask, psf_shape: tuple[int, ...], spare: Array | int = SPARE_PIXELS
    ) -> "Problem":
        """On a grid a little larger than the blurred object, whatever the frame's size."""
        place = bounding_box(support, psf_shape)
        sides = light[place].shape
        grid = fourier.fast_shape(np.add(sides, spare).tolist())
        padding = [(0, full - side) for full, side in zip(grid, sides, strict=True)]
        blurred = np.pad(light[place].astype(float), padding)
        return cls(blurred=blurred, support=np.pad(support[place], padding), psf_shape=psf_shape, place=place)

    def in_frame(self, image: Array, frame_shape: tuple[int, ...]) -> Array:
        """An image on the grid, put back in its place."""
        frame = np.zeros(frame_shape, image.dtype)
        frame[self.place] = borders.crop(image, frame[self.place].shape)
        return frame

    @cached_property
    def peak(self) -> float:
        return float(np.abs(self.blurred).max()) or 1.0

    @property
    def grid(self) -> tuple[int, ...]:
        return self.blurred.shape

    @cached_property
    def spectrum(self) -> Array:
        return self.transform(self.blurred)

    @cached_property
    def roughness(self) -> Array:
        """What each frequency of the object is penalised by under noise; about 1 at the highest."""
        return fourier.gradient_power(self.grid).astype(float) / 8

    @cached_property
    def floor(self) -> Array:
        """Light below this level does not belong to the object."""
        return np.where(self.support, self.least_light, np.inf)

    @cached_property
    def tap_offsets(self) -> tuple[Array, ...]:
        """Each tap's place from the origin, as an open mesh."""
        return np.ix_(*(np.arange(side) - side // 2 for side in self.psf_shape))

    def transform(self, image: Array) -> Array:
        return fourier.forward(image, self.grid)

    def invert(self, spectrum: Array) -> Array:
        return fourier.inverse(spectrum, self.grid)

    def transfer(self, taps: Array) -> Array:
        return fourier.transfer_function(taps, self.grid)

    def project_object(self, image: Array) -> Array:
        """Eq. 9: zero where negative or outside the support."""
        return np.asarray(np.maximum(image, 0) * self.support)

    def project_psf(self, transfer: Array) -> Array:
        """Eq. 9 for the PSF."""
        return np.asarray(np.maximum(self.invert(transfer)[self.tap_offsets], 0))

    def random_psf(self, rng: np.random.Generator) -> Array:
        return psf.normalise(rng.random(self.psf_shape))

    def random_object(self, rng: np.random.Generator) -> Array:
        image = rng.random(self.grid) * self.support
        return np.asarray(image * (np.abs(self.blurred).sum() / image.sum()))


@dataclass(frozen=True, kw_only=True, eq=False)
class Factors:
    """An object and a PSF that sums to 1."""

    sharp: Array
    psf: Array
    error: float
    """The root of the cost for each pixel, as a share of the brightest."""
    misfit: float
    """The RMS difference between the image and their convolution, on the object."""
