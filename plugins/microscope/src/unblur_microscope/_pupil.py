"""A microscope's PSF from its pupil function, in the scalar theory and in units of pixels."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from unblur.numerics import Array, fourier
from unblur.numerics.psf import normalise, with_shape

ABERRATIONS = ("spherical", "secondary_spherical", "astigmatism", "oblique_astigmatism", "coma_x", "coma_y")

# The diameter of the Airy disc, in pixels, is this over the pupil's radius in cycles a pixel.
AIRY_DIAMETER = 1.22
# The fewest samples along the pupil's radius that still draw a circle.
_PUPIL_SAMPLES = 16
# Under a larger pupil the spot is far inside one pixel, and only the cone of rays shows.
LARGEST_RADIUS = 1.0
# Under a smaller one the spot is over 120 pixels wide.
SMALLEST_RADIUS = 0.01
# Between these radii the sampling turns from the centre of each pixel to the mean of four points in it.
_WELL_SAMPLED, _UNDERSAMPLED = 0.3, 0.5
# A widefield PSF never ends. It is followed for this many pixels, or Airy discs if that is further.
_LEAST_REACH, _REACH_IN_DISCS, _WIDEST_REACH = 32, 6, 256
# The share of the light that may be cut off along each axis.
_CROPPED_LIGHT = 2e-3
# A confocal microscope passes twice the widefield band in theory, and about this much above the noise.
_CONFOCAL_BOOST = 1.5
# The Gaussian that is as wide as a closed pinhole's PSF has these standard deviations along Z and across it,
# times the pupil's `axial_band` and its radius.
_GAUSSIAN_DEPTH, _GAUSSIAN_WIDTH = 0.26, 0.15


@dataclass(frozen=True, kw_only=True)
class Pupil:
    """All that shapes the PSF. A stack alone can tell no more about its optics than this."""

    radius: float
    """In cycles a pixel along X: numerical aperture times pixel size over wavelength."""
    spread: float
    """How far defocus throws light, in pixels a plane: `sine` times the plane's size over the pixel's."""
    sine: float
    """Of the steepest ray: numerical aperture over refractive index."""
    aspect: float = 1.0
    """The size of a pixel along Y over that along X."""
    pinhole: float | None = None
    """The diameter in Airy units; `None` for widefield."""
    stokes: float = 1.0
    """The wavelength of emission over that of excitation."""
    aberrations: tuple[float, ...] = (0.0,) * len(ABERRATIONS)
    """The Zernike terms of `ABERRATIONS`, each as radians of root-mean-square phase."""
    window: tuple[float, float] = (math.inf, math.inf)
    """How many planes, and how many pixels, from its origin the PSF has any light."""
    is_gaussian: bool = False
    """Whether a confocal PSF is only its core, with neither rings nor haze."""

    @property
    def axial_band(self) -> float:
        """The finest detail that the lens passes along Z, in cycles a plane."""
        return self.radius * self.spread / (1 + math.sqrt(1 - self.sine**2))

    @property
    def cutoffs(self) -> tuple[float, float]:
        """The finest detail that passes along Z and across it, in cycles a plane and a pixel."""
        boost = 1 if self.pinhole is None else _CONFOCAL_BOOST
        return boost * self.axial_band, boost * 2 * self.radius * max(self.aspect, 1)

    def binned(self, planes: int, pixels: int) -> "Pupil":
        """The same optics, sampled this many times more coarsely."""
        window = (self.window[0] / planes, self.window[1] / pixels)
        return replace(self, radius=self.radius * pixels, spread=self.spread * planes / pixels, window=window)


def pupil_psf(pupil: Pupil, shape: Sequence[int]) -> Array:
    """The PSF on ``([Z,] Y, X)``, summing to 1, in focus at ``shape // 2``."""
    volume = (1, *shape)[-3:]
    reaches = (pupil.window[0], pupil.window[1], pupil.window[1])
    sides = [min(side, 2 * round(min(reach, side)) + 1) for side, reach in zip(volume, reaches, strict=True)]
    psf = _gaussian(pupil, sides) if pupil.is_gaussian else _intensity(pupil, sides)
    if pupil.pinhole is not None and not pupil.is_gaussian:
        aberrations = tuple(pupil.stokes * term for term in pupil.aberrations)
        exciting = replace(pupil, radius=pupil.stokes * pupil.radius, aberrations=aberrations)
        lit = psf if exciting == pupil else _intensity(exciting, sides)
        psf = lit * fourier.convolve(
            psf, _pinhole(pupil.pinhole * AIRY_DIAMETER / pupil.radius, pupil, sides)
        )
    return normalise(with_shape(psf, volume).reshape(shape))


def whole_psf(pupil: Pupil, image_shape: Sequence[int], shape: Sequence[int] | None = None) -> Array:
    """The PSF on `shape`, or on one that holds its light as far as the image and the cost allow."""
    width = max(_LEAST_REACH, _REACH_IN_DISCS * AIRY_DIAMETER / pupil.radius)
    depth = max(_LEAST_REACH, width / pupil.spread)
    if max(image_shape[-2:]) <= 4 * width:  # So small an image can afford all the haze that it shows.
        width *= 2
    if shape is not None:
        # The light beyond this is too faint to matter, and too costly to compute.
        window = (pupil.window[0], min(pupil.window[1], max(width, _WIDEST_REACH)))
        return pupil_psf(replace(pupil, window=window), shape)
    reaches = np.minimum([depth, width, width], np.take(pupil.window, [0, 1, 1]))[-len(image_shape) :]
    psf = pupil_psf(pupil, np.minimum(2 * reaches.round().astype(int) + 1, image_shape).tolist())
    sides = [min(2 * distance + 1, side) for distance, side in zip(_reach(psf), psf.shape, strict=True)]
    return normalise(with_shape(psf, sides))


def _reach(psf: Array) -> Iterator[int]:
    for axis, side in enumerate(psf.shape):
        profile = np.moveaxis(psf, axis, 0).reshape(side, -1).sum(axis=1)
        within = np.bincount(np.abs(np.arange(side) - side // 2), profile).cumsum()
        yield int(np.searchsorted(within, 1 - _CROPPED_LIGHT))


def _intensity(pupil: Pupil, shape: Sequence[int]) -> Array:
    """The squared transform of the pupil function in each plane, by matrices, so at any pixel size."""
    radius = min(pupil.radius, LARGEST_RADIUS)
    # A sampled pupil repeats the PSF at this distance, in pixels along X.
    period = max(2 * shape[2], 2 * shape[1] * pupil.aspect, _PUPIL_SAMPLES / radius)
    samples = radius * period
    places = (np.arange(-np.ceil(samples), np.ceil(samples) + 1) / samples).astype(np.float32)
    y, x = np.ix_(places, places)
    rho = np.hypot(y, x)
    aperture = np.clip((1 - rho) * samples + 0.5, 0, 1)
    rho = np.minimum(rho, 1)
    cosine = np.sqrt(1 - (pupil.sine * rho) ** 2)
    defocus = -2 * np.pi * radius * pupil.spread * rho**2 / (1 + cosine)
    throw = pupil.spread * rho / cosine
    wavefront = _wavefront(pupil.aberrations, y, x)

    within = 0.25 * np.clip((radius - _WELL_SAMPLED) / (_UNDERSAMPLED - _WELL_SAMPLED), 0, 1)
    points = [-within, within] if within else [0.0]

    def transform(side: int, scale: float) -> Array:
        offsets = np.add.outer(points, np.arange(side) - side // 2).ravel()
        return np.exp(2j * np.pi * radius * scale * np.outer(offsets, places)).astype(np.complex64)

    down, across = transform(shape[1], pupil.aspect), transform(shape[2], 1).T
    psf = np.empty(shape, np.float32)
    field = np.empty(rho.shape, np.complex64)
    for index, depth in enumerate(range(-(shape[0] // 2), (shape[0] + 1) // 2)):
        # Rays that land far outside the window are faded out, or they would come in from a repeat.
        amplitude = aperture * np.clip(4 * (0.75 - abs(depth) * throw / period), 0, 1)
        phase = wavefront + depth * defocus
        field.real, field.imag = amplitude * np.cos(phase), amplitude * np.sin(phase)
        image = down @ field @ across
        power = image.real**2 + image.imag**2
        psf[index] = power.reshape(len(points), shape[1], len(points), shape[2]).sum(axis=(0, 2))
    return psf / psf.max()


def _gaussian(pupil: Pupil, shape: Sequence[int]) -> Array:
    across = _GAUSSIAN_WIDTH / pupil.radius
    sigmas = (_GAUSSIAN_DEPTH / pupil.axial_band, across / pupil.aspect, across)
    offsets = np.ix_(*((np.arange(n) - n // 2) / sigma for n, sigma in zip(shape, sigmas, strict=True)))
    return np.asarray(math.prod(np.exp(-(offset**2) / 2) for offset in offsets), np.float32)


def _wavefront(aberrations: Sequence[float], y: Array, x: Array) -> Array:
    """The sum of Zernike polynomials, normalised as by Noll (1976)."""
    square = y**2 + x**2
    polynomials = (
        5**0.5 * (6 * square**2 - 6 * square + 1),
        7**0.5 * (20 * square**3 - 30 * square**2 + 12 * square - 1),
        6**0.5 * (x**2 - y**2),
        6**0.5 * 2 * x * y,
        8**0.5 * (3 * square - 2) * x,
        8**0.5 * (3 * square - 2) * y,
    )
    return np.asarray(sum(float(term) * shape for term, shape in zip(aberrations, polynomials, strict=True)))


def _pinhole(diameter: float, pupil: Pupil, shape: Sequence[int]) -> Array:
    """A disc with a shaded rim."""
    reach = [
        min(int(diameter / 2 / scale) + 1, n) for scale, n in zip((pupil.aspect, 1), shape[1:], strict=True)
    ]
    y, x = np.ogrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
    return np.clip(diameter / 2 + 0.5 - np.hypot(y * pupil.aspect, x), 0, 1)[None]
