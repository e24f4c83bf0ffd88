"""The scene, given every frame's PSF: a multi-frame Wiener filter that knows where the frames end."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from unblur import Step
from unblur.numerics import Array, borders, fourier
from unblur.progress import Work
from unblur_gcd._shape import Shape

# Conjugate gradients stop once an update would change the fit by this fraction of the noise.
_SETTLED = 1e-3
# Photographs have slopes from 1 to 2, and white noise has 0.
_USUAL_SLOPE = 1.5
_SLOPE_RANGE = (0.0, 3.0)
_PRIOR_ITERATIONS = 8
_PRIOR_SETTLED = 0.01
# The power law is corrected over bands, this many along each axis. A band that is lost in noise keeps it,
# and no one frequency counts for more than so many times what it predicts.
_BANDS = 10
_LEAST_WEIGHT = 0.01
_MOST_EXCESS = 30.0


@dataclass(frozen=True)
class Grid:
    """The periodic grid on which frames of `shape` are modelled."""

    shape: Shape
    size: Shape
    """The frames' own shape if they wrap round; else larger, with the margin unknown."""
    rim: int = 0
    """So many pixels at the border of all frames but the first are unknown too."""

    @classmethod
    def around(cls, shape: Shape, psf_shape: Shape, wraps: bool, rim: int) -> "Grid":
        return cls(shape, shape if wraps else fourier.fast_shape(tuple(np.add(shape, psf_shape) + 3)), rim)

    @property
    def is_known(self) -> bool:
        """Whether the frames give every pixel of it."""
        return self.shape == self.size and not self.rim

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
        """The frames' spectra with what is unknown set to zero."""
        frames = borders.crop(fourier.inverse(spectra, self.size), self.shape)
        if rim := self.rim:
            later = frames[1:]
            later[..., :rim, :] = later[..., -rim:, :] = later[..., :rim] = later[..., -rim:] = 0
        return fourier.forward(frames, self.size)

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


def wiener(spectra: Array, transfers: Array, damping: Array | float) -> Array:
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
    if grid.is_known:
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


def fit_prior(
    spectra: Array, transfers: Array, noise: float, grid: Grid, start: Prior | None = None
) -> Prior:
    """The most likely power law for the scene's spectrum, by Fisher scoring."""
    passed = passed_power(transfers) + np.finfo(float).eps
    observed = np.abs((transfers.conj() * spectra).sum(axis=0)) ** 2 / passed / grid.seen
    counts = np.broadcast_to(grid.multiplicity, observed.shape).copy()
    counts[:, 0, 0] = 0
    logs = grid.log_roughness
    if start is None:
        levels = (counts * observed * np.exp(_USUAL_SLOPE * logs)).sum(axis=(1, 2)) / np.sum(
            counts[0] * passed
        )
        start = Prior(np.log(levels + noise**2), _USUAL_SLOPE)
    prior = start
    for _ in range(_PRIOR_ITERATIONS):
        signal = prior.power(grid) * passed
        share = signal / (signal + noise**2)
        gradient, weight = counts * share * (observed / (signal + noise**2) - 1), counts * share**2
        curvature = np.diag(np.append(weight.sum(axis=(1, 2)), np.sum(weight * logs**2)) + 1)
        curvature[-1, :-1] = curvature[:-1, -1] = -(weight * logs).sum(axis=(1, 2))
        step = np.linalg.solve(curvature, np.append(gradient.sum(axis=(1, 2)), -np.sum(gradient * logs)))
        step /= max(1, np.abs(step).max())
        prior = Prior(prior.levels + step[:-1], float(np.clip(prior.slope + step[-1], *_SLOPE_RANGE)))
        if np.abs(step).max() < _PRIOR_SETTLED:
            break
    return prior


def local_power(spectra: Array, transfers: Array, power: Array, noise: float, grid: Grid) -> Array:
    """The scene's `power`, corrected by what the frames show around each frequency, as for a texture."""
    passed = passed_power(transfers) + np.finfo(float).eps
    observed = np.abs((transfers.conj() * spectra).sum(axis=0)) ** 2 / passed / grid.seen
    expected = power * passed + noise**2
    weights = (power * passed / expected) ** 2
    widths = [1, *(max(side // _BANDS, 1) | 1 for side in grid.size)]
    excess, weight = (
        ndimage.uniform_filter(values, widths, mode=("wrap", "wrap", "mirror")) + _LEAST_WEIGHT
        for values in (weights * np.minimum(observed / expected, _MOST_EXCESS), weights)
    )
    return np.asarray(power * excess / weight)
