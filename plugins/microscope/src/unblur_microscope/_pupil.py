"""A microscope's PSF from its pupil function, in the scalar theory and in units of pixels."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from unblur.numerics import Array, fourier
from unblur.numerics.psf import normalise

ABERRATIONS = ("spherical", "secondary_spherical", "astigmatism", "oblique_astigmatism", "coma_x", "coma_y")

# The diameter of the Airy disc, in pixels, is this over the pupil's radius in cycles a pixel.
AIRY_DIAMETER = 1.22
# The fewest samples along the pupil's radius that still draw a circle.
_PUPIL_SAMPLES = 16
# Under a larger pupil the spot is far inside one pixel, and only the cone of rays shows.
LARGEST_RADIUS = 1.0
# Between these radii the sampling turns from the centre of each pixel to the mean of four points in it.
_WELL_SAMPLED, _UNDERSAMPLED = 0.3, 0.5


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


def pupil_psf(pupil: Pupil, shape: Sequence[int]) -> Array:
    """The PSF on ``([Z,] Y, X)``, summing to 1, in focus at ``shape // 2``."""
    volume = (1, *shape)[-3:]
    psf = _intensity(pupil, volume)
    if pupil.pinhole is not None:
        aberrations = tuple(pupil.stokes * term for term in pupil.aberrations)
        lit = _intensity(replace(pupil, radius=pupil.stokes * pupil.radius, aberrations=aberrations), volume)
        psf = lit * fourier.convolve(psf, _pinhole(pupil.pinhole * AIRY_DIAMETER / pupil.radius, pupil, volume))
    return normalise(psf.reshape(shape))


def _intensity(pupil: Pupil, shape: Sequence[int]) -> Array:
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
    reach = [min(int(diameter / 2 / scale) + 1, n) for scale, n in zip((pupil.aspect, 1), shape[1:], strict=True)]
    y, x = np.ogrid[-reach[0] : reach[0] + 1, -reach[1] : reach[1] + 1]
    return np.clip(diameter / 2 + 0.5 - np.hypot(y * pupil.aspect, x), 0, 1)[None]
