"""Second-order statistics: the image's power spectrum, split into the scene's share and the blur's."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from unblur.numerics import Array, Mask, fourier
from unblur.numerics.noise import estimate_noise

# The fit stops this far below the strongest gradients: beyond it no real blur is still Gaussian.
FITTED_RANGE = 1e-4
# Power under this multiple of the noise's says little about the blur.
NOISE_MARGIN = 3.0
# In cycles a block. Taking out each block's mean spoils the frequencies below it.
LOWEST_FREQUENCY = 1.5
# In radians a pixel. Aliasing and compression shape the spectrum above it.
HIGHEST_FREQUENCY = 2.2
# The fit has seven unknowns, and needs a few frequencies for each.
FEWEST_FREQUENCIES = 20
# Inverse correlation lengths that are tried, from a landscape's to fine gravel's.
CORNERS = (0.03, 0.06, 0.1, 0.15, 0.2, 0.3, 0.4)
# Photographs fall as frequency to a power of -2 to -3.2, twice this order; anything steeper is blur.
STEEPEST_ORDER = 1.6
# An axis may add one first-order recursion of its own, as walls and horizons do.
STEEPEST_AXIS_ORDER = 1.0
# Until its log power has fallen by this much, every compact blur looks like a Gaussian.
GAUSSIAN_TOP = 0.4
# A Gaussian blur explains most of what the scene does not. A shake's spectrum falls like a scene's.
LEAST_EXPLAINED = 0.8
# Five degrees is about the width of the ridge that a straight edge leaves in a block's spectrum.
DIRECTIONS = 36
# White noise puts a floor under the whole spectrum, which this percentile finds, a little too low.
FLOOR_PERCENTILE = 5
FLOOR_ALLOWANCE = 1.25


def power_spectrum(image: Array, side: int) -> Array:
    """Welch's estimate from half-overlapping blocks: the transform of the autocorrelation, eq. 30."""
    blocks = sliding_window_view(image, (side, side))[:: side // 2, :: side // 2]
    line = np.hanning(side + 2)[1:-1].astype(image.dtype)
    window = np.outer(line, line)
    means = np.tensordot(blocks, window / window.sum())[..., None, None]
    spectra = fourier.forward((blocks - means) * window, window.shape)
    power: Array = np.mean(np.abs(spectra) ** 2, axis=(0, 1), dtype=float) / np.sum(window**2)
    cycles = np.hypot(*frequencies(window.shape)) * side / (2 * np.pi)
    spoilt = cycles < LOWEST_FREQUENCY
    power[spoilt] = power[~spoilt & (cycles < 2 * LOWEST_FREQUENCY)].mean()
    return power


def noise_level(image: Array, power: Array) -> float:
    """The standard deviation of the white noise, Gaussian or Poisson. It is never zero."""
    floor = np.sqrt(np.percentile(ndimage.uniform_filter(power, 3), FLOOR_PERCENTILE).clip(0))
    # Under a blur that passes fine detail, that detail would count as noise but for the floor.
    return max(min(estimate_noise(image), FLOOR_ALLOWANCE * float(floor)), float(np.finfo(image.dtype).eps))


def above_noise(power: Array, noise: float) -> Array:
    """At each frequency, from 0 where the noise may be all there is to 1 where it does not count."""
    bound = NOISE_MARGIN * noise**2
    return np.asarray(1 - bound / np.maximum(ndimage.uniform_filter(power, 3), bound))


def frequencies(shape: tuple[int, ...]) -> tuple[Array, ...]:
    """In radians a pixel, along Y and along X, laid out like a real FFT."""
    return np.ix_(2 * np.pi * fft.fftfreq(shape[0]), 2 * np.pi * fft.rfftfreq(shape[1]))


def scene_terms(corner: float, shape: tuple[int, ...]) -> Array:
    """The log of the inverse spectra of an isotropic and two axial recursions, on a leading axis."""
    down, across = (4 * np.sin(f / 2) ** 2 for f in frequencies(shape))
    return np.stack(np.broadcast_arrays(*(np.log(corner**2 + d) for d in (down + across, down, across))))


def blur_terms(shape: tuple[int, ...]) -> Array:
    """What the variances along Y and X and the covariance each take from a Gaussian's log power."""
    down, across = frequencies(shape)
    return np.stack(np.broadcast_arrays(down**2, across**2, 2 * down * across))


@dataclass(frozen=True)
class SpectrumModel:
    """An autoregressive scene under a Gaussian blur. The default is a white scene and no blur."""

    corner: float = 1.0
    orders: tuple[float, ...] = (0.0, 0.0, 0.0)
    """Of the isotropic recursion and of those along Y and X."""
    log_level: float = 0.0
    covariance: tuple[float, ...] = (0.0, 0.0, 0.0)
    """The blur's, as YY, XX and YX."""
    explained: float = 1.0
    """The Gaussian's share of the variance that the scene and its ridges leave in the log spectrum."""

    @property
    def is_gaussian(self) -> bool:
        return self.explained >= LEAST_EXPLAINED

    @property
    def widest_variance(self) -> float:
        yy, xx, yx = self.covariance
        return float((yy + xx) / 2 + np.hypot((yy - xx) / 2, yx))

    def whitening_power(self, shape: tuple[int, ...]) -> Array:
        """The squared response of the filter that makes the scene white."""
        return np.asarray(np.exp(np.tensordot(self.orders, scene_terms(self.corner, shape), 1)))

    def blur_magnitude(self, power: Array, noise: float) -> Array:
        """The blur's magnitude, as measured where it can be and as the fitted Gaussian's elsewhere."""
        shape = (len(power), len(power))
        fall = np.maximum(np.tensordot(self.covariance, blur_terms(shape), 1), 0)
        whitening = self.whitening_power(shape) / np.exp(self.log_level)
        measured = np.maximum(power - noise**2, 0) * whitening
        modelled = np.exp(-fall)
        trust = above_noise(power, noise) * (1 - np.exp(-((fall / GAUSSIAN_TOP) ** 2)))
        return np.asarray(trust * np.sqrt(measured) + (1 - trust) * np.sqrt(modelled))


def rays(angles: Array) -> Array:
    """The number of each angle's direction."""
    return np.asarray(np.rint(angles * DIRECTIONS / np.pi).astype(int) % DIRECTIONS)


def _less_ridges(values: Array, angles: Array, weights: Array) -> Array:
    """Less their mean in each direction. Straight edges raise a whole ray of the spectrum; no blur does."""
    ray = rays(angles)
    return np.asarray(values - np.bincount(ray, weights * values)[ray] / np.bincount(ray, weights)[ray])


def usable(power: Array, noise: float, depth: float) -> Mask:
    """The frequencies that tell of the blur, down to `depth` times the strongest gradients' power."""
    shape = (len(power), len(power))
    radius = np.hypot(*frequencies(shape))
    gradients = power * np.maximum(fourier.gradient_power(shape), 0.1)
    used = (radius > LOWEST_FREQUENCY * 2 * np.pi / len(power)) & (radius < HIGHEST_FREQUENCY)
    used &= (gradients > depth * gradients.max()) & (above_noise(power, noise) > 0) & (power > 2 * noise**2)
    return np.asarray(used)


def fit_spectrum(power: Array, noise: float, blur_power: Array | None = None) -> SpectrumModel:
    """The model that best explains a power spectrum, or what a known blur leaves of it to explain.

    A scene's log spectrum falls with the logarithm of frequency and a smooth blur's with its square,
    which is what tells them apart.
    """
    from scipy import optimize

    shape = (len(power), len(power))
    radius, used = np.hypot(*frequencies(shape)), usable(power, noise, FITTED_RANGE)
    if used.sum() < FEWEST_FREQUENCIES:
        return SpectrumModel()
    # Each octave has four times the frequencies of the one below, and should not drown it.
    weights = radius[used] ** -0.5
    target = np.log((power[used] - noise**2) / (1 if blur_power is None else blur_power[used])) * weights

    def fit(corner: float) -> optimize.OptimizeResult:
        terms = np.concatenate([blur_terms(shape), scene_terms(corner, shape)])[:, used]
        design = np.column_stack([np.ones(len(target)), *-terms]) * weights[:, None]
        lower = [-np.inf, 0, 0, -np.inf, 0, 0, 0]
        # A short correlation flattens the slope, so that a higher order is still no steeper.
        upper = [*[np.inf] * 4, STEEPEST_ORDER + corner, STEEPEST_AXIS_ORDER, STEEPEST_AXIS_ORDER]
        return optimize.lsq_linear(design, target, (lower, upper), method="bvls")

    corner, best = min(((corner, fit(corner)) for corner in CORNERS), key=lambda pair: pair[1].cost)
    level, *values = map(float, best.x)
    fall = np.tensordot(values[:3], blur_terms(shape), 1)[used]
    of_blur = np.sum((weights * (fall - np.average(fall, weights=weights**2))) ** 2)
    angles = np.arctan2(*frequencies(shape))[used]
    unexplained = np.sum((weights * _less_ridges(best.fun / weights, angles, weights**2)) ** 2)
    explained = float(of_blur / (of_blur + unexplained or 1))
    return SpectrumModel(corner, tuple(values[3:]), level, tuple(values[:3]), explained)
