"""What stands between a blurred image and its scene beside the PSF: noise, misfit and clipping."""

import math
from dataclasses import asdict, dataclass, replace

import numpy as np

from unblur._interface import Observation
from unblur._known_psf.degradation_options import DegradationOptions
from unblur._known_psf.noise_floor import measure_noise
from unblur.numerics import Array, _ripples
from unblur.numerics.highlights import clip_level

# The observation is within [-1, 1], so no pixel reaches this level.
_NEVER_SATURATED = 2.0
# Contrast leaves out this share of the pixels at each end, and is measured on about this many.
_OUTLIER_SHARE, _CONTRAST_SAMPLES = 0.005, 200_000
# Stars on a black sky are all outliers: contrast is at least this share of the full range.
_LEAST_CONTRAST = 0.1
# Thin lines and edges of colour alone show less than their height, so the bound by edges is this generous.
_EDGE_ALLOWANCE = 2
# Single precision and the unknown border set this limit to how far an image can be trusted, in contrasts.
_LEAST_NOISE = 7e-4
# In a busy scene, white noise alone may read this much higher at middle frequencies.
_CHANCE_EXCESS = 1.4
# Misfit follows the scene's edges, so it does more harm than noise of the same power ...
_MISFIT_HARM = 1.4
# ... but smoothing more than for this much, in contrasts, costs more detail than it saves.
_MOST_MISFIT = 0.05
# The misfit that a relative PSF error of 1 leaves in a typical scene, in contrasts times the PSF's norm.
_MISFIT_OF_ERROR = 0.2
# JPEG keeps colour more coarsely than brightness, and the eye forgives blurred colour more than fringes.
_COLOUR_MISFIT = 1.5
# The gentlest strength keeps this share of the input.
_MOST_INPUT_KEPT = 0.5
# `gradient_power` in the band where misfit is measured, and where its rise to low frequencies ends.
_MIDDLE_POWER, _LOWEST_POWER = 2.0, 0.02


@dataclass(frozen=True)
class Levels:
    """The automatic values, named like their options, in the observation's units."""

    noise: float
    misfit: float
    contrast: float
    saturation: float

    def details(self, gain: float) -> dict[str, float]:
        return {name: level * gain for name, level in asdict(self).items()}


@dataclass(frozen=True)
class Degradation:
    """What a solver should assume of the mean of the samples, in contrasts."""

    white: float
    coarse: float
    """The error whose spectrum falls like a scene's, at middle frequencies."""
    input_kept: float
    """The share of the input in the result. A doubtful result should fall back on it, not on a cartoon."""
    most_gain: float | None
    """For a doubtful PSF, how many times its local detail may be added to the input."""

    @property
    def total(self) -> float:
        return math.hypot(self.white, self.coarse)

    def of_colour(self) -> "Degradation":
        return replace(self, coarse=_COLOUR_MISFIT * self.coarse)

    def power(self, gradient_power: Array) -> Array:
        """The error's spectrum."""
        return self.white**2 + self.coarse**2 * _MIDDLE_POWER / (gradient_power + _LOWEST_POWER)


def measure_levels(observation: Observation, options: DegradationOptions) -> Levels:
    """Take from `options` what they set, and measure the rest."""
    noise, misfit, contrast, saturation = (
        None if level is None else float(np.clip(level / observation.gain, -1, _NEVER_SATURATED))
        for level in (options.noise, options.misfit, options.contrast, options.saturation)
    )
    if saturation is None:
        level = clip_level(observation.planes)
        saturation = _NEVER_SATURATED if level is None else level
    if noise is None or misfit is None:
        finest, middle = measure_noise(observation, saturation)
        if noise is None:
            noise = finest
        if misfit is None:
            misfit = math.sqrt(max(middle**2 - (_CHANCE_EXCESS * noise) ** 2, 0))
    if contrast is None:
        contrast = _contrast(observation)
    contrast = max(contrast, float(np.finfo(np.float32).eps))
    return Levels(noise, misfit, contrast, saturation)


def assume(levels: Levels, psf: Array, psf_error: float, strength: float) -> Degradation:
    caution = _ripples.caution(strength)
    misfit = _MISFIT_HARM * levels.misfit / levels.contrast
    from_psf = _MISFIT_OF_ERROR * psf_error * float(np.linalg.norm(psf))
    return Degradation(
        white=caution * max(levels.noise / levels.contrast, _LEAST_NOISE),
        coarse=caution * math.hypot(misfit / (1 + misfit / _MOST_MISFIT), from_psf),
        input_kept=_MOST_INPUT_KEPT * max(1 - 2 * strength, 0),
        most_gain=_ripples.most_gain(psf_error, strength),
    )


def _contrast(observation: Observation) -> float:
    """From dark to bright, but no more than edges could span: smooth shading calls for no sharpening."""
    planes, psf = observation.planes, observation.psf
    assert psf is not None
    # An odd stride does not fall into step with rows of the usual widths.
    values = planes.flat[:: planes.size // _CONTRAST_SAMPLES | 1]
    dark, bright = np.quantile(values, [_OUTLIER_SHARE, 1 - _OUTLIER_SHARE])
    # A PSF spreads an edge over at most about as many pixels as it has taps that count.
    highest_edge = _steepest(observation.grey) / np.sum(psf**2)
    return float(max(min(bright - dark, _EDGE_ALLOWANCE * highest_edge), _LEAST_CONTRAST * np.ptp(planes)))


def _steepest(grey: Array) -> float:
    """The largest step between neighbours, beyond the even slope of the shading."""
    stride = grey.size // _CONTRAST_SAMPLES + 1
    steps = np.diff(grey[..., ::stride, :], axis=-1), np.diff(grey[..., ::stride], axis=-2)
    return max((float(np.abs(each - each.mean()).max()) for each in steps if each.size), default=np.inf)
