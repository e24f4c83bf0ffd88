"""Descent on the dispersion over the filters that invert a PSF, for an image of two levels.

A free filter of hundreds of taps has many false minima. Here the filter is equation 12, the optimum inverse
of a PSF that is not negative, and the descent moves that PSF. The cost is the paper's at the best gain and
offset: the output's kurtosis less its squared skewness less 1, which is 0 for two levels and nothing else.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal, stats

from unblur import Step, psf_models
from unblur.numerics import Array, Mask, fourier
from unblur.numerics.borders import crop, pad_smoothly
from unblur.numerics.psf import normalise, recentre, with_shape
from unblur.progress import Work

# With its margin, a region of this shape fits a transform of 160 x 160.
REGION, _LARGEST_PSF = (135, 135), 25
# Noise over signal power in the filter, for each stage of a descent. Much noise smooths the cost's surface.
# With less than the last, ringing from the border hides the right PSF.
_NOISE = 3e-3
_FROM_AFAR, _FROM_NEARBY = (3e-2, 1e-2, _NOISE), (_NOISE,)
# While lines and discs are sampled, that ratio rises so much with frequency, which widens their basins.
# A descent over every tap would undo it with a spiky PSF.
_TILT = 3
_ITERATIONS = 25
# A tap is the square of a variable, so one that is 0 would stay so. A start has this much spread over all.
_FLOOR = 0.02
# Straight motions and discs are first sampled so often that some fall in the basin of any such blur.
_MOTIONS, _DISCS, _SIMPLEX_TRIALS = 256, 16, 30
# Standard deviations of the Gaussians that the descent finds a shake or a soft lens from.
_BLOBS = (1, 2)
# PSFs that are correlated more than this would lead to the same pattern.
_ALIKE = 0.9
# Taps under this part of the largest do not count for a PSF's extent.
_FAINT = 0.01


@dataclass(frozen=True, eq=False)
class Minimum:
    dispersion: float
    psf: Array


class Surface:
    """The dispersion of one image as a function of the PSF, measured where `inside` is set."""

    def __init__(self, image: Array, inside: Mask | None = None) -> None:
        self.side = min(_LARGEST_PSF, min(image.shape) // 3) | 1
        self._sides, self._shape = image.shape, fourier.fast_shape([n + self.side for n in image.shape])
        standard = ((image - image.mean()) / (image.std() or 1)).astype(np.float32)
        self._spectrum = fourier.forward(pad_smoothly(standard, self._shape), self._shape)
        self.tilted_noise = _NOISE * (1 + _TILT * fourier.gradient_power(self._shape))
        self._mean, self._spread = image.mean(), image.std()
        self._inside = np.zeros(self._shape, bool)
        middle = tuple(slice(n // 16, n - n // 16) for n in image.shape)
        self._inside[middle] = True if inside is None else inside[middle]

    def sharpened(self, psf: Array) -> Array:
        """The filter's output, in the image's units."""
        output = fourier.inverse(self._spectrum * self._filter(psf, _NOISE)[0], self._shape)
        return np.asarray(self._mean + self._spread * crop(output, self._sides))

    def cost(self, psf: Array, noise: float | Array = _NOISE) -> float:
        output = fourier.inverse(self._spectrum * self._filter(psf, noise)[0], self._shape)
        return dispersion(output[self._inside])[0]

    def cost_and_gradient(self, psf: Array, noise: float) -> tuple[float, Array]:
        response, reciprocal = self._filter(psf, noise)
        output = fourier.inverse(self._spectrum * response, self._shape)
        by_output = np.zeros_like(output)
        cost, by_output[self._inside] = dispersion(output[self._inside])
        by_response = fourier.forward(by_output, self._shape).conj() * self._spectrum
        by_transfer = by_response * noise * reciprocal**2 - (by_response * response**2).conj()
        taps = np.arange(len(psf)) - len(psf) // 2
        return cost, fourier.inverse(by_transfer, self._shape)[np.ix_(taps, taps)].astype(float)

    def descend(self, start: Array, noises: Sequence[float] = _FROM_NEARBY) -> Minimum:
        """By L-BFGS over every tap."""

        def cost(roots: Array, noise: float) -> tuple[float, Array]:
            psf = roots**2 / (roots @ roots)
            value, gradient = self.cost_and_gradient(psf.reshape(self.side, -1), noise)
            return value, 2 * roots * (gradient.ravel() - gradient.ravel() @ psf) / (roots @ roots)

        psf = normalise(with_shape(start.astype(float), (self.side, self.side)))
        psf += _FLOOR * with_shape(psf_models.gaussian(self.side / 6), psf.shape)
        for noise in noises:
            limits = {"maxiter": _ITERATIONS, "maxfun": 2 * _ITERATIONS}
            found = optimize.minimize(cost, np.sqrt(psf).ravel(), noise, "L-BFGS-B", True, options=limits)
            psf = normalise(found.x.reshape(psf.shape) ** 2)
        return Minimum(self.cost(psf), psf)

    def _filter(self, psf: Array, noise: float | Array) -> tuple[Array, Array]:
        """Its response, and the reciprocal of that response's denominator."""
        transfer = fourier.transfer_function(psf.astype(np.float32), self._shape)
        reciprocal = 1 / (transfer.real**2 + transfer.imag**2 + noise)
        return transfer.conj() * reciprocal, reciprocal


def minima(surface: Surface, hints: Sequence[Array] = ()) -> Work[list[Minimum]]:
    """The distinct ends of several descents, the least dispersion first. A hint keeps its origin."""
    found = [surface.descend(hint) for hint in hints]

    def starts() -> Iterator[tuple[Array, Sequence[float]]]:
        line, disc = _fitted_shapes(surface)
        yield from [(line, _FROM_NEARBY), (disc, _FROM_NEARBY), (line, _FROM_AFAR)]
        yield from ((psf_models.gaussian(sigma), _FROM_AFAR) for sigma in _BLOBS)
        # A PSF that is turned by half has the same power spectrum, and a descent may settle between the two.
        yield min(found, key=_cost).psf[::-1, ::-1], _FROM_AFAR

    yield Step(done=0)
    for number, (start, noises) in enumerate(starts(), 1):
        end = surface.descend(start, noises)
        found.append(Minimum(end.dispersion, recentre(end.psf)))
        yield Step(done=number / (len(_BLOBS) + 4), psf=min(found, key=_cost).psf)
    distinct: list[Minimum] = []
    for minimum in sorted(found, key=_cost):
        if all(_likeness(minimum.psf, other.psf) < _ALIKE for other in distinct):
            distinct.append(minimum)
    return distinct


def _cost(minimum: Minimum) -> float:
    return minimum.dispersion


def _likeness(psf: Array, other: Array) -> float:
    return float(signal.correlate(psf, other).max() / (np.linalg.norm(psf) * np.linalg.norm(other)))


def extent(psf: Array) -> int:
    """The side of the square about the origin that holds all taps but faint ones."""
    return 2 * int(abs(np.argwhere(psf >= _FAINT * psf.max()) - np.array(psf.shape) // 2).max()) + 1


def fitted_gaussian(surface: Surface) -> Array:
    """The Gaussian of least dispersion. It shows best in a filter that assumes little noise."""
    widths = (0.5, surface.side / 6 + 0.5)
    found = optimize.minimize_scalar(
        lambda sigma: surface.cost(psf_models.gaussian(sigma), _NOISE / 2),
        bounds=widths,
        options={"xatol": 0.02},
    )
    return with_shape(psf_models.gaussian(found.x).astype(float), (surface.side, surface.side))


def _fitted_shapes(surface: Surface) -> tuple[Array, Array]:
    """A blur with zeros in its spectrum has a narrow basin, so lines and discs are first fitted as such."""
    longest = max(surface.side - 5, 4)

    def motion(point: Array) -> Array:
        return psf_models.motion(2 + (longest - 2) * np.sqrt(point[0].clip(0, 1)), 180 * point[1])

    def disc(point: Array) -> Array:
        return psf_models.disc(1 + (longest / 2 - 1) * point[0].clip(0, 1))

    lines, discs = stats.qmc.Sobol(2, scramble=False).random(_MOTIONS), np.linspace(0, 1, _DISCS)[:, None]
    return _fitted(surface, motion, lines), _fitted(surface, disc, discs)


def _fitted(surface: Surface, model: Callable[[Array], Array], points: Array) -> Array:
    """The model's PSF of least dispersion: a simplex search from the best of `points` in the unit cube."""

    def cost(point: Array) -> float:
        return surface.cost(model(point), surface.tilted_noise)

    count, dimensions = points.shape
    best = min(points, key=cost)
    simplex = best + np.eye(dimensions + 1, dimensions, -1) / count ** (1 / dimensions) / 2
    limits = {"initial_simplex": simplex, "maxfev": _SIMPLEX_TRIALS}
    return model(optimize.minimize(cost, best, method="Nelder-Mead", options=limits).x)


def dispersion(values: Array) -> tuple[float, Array]:
    """The cost, and its gradient by the values."""
    spread = values.std() or np.float32(1)
    standard = (values - values.mean()) / spread
    power = standard * standard
    skewness = np.mean(power * standard)
    # How far each value is from the two levels, which are the roots of this quadratic.
    error = power - skewness * standard - 1
    cost = np.mean(error * error)
    gradient = 2 * error * (2 * standard - skewness) - 4 * cost * standard
    return float(cost), (gradient - gradient.mean()) / (spread * len(values))
