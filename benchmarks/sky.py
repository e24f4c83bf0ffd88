"""Simulated star fields, drawn from formulas so that no PSF is sampled on the grid that restores it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, fourier

Profile = Callable[[Array, Array, Array], Array]
"""The light at offsets down and right from a star, given its place as shares of the frame from -1 to 1."""

SKY, READ_NOISE = 200.0, 5.0
# Each pixel is the mean of this many points a side.
_POINTS = 3


def seeing(fwhm: float, beta: float = 3.0) -> Profile:
    """Moffat's profile."""
    scale = fwhm**2 / 4 / (2 ** (1 / beta) - 1)
    return lambda down, right, place: (1 + (down**2 + right**2) / scale) ** -beta


def trailed(profile: Profile, length: float, angle: float, bend: float = 0.0) -> Profile:
    """Drawn along an arc that turns by `bend`. Angles are in radians."""
    count = int(length) + 2
    path = np.cumsum(np.exp(1j * (angle + bend * np.linspace(-0.5, 0.5, count)))) * length / count
    path -= path.mean()
    return lambda down, right, place: sum(profile(down - p.imag, right - p.real, place) for p in path)


def defocused(radius: float, hole: float = 0.4) -> Profile:
    """The ring that a mirror with a central obstruction gives."""

    def profile(down: Array, right: Array, place: Array) -> Array:
        distance = np.hypot(down, right)
        return np.asarray(np.tanh(radius - distance) - 0.7 * np.tanh(hole * radius - distance) + 0.3)

    return profile


def stretched_outward(profile: Profile, corner: float) -> Profile:
    """Round in the centre, and `corner` times as long, along the radius, in the corners."""

    def stretched(down: Array, right: Array, place: Array) -> Array:
        turned = (right + 1j * down) * np.exp(-1j * np.arctan2(*place))
        return profile(turned.imag, turned.real / (1 + (corner - 1) * (place @ place) / 2), place)

    return stretched


@dataclass(frozen=True)
class StarField:
    image: Array
    light: Array
    """The stars alone, without noise."""
    places: Array
    fluxes: Array


def scattered(rng: np.random.Generator, side: int, count: int, faintest: float = 1e3) -> tuple[Array, Array]:
    """Places anywhere in the frame, and fluxes of which most are faint."""
    return rng.uniform(0, side - 1, (count, 2)), faintest * rng.uniform(0.02, 1, count) ** -1.6


def on_a_grid(rng: np.random.Generator, side: int, step: int, faintest: float) -> tuple[Array, Array]:
    """Places far enough apart for apertures, and fluxes over a hundredfold range."""
    lines = np.arange(step // 2 + 4, side - step // 2 - 3, step)
    places = np.stack(np.meshgrid(lines, lines), axis=-1).reshape(-1, 2)
    fluxes = rng.permutation(np.geomspace(faintest, 100 * faintest, len(places)))
    return places + rng.uniform(-2, 2, places.shape), fluxes


def nebula(rng: np.random.Generator, side: int, height: float) -> Array:
    """Clouds of many sizes, on a gradient."""
    scales = (4, 8, 16, 32)
    clouds = sum(ndimage.gaussian_filter(rng.normal(size=(side, side)), s) * s**2 for s in scales)
    clouds = np.exp(clouds / np.std(clouds))
    return np.asarray(height * (clouds / np.quantile(clouds, 0.95) + np.linspace(0, 0.5, side)))


def galaxies(
    rng: np.random.Generator, side: int, count: int, profile: Profile, faintest: float = 1e3
) -> Array:
    """Tilted exponential discs, from hardly wider than a star to many times as wide."""
    light, (rows, columns) = np.zeros((side, side)), np.ogrid[:side, :side]
    for (row, column), flux in zip(*scattered(rng, side, count, faintest), strict=True):
        turned = (columns - column + 1j * (rows - row)) * np.exp(1j * rng.uniform(0, np.pi))
        scale = rng.uniform(0.6, 2) * (flux / faintest) ** 0.2
        disc = np.exp(-np.hypot(turned.real, turned.imag / rng.uniform(0.3, 1)) / scale)
        light += flux * disc / disc.sum()
    psf = profile(*np.ogrid[-15:16, -15:16], np.zeros(2))
    return fourier.convolve(light, psf / psf.sum())


def star_field(
    rng: np.random.Generator,
    profile: Profile,
    stars: tuple[Array, Array],
    side: int,
    under: Array | float = 0.0,
    reach: int = 20,
) -> StarField:
    """In photons, over the sky and what lies `under` the stars."""
    light = np.zeros((side + 2 * reach,) * 2)
    width = 2 * reach + 1
    points = (np.arange(width * _POINTS) + 0.5) / _POINTS - 0.5 - reach
    for place, flux in zip(*stars, strict=True):
        row, column = np.round(place).astype(int)
        down, right = points[:, None] + row - place[0], points + column - place[1]
        star = profile(down, right, 2 * place / side - 1).reshape(width, _POINTS, width, _POINTS).sum((1, 3))
        light[row : row + width, column : column + width] += flux * star / star.sum()
    light = light[reach:-reach, reach:-reach]
    image = rng.poisson((light + SKY + under).clip(0)) + rng.normal(0, READ_NOISE, light.shape)
    return StarField(image.astype(np.float32), light, *stars)
