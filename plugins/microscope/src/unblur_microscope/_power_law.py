"""How well each of many PSFs explains a spectrum, if the specimen's own falls as a power law."""

import numpy as np
from scipy.special import expit

from unblur.numerics import Array
from unblur_microscope._spectrum import Spectrum

# A sharp image on a grid of pixels is still this soft: a standard deviation, in pixels.
_PIXEL_SOFTNESS = 0.62
# The power law may level off below this frequency, times the blur's width. Higher, it would mimic blur.
_HIGHEST_KNEE = 0.07
# Interpolation, as in a registration, smooths the noise by up to this standard deviation, in pixels.
_MOST_NOISE_SOFTNESS = 0.7
# No specimen follows its power law more closely than this, as a standard deviation of the logarithm.
_MODEL_ERROR = 0.12
# The window leaves this many frequencies to each independent one.
_DEPENDENCE = 1.5
# The priors' means and precisions: brightness, exponent, knee, noise, its softness, and the stretch along Z.
_MEANS = np.array([0, 1, 0, 0, -2, 0.0])
_PRECISIONS = np.array([0, 0.6, 0.3, 0, 0.4, 6])
_ITERATIONS = 14
_TINY = 1e-30
# The exponent of solid bodies is one more than the number of dimensions. This far below it, there are none.
_SOLID_RANGE = 1.4


def smoothing_for(exponent: float, ndim: int) -> float:
    """The restorer's smoothing. It keeps solid bodies free of lumps, but would blunt points and filaments."""
    return round(max(1 - (ndim + 1 - exponent) / _SOLID_RANGE, 0) ** 2, 2)


def fit_power_laws(
    spectrum: Spectrum, passed: Array, widths: Array, steepest: float, plane: float = 1
) -> tuple[Array, Array]:
    """The negative log posterior and the exponent under each candidate, which passes a row of `passed`.

    The model is ``passed * brightness / (frequency**2 + knee**2)**(exponent / 2) + noise``. Its values are
    fitted to all candidates at once, by Levenberg-Marquardt steps. `widths` are the candidates' standard
    deviations, `steepest` the largest exponent, and `plane` the likely size of one, in pixels.
    """
    seen = np.log(spectrum.power + _TINY)
    errors = np.sqrt(_DEPENDENCE / spectrum.counts + _MODEL_ERROR**2)
    lateral, axial = spectrum.lateral**2 + spectrum.scatter**2, spectrum.axial**2
    blur = np.log(passed + _TINY) - (2 * np.pi * _PIXEL_SOFTNESS) ** 2 * (lateral + axial)
    highest_knee = (_HIGHEST_KNEE / np.hypot(widths, _PIXEL_SOFTNESS))[:, None] ** 2
    noise_fall = (2 * np.pi * _MOST_NOISE_SOFTNESS) ** 2 * lateral

    def evaluate(values: Array) -> tuple[Array, Array, Array, Array]:
        """The cost, the residuals, their slopes and the logarithm of the signal."""
        brightness, _, _, noise, _, stretch = values.T[..., None]
        _, steep, knee, _, soft, _ = expit(values.T[..., None])
        exponent, along_z = steepest * steep, np.exp(stretch) * axial / plane**2
        square = lateral + along_z + knee * highest_knee
        logarithm = np.log(square) / 2
        signal, floor = brightness + blur - exponent * logarithm, noise - soft**2 * noise_fall
        share = expit(signal - floor)
        fall = -share * exponent / (2 * square)
        slopes = [
            share,
            -share * logarithm * (steepest * steep * (1 - steep)),
            fall * (highest_knee * knee * (1 - knee)),
            1 - share,
            (share - 1) * noise_fall * (2 * soft**2 * (1 - soft)),
            fall * along_z,
        ]
        residuals = (np.logaddexp(signal, floor) - seen) / errors
        # Beyond a standard deviation the cost grows only linearly, for a specimen has peaks of its own.
        cost = np.sum(np.sqrt(1 + residuals**2) - 1, axis=1) + (values - _MEANS) ** 2 @ _PRECISIONS / 2
        return cost, residuals, np.stack(slopes, axis=1) / errors, signal

    values = np.tile(_MEANS, (len(passed), 1))
    values[:, 3] = np.quantile(seen, 0.1)
    strong = seen >= (values[0, 3] + seen.max()) / 2
    values[:, 0] = np.median((seen - evaluate(values)[3])[:, strong], axis=1)
    cost, residuals, slopes, _ = evaluate(values)
    damping = np.ones(len(values))
    for _ in range(_ITERATIONS):
        weighted = slopes / np.sqrt(1 + residuals**2)[:, None]
        curvature = weighted @ slopes.swapaxes(1, 2) + np.eye(len(_MEANS)) * (
            _PRECISIONS + damping[:, None, None]
        )
        gradient = weighted @ residuals[..., None] + ((values - _MEANS) * _PRECISIONS)[..., None]
        tried = values - np.linalg.solve(curvature, gradient)[..., 0]
        outcome = evaluate(tried)
        better = outcome[0] < cost
        for kept, new in zip((values, cost, residuals, slopes), (tried, *outcome), strict=False):
            kept[better] = new[better]
        damping *= np.where(better, 0.3, 6)
    return cost, steepest * expit(values[:, 1])
