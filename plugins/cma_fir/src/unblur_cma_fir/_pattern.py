"""Rounding for two levels that sees through a heavy blur.

Where a blur wipes out whole frequencies, no filter's output rounds to the right pattern, and a filter that
is fitted to its own rounding drifts. The pattern is still fixed by ``image = psf * pattern + offset`` with
``-1 <= pattern <= 1``. Solving that restores what the filter cannot.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from unblur.numerics import Array, fourier
from unblur.numerics.borders import crop, pad_smoothly
from unblur.numerics.levels import Levels

# Unknown pixels round the image, shared by opposite borders. It holds the largest filter.
MARGIN = 32
# ADMM's penalty parameter, relative to the PSF's power. Ten times more is too slow to find a Gaussian blur.
_RHO = 3e-4
# The weights of roughness and of dispersion, and what they add to that parameter, over the noise's variance.
_ROUGHNESS, _CONCAVITY, _RHO_BY_NOISE = 0.6, 3.5, 12.0
# Over-relaxation of the solver (Boyd et al. 2011, section 3.4.3).
_RELAXATION = 1.6
# Shortens the PSF's moves at frequencies where the pattern has less than this part of its mean power.
_DAMPING = 1e-3
# Keeps the normal equations solvable where the image has no noise at all.
_RIDGE = 1e-10
# Neighbours in white noise, or in rounding to 8 bits, are correlated less than this.
_WHITE = 0.5


@dataclass(frozen=True, eq=False)
class Blur:
    """How a pattern of -1 and 1 became the image."""

    psf: Array
    """Its sum is half the distance between the two grey values."""
    offset: float

    @property
    def levels(self) -> Levels:
        return Levels(2, self.offset, float(self.psf.sum()))


class Pattern:
    """The pattern between -1 and 1 that best explains an image, by ADMM on a periodic canvas."""

    def __init__(self, image: Array, blur: Blur, noise: float) -> None:
        self.image, self.blur, self.noise = image.astype(np.float32), blur, noise
        self._shape = fourier.fast_shape([side + MARGIN for side in image.shape])
        self.canvas = pad_smoothly(self.image, self._shape)
        """The image, and after it the blurred pattern where the image has ended."""
        self.values = np.zeros_like(self.canvas)
        self._dual = np.zeros_like(self.canvas)

    def solve(self, iterations: int, is_exact: bool = True) -> None:
        """Unless the model `is_exact`, greys are not pushed to the levels, which would speckle them."""
        shape, offset = self._shape, np.float32(self.blur.offset)
        transfer = fourier.transfer_function(self.blur.psf.astype(np.float32), shape)
        rho = np.float32(_RHO * self.blur.psf.sum() ** 2 + _RHO_BY_NOISE * self.noise**2)
        roughness = np.float32(_ROUGHNESS * self.noise**2) * fourier.gradient_power(shape)
        power = abs(transfer) ** 2 + roughness + rho
        # The proximal step of the dispersion, which is concave between the levels.
        push = np.float32(1 / (1 - is_exact * _CONCAVITY * self.noise**2 / rho))
        of_image, of_pattern = transfer.conj() / power, rho / power
        for _ in range(iterations):
            spectrum = of_image * fourier.forward(self.canvas - offset, shape)
            spectrum += of_pattern * fourier.forward(self.values - self._dual, shape)
            self.canvas = fourier.inverse(spectrum * transfer, shape) + offset
            crop(self.canvas, self.image.shape)[...] = self.image
            free = _RELAXATION * fourier.inverse(spectrum, shape) + (1 - _RELAXATION) * self.values
            self.values = np.clip(push * (free + self._dual), -1, 1)
            self._dual += free - self.values

    def correction(self) -> Array:
        """What the blur has taken from the image. Adding it keeps what the model does not explain."""
        sharp = self.blur.offset + self.blur.psf.sum() * crop(self.values, self.image.shape)
        return np.asarray(sharp + self.residual(self.values) - self.image)

    def residual(self, decided: Array) -> Array:
        """What `decided` leaves unexplained in the image."""
        transfer = fourier.transfer_function(self.blur.psf.astype(np.float32), self._shape)
        blurred = fourier.inverse(fourier.forward(decided, self._shape) * transfer, self._shape)
        return self.image - np.float32(self.blur.offset) - crop(blurred, self.image.shape)

    def move_to_explain(self, decided: Array) -> Blur:
        """The change of the blur after which `decided` best explains the image."""
        residual, seen = self.residual(decided), crop(decided, self.image.shape)
        shift = float(residual.mean())
        source, target = fourier.forward(np.stack([seen - seen.mean(), residual - shift]), self._shape)
        power = abs(source).astype(float) ** 2 + _DAMPING * seen.size
        return Blur(_solve_spectra(power, target * source.conj(), self._shape, len(self.blur.psf)), shift)

    def misfit(self) -> float:
        """The root mean square of what the rounded pattern leaves unexplained, away from the border."""
        return float(interior(self.residual(np.sign(self.values))).std())

    def edge_share(self) -> float:
        """How often the rounded pattern changes from a pixel to the next."""
        is_light = interior(crop(self.values, self.image.shape)) > 0
        return float(np.mean([np.diff(is_light, axis=axis).mean() for axis in (0, 1)]))

    def leaves_only_noise(self) -> bool:
        """Whether what is unexplained is white. A wrong pixel leaves a smooth trace of the PSF."""
        left = interior(self.residual(np.sign(self.values)))
        left = left - left.mean()
        beside = np.mean(left[1:] * left[:-1]), np.mean(left[:, 1:] * left[:, :-1])
        return bool(max(map(abs, beside)) <= _WHITE * left.var())

    def inverse_filter(self, size: int) -> Array:
        """The optimum filter: equation 12, with the pattern's own spectrum. It keeps grey values."""
        decided = np.sign(crop(self.values, self.image.shape)).astype(float)
        spectrum = fourier.forward(decided - decided.mean(), self._shape)
        power = abs(spectrum) ** 2 / decided.size
        transfer = fourier.transfer_function(self.blur.psf, self._shape)
        own, cross = abs(transfer) ** 2 * power + self.noise**2, transfer.conj() * power
        return np.asarray(self.blur.psf.sum() * _solve_spectra(own, cross, self._shape, size))


def interior(image: Array) -> Array:
    """Without the pixels near the border, where the scene beyond it leaves doubt."""
    rows, columns = (side // 16 for side in image.shape)
    return image[rows : -rows or None, columns : -columns or None]


def _solve_spectra(own: Array, cross: Array, shape: tuple[int, ...], size: int) -> Array:
    """The least-squares square taps, from the power of their input and its cross-power with the target."""
    own, cross = fourier.inverse(own, shape), fourier.inverse(cross, shape)
    places = np.arange(size) - size // 2
    lags = places[:, None] - places
    normal = own[lags[:, None, :, None], lags[None, :, None, :]].reshape(size**2, -1)
    normal[np.diag_indices(size**2)] += _RIDGE * (own[0, 0] or 1)
    factor = linalg.cho_factor(normal.T, overwrite_a=True, check_finite=False)
    return np.asarray(linalg.cho_solve(factor, cross[np.ix_(places, places)].ravel()).reshape(size, size))
