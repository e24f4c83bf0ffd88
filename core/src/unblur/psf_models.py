"""PSFs from a few parameters. Each is float32, of odd size, centred, and sums to 1."""

import itertools
import math

import numpy as np

from unblur._errors import UnblurError
from unblur._limits import MAX_PSF_SIDE
from unblur.numerics import Array
from unblur.numerics.psf import normalise

__all__ = ["disc", "gaussian", "motion", "shake"]

# Beyond four standard deviations a Gaussian holds under 1e-4 of its mass.
_GAUSSIAN_REACH = 4
# Points for each pixel of a path, enough for an even line.
_PATH_DENSITY = 16
# A hand's path is the sum of a few slow oscillations.
_SHAKE_HARMONICS = 6


def gaussian(sigma: float, ndim: int = 2) -> Array:
    """A Gaussian blur with a standard deviation of `sigma` pixels along each of `ndim` axes."""
    line = np.exp(-0.5 * (_offsets("sigma", sigma, _GAUSSIAN_REACH * sigma) / sigma) ** 2)
    if line.size**ndim > MAX_PSF_SIDE**2:
        raise UnblurError(
            f"A {ndim}-D Gaussian with sigma {sigma:g} is too large to hold: use a smaller one."
        )
    return normalise(np.asarray(math.prod(np.ix_(*[line.astype(np.float32)] * ndim))))


def disc(radius: float) -> Array:
    """Defocus: a disc of `radius` pixels, with a rim shaded by how much of each pixel it covers."""
    offsets = _offsets("radius", radius, radius - 0.5)
    return normalise(np.clip(radius + 0.5 - np.hypot(*np.ix_(offsets, offsets)), 0, 1).astype(np.float32))


def motion(length: float, angle: float = 0.0) -> Array:
    """Straight motion over `length` pixels, `angle` degrees clockwise from the X axis as displayed."""
    side = _offsets("length", length, (length - 1) / 2).size
    if not math.isfinite(angle):
        raise UnblurError(f"A PSF's angle must be a number of degrees, not {angle}.")
    count = math.ceil(length) * _PATH_DENSITY
    along = ((np.arange(count) + 0.5) / count - 0.5) * length
    heading = np.array([math.sin(math.radians(angle)), math.cos(math.radians(angle))])
    path = np.outer(along, heading)
    # Whole pixels along the main direction keep the ends crisp; the other direction is interpolated.
    main = np.abs(heading).argmax()
    path[:, main] = np.round(path[:, main])
    return _draw(np.clip(path, -(side // 2), side // 2), side)


def shake(size: int = 21, rng: int | np.random.Generator | None = 0) -> Array:
    """Camera shake: a random smooth path, at an uneven speed, in a window `size` pixels wide."""
    side = _offsets("size", size, size // 2).size
    harmonics = np.arange(1, _SHAKE_HARMONICS + 1)
    generator = np.random.default_rng(rng)
    amplitudes = generator.normal(size=(_SHAKE_HARMONICS, 2)) / harmonics[:, None] ** 1.5
    phases = generator.uniform(0, 2 * np.pi, (_SHAKE_HARMONICS, 2))
    time = np.linspace(0, np.pi, 4 * side * _PATH_DENSITY)[:, None, None]
    path = (amplitudes * np.sin(time * harmonics[:, None] + phases)).sum(axis=1)
    path -= path.mean(axis=0)
    return _draw(path * max(side // 2 - 1, 0) / np.abs(path).max(), side)


def _offsets(name: str, value: float, reach: float) -> Array:
    """Whole-pixel offsets from the centre, out to `reach`, for a parameter that must be positive."""
    if not 0 < value < math.inf:
        raise UnblurError(f"A PSF's {name} must be a positive number, not {value}.")
    half = max(math.ceil(reach), 0)
    if 2 * half + 1 > MAX_PSF_SIDE:
        raise UnblurError(f"A {name} of {value:g} makes a PSF wider than the limit of {MAX_PSF_SIDE} pixels.")
    return np.arange(-half, half + 1)


def _draw(path: Array, side: int) -> Array:
    """Spread each (y, x) offset of `path` over its four nearest pixels."""
    places = path.round(9) + side // 2
    corner = np.floor(places).astype(int)
    canvas = np.zeros((side + 1, side + 1))
    for step in itertools.product((0, 1), repeat=2):
        np.add.at(canvas, tuple((corner + step).T), np.prod(1 - np.abs(corner + step - places), axis=1))
    return normalise(canvas[:side, :side].astype(np.float32))
