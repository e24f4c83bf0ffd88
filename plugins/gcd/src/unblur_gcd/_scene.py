"""The scene, given every frame's PSF: a multi-frame Wiener filter that knows where the frames end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from unblur import Step
from unblur.numerics import Array, borders, fourier
from unblur.progress import Work
from unblur_gcd._shape import Shape

# Conjugate gradients stop once an update would change the fit by this fraction of the noise.
_SETTLED = 1e-3


@dataclass(frozen=True)
class Grid:
    """The periodic grid on which frames of `shape` are modelled."""

    shape: Shape
    size: Shape
    """The frames' own shape if they wrap round; else larger, with the margin unknown."""

    @classmethod
    def around(cls, shape: Shape, psf_shape: Shape, wraps: bool) -> "Grid":
        return cls(shape, shape if wraps else fourier.fast_shape(tuple(np.add(shape, psf_shape) + 3)))

    @property
    def wraps(self) -> bool:
        return self.shape == self.size

    @property
    def seen(self) -> float:
        """The fraction of the grid that the frames cover."""
        return math.prod(self.shape) / math.prod(self.size)

    @cached_property
    def multiplicity(self) -> Array:
        """How many columns of the whole spectrum each column of a real FFT stands for."""
        columns = np.arange(self.size[1] // 2 + 1)
        return np.where(2 * columns % self.size[1], 2, 1).astype(np.float32)

    @cached_property
    def log_roughness(self) -> Array:
        """The logarithm of the squared frequency; the mean counts as far below the lowest."""
        power = fourier.gradient_power(self.size).astype(float)
        power[0, 0] = 0.1 / max(self.size) ** 2
        return np.log(power)

    def spectra(self, planes: Array) -> Array:
        """Spectra of smoothly padded planes, scaled so that white noise keeps its variance."""
        padded = borders.pad_smoothly(planes, self.size)
        return fourier.forward(padded, self.size) / math.sqrt(math.prod(self.size))

    def planes(self, spectra: Array) -> Array:
        """Undo `spectra`."""
        return borders.crop(fourier.inverse(spectra, self.size), self.shape) * math.sqrt(math.prod(self.size))

    def in_view(self, spectra: Array) -> Array:
        """The same with the margin set to zero."""
        return fourier.forward(borders.crop(fourier.inverse(spectra, self.size), self.shape), self.size)

    def transfers(self, psfs: Array) -> Array:
        """``(frames, 1, ...)``, to multiply the spectra of samples."""
        return np.array([fourier.transfer_function(psf, self.size) for psf in psfs])[:, None]

    def total(self, values: Array) -> float:
        """The sum over the whole spectrum."""
        return float(np.sum(values * self.multiplicity, dtype=float))


@dataclass(frozen=True)
class Prior:
    """The scene's power spectrum, ``exp(level) / frequency ** (2 * slope)``, with a level for each sample."""

    levels: Array
    slope: float

    def power(self, grid: Grid) -> Array:
        return np.asarray(np.exp(self.levels[:, None, None] - self.slope * grid.log_roughness))


def wiener(spectra: Array, transfers: Array, damping: Array) -> Array:
    """The most likely scene of frames that wrap round. `damping` is the noise's power over the scene's."""
    return np.asarray((transfers.conj() * spectra).sum(axis=0) / (passed_power(transfers) + damping))


def passed_power(transfers: Array) -> Array:
    """How much of each frequency all frames together have kept."""
    return np.asarray((np.abs(transfers) ** 2).sum(axis=0))


def fill_margins(
    spectra: Array, transfers: Array, damping: Array, grid: Grid, noise: float, steps: int
) -> Work[Array]:
    """The frames with the margins that their most likely scene predicts, so that `wiener` gives it.

    It minimises ``sum(|in_view(psf * scene - frame)|^2) + damping |scene|^2`` by conjugate gradients,
    preconditioned by the Wiener filter, and starts from the margins that `spectra` has.
    """
    if grid.wraps:
        return spectra
    inverse = 1 / (passed_power(transfers) + damping)
    scene = wiener(spectra, transfers, damping)
    residual = (transfers.conj() * grid.in_view(spectra - transfers * scene)).sum(axis=0) - damping * scene
    direction, previous = np.zeros_like(scene), math.inf
    for step in range(steps):
        gain = grid.total(np.abs(residual) ** 2 * inverse)
        if gain <= _SETTLED * noise**2 * sum(grid.size):
            break
        direction = residual * inverse + gain / previous * direction
        change = (transfers.conj() * grid.in_view(transfers * direction)).sum(axis=0) + damping * direction
        length = gain / grid.total((direction.conj() * change).real)
        scene += length * direction
        residual -= length * change
        previous = gain
        yield Step(done=step / steps)
    predicted = transfers * scene
    return np.asarray(predicted + grid.in_view(spectra - predicted))
