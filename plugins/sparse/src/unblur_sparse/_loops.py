"""The passes over pixels and frequencies, each fused into one loop. Everything is float32."""

import numba
import numpy as np

from unblur.numerics import Array

# Fast maths would let rounding depend on where arrays lie. Sums run down columns to vectorise without it.
_fused = numba.njit(cache=True, nogil=True, error_model="numpy")
_ONE, _TINY = np.float32(1), np.float32(1e-7)


@_fused
def gradient_prior_step(
    scene: Array, duals: Array, trusted: Array, variance: float, share: float, rho: float
) -> tuple[Array, float]:
    """One ADMM step on ``share / 2 * log(|gradient|**2 + variance)``. It updates `duals`.

    Returns the prior's term in the scene's update, and the sum of the trusted pixels' weights.
    """
    height, width = scene.shape
    prior_term, totals = np.empty_like(scene), np.zeros_like(scene[0])
    above, down, right, weights = totals.copy(), totals.copy(), totals.copy(), totals.copy()
    for row in range(height):
        line, below, trust, out = scene[row], scene[(row + 1) % height], trusted[row], prior_term[row]
        for column in range(width - 1):
            right[column] = line[column + 1] - line[column]
        right[-1] = line[0] - line[-1]
        for column in range(width):
            down[column] = below[column] - line[column]
            weights[column] = share / (down[column] * down[column] + right[column] * right[column] + variance)
            totals[column] += weights[column] * trust[column]
        _shrink(down, weights, rho, duals[0, row])
        _shrink(right, weights, rho, duals[1, row])
        out[0] = above[0] - down[0] + right[-1] - right[0]
        for column in range(width - 1):
            out[column + 1] = above[column + 1] - down[column + 1] + right[column] - right[column + 1]
        above, down = down, above
    prior_term[0] += above
    return prior_term, totals.sum()


@_fused
def ink_prior_step(
    scene: Array, duals: Array, trusted: Array, variance: float, share: float, rho: float
) -> tuple[Array, float]:
    """The same step on ``share / 2 * log(scene**2 + variance)``, with more weight below the background."""
    prior_term, totals, weights = scene.copy(), np.zeros_like(scene[0]), np.zeros_like(scene[0])
    for row in range(len(scene)):
        line, trust = prior_term[row], trusted[row]
        for column in range(len(line)):
            weight = share / (line[column] * line[column] + variance)
            totals[column] += weight * trust[column]
            weights[column] = weight + share / variance if line[column] < 0 else weight
        _shrink(line, weights, rho, duals[row])
    return prior_term, totals.sum()


@_fused
def _shrink(values: Array, weights: Array, rho: float, duals: Array) -> None:
    """The proximal and dual steps for one row. `values` becomes the prior's term."""
    for column in range(len(values)):
        target = values[column] * rho + duals[column]
        cut = target * weights[column] / (weights[column] + rho)
        duals[column], values[column] = cut, target - cut - cut


@_fused
def wiener_terms(transfer: Array, blurred: Array, precision: Array, prior: Array) -> tuple[Array, Array]:
    """The scene's spectrum without the prior's term, and its variance at each frequency."""
    base, variance = np.empty_like(transfer), np.empty_like(prior)
    for row in range(prior.shape[0]):
        for column in range(prior.shape[1]):
            gain, data_weight = transfer[row, column], precision[row, column]
            variance[row, column] = uncertainty = _ONE / (_power(gain) * data_weight + prior[row, column])
            base[row, column] = _scaled(gain.conjugate() * blurred[row, column], uncertainty * data_weight)
    return base, variance


@_fused
def with_prior(base: Array, variance: Array, prior_term: Array) -> Array:
    """``base + variance * prior_term``, written over `prior_term`."""
    for row in range(base.shape[0]):
        for column in range(base.shape[1]):
            prior_term[row, column] = base[row, column] + _scaled(
                prior_term[row, column], variance[row, column]
            )
    return prior_term


@_fused
def trusted_laplacian(scene: Array, trusted: Array) -> Array:
    """The divergence of the trusted gradients. None is trusted at the border."""
    out = np.zeros_like(scene)
    for row in range(1, scene.shape[0] - 1):
        above, line, below = scene[row - 1], scene[row], scene[row + 1]
        trust_above, trust, out_line = trusted[row - 1], trusted[row], out[row]
        for column in range(scene.shape[1] - 2):
            here = line[column + 1]
            out_line[column + 1] = (
                trust_above[column + 1] * (here - above[column + 1])
                + trust[column] * (here - line[column])
                + trust[column + 1] * (here + here - below[column + 1] - line[column + 2])
            )
    return out


@_fused
def slope_and_curvature(
    transfer: Array,
    misfit: Array,
    scene: Array,
    variance: Array,
    precision: Array,
    softness: Array,
    emphasis: Array,
    count: np.float32,
    inflation: np.float32,
    phase_boost: np.float32,
) -> tuple[Array, Array]:
    """Spectra of the energy's derivatives by the PSF, for `count` trusted pixels of the scene.

    `inflation` is the share of the assumed noise that is not really there.
    """
    slope, curvature = np.empty_like(transfer), np.empty_like(transfer)
    for row in range(variance.shape[0]):
        for column in range(variance.shape[1]):
            gain, data_weight, uncertainty = (
                transfer[row, column],
                precision[row, column],
                variance[row, column],
            )
            unseen = max(_ONE - _power(gain) * data_weight * uncertainty, _TINY)
            fit = misfit[row, column] * scene[row, column].conjugate()
            modulus_step = count * uncertainty * (_ONE - inflation * unseen)
            phase_step = (fit * gain.conjugate()).imag * uncertainty * data_weight * phase_boost
            soft = softness[row, column]
            weight = data_weight * soft * emphasis[row, column]
            slope[row, column] = _scaled(fit + gain * np.complex64(complex(modulus_step, phase_step)), weight)
            curvature[row, column] = (
                (_power(scene[row, column]) + count * uncertainty) * unseen * weight * soft
            )
    return slope, curvature


@_fused
def _power(value: np.complex64) -> np.float32:
    return value.real * value.real + value.imag * value.imag


@_fused
def _scaled(value: np.complex64, factor: float) -> np.complex64:
    return np.complex64(complex(value.real * factor, value.imag * factor))
