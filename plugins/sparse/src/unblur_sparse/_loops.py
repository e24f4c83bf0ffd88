"""The passes over pixels and frequencies, each fused into one loop. Everything is float32."""

import numba
import numpy as np

from unblur.numerics import Array

# Fast maths would let rounding depend on where arrays lie. Sums run down the columns to vectorise without it.
_fused = numba.njit(cache=True, nogil=True, error_model="numpy")
_ONE, _ZERO = np.float32(1), np.float32(0)


@_fused
def pull_on_gradients(
    scene: Array, dual: Array, trusted: Array, variance: float, share: float, coupling: float
) -> tuple[Array, float]:
    """One ADMM step on ``share / 2 * log(|gradient|**2 + variance)``, which updates `dual`.

    Returns the divergence of the gradients that the prior asks for, and the sum of the trusted weights.
    """
    height, width = scene.shape
    pull = np.empty_like(scene)
    above, down, right = np.zeros(width, np.float32), np.empty(width, np.float32), np.empty(width, np.float32)
    totals, slack = np.zeros(width, np.float32), _ONE / coupling
    for row in range(height):
        line, below = scene[row], scene[(row + 1) % height]
        dual_down, dual_right, trust, out = dual[0, row], dual[1, row], trusted[row], pull[row]
        for column in range(width - 1):
            right[column] = line[column + 1] - line[column]
        right[-1] = line[0] - line[-1]
        for column in range(width):
            dy, dx = below[column] - line[column], right[column]
            weight = share / (dy * dy + dx * dx + variance)
            totals[column] += weight * trust[column]
            cut = weight / (weight + coupling)
            dy, dx = dy + dual_down[column] * slack, dx + dual_right[column] * slack
            dual_down[column], dual_right[column] = dy * cut * coupling, dx * cut * coupling
            down[column], right[column] = dy * (_ONE - cut - cut), dx * (_ONE - cut - cut)
        out[0] = above[0] - down[0] + right[-1] - right[0]
        for column in range(width - 1):
            out[column + 1] = above[column + 1] - down[column + 1] + right[column] - right[column + 1]
        above, down = down, above
    pull[0] += above
    pull *= coupling
    return pull, totals.sum()


@_fused
def pull_on_ink(
    scene: Array, dual: Array, trusted: Array, variance: float, share: float, coupling: float, barrier: float, pull: Array
) -> float:
    """The same step on ``share / 2 * log(scene**2 + variance)``, which is added to `pull`.

    Ink is positive on a ground of zero, so values below zero are held back harder.
    """
    totals = np.zeros(scene.shape[1], np.float32)
    slack, barrier = _ONE / coupling, barrier * share / variance
    for row in range(scene.shape[0]):
        for column in range(scene.shape[1]):
            ink = scene[row, column]
            weight = share / (ink * ink + variance)
            totals[column] += weight * trusted[row, column]
            weight += barrier if ink < 0 else _ZERO
            cut = weight / (weight + coupling)
            ink += dual[row, column] * slack
            dual[row, column] = ink * cut * coupling
            pull[row, column] += ink * (_ONE - cut - cut) * coupling
    return float(totals.sum())


@_fused
def wiener_terms(
    transfer: Array, blurred: Array, precision: Array, slopes: Array, edge_weight: float, ink_weight: float
) -> tuple[Array, Array, float, float]:
    """The scene's spectrum without any pull and its variance; then the variances of a gradient and a pixel."""
    base, variance = np.empty_like(transfer), np.empty_like(slopes)
    of_gradient, of_pixel = np.zeros_like(slopes[0]), np.zeros_like(slopes[0])
    for row in range(slopes.shape[0]):
        for column in range(slopes.shape[1]):
            gain, slope, sure = transfer[row, column], slopes[row, column], precision[row, column]
            spread = _ONE / (_power(gain) * sure + edge_weight * slope + ink_weight)
            base[row, column] = _scaled(gain.conjugate() * blurred[row, column], spread * sure)
            variance[row, column] = spread
            of_gradient[column] += spread * slope
            of_pixel[column] += spread
    return base, variance, of_gradient.sum() / slopes.size, of_pixel.sum() / slopes.size


@_fused
def pulled(base: Array, variance: Array, pull: Array) -> Array:
    """``base + variance * pull``, written over `pull`."""
    for row in range(base.shape[0]):
        for column in range(base.shape[1]):
            pull[row, column] = base[row, column] + _scaled(pull[row, column], variance[row, column])
    return pull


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
    edges: Array,
    variance: Array,
    precision: Array,
    slopes: Array,
    softness: Array,
    edge_weight: float,
    ink_weight: float,
    count: float,
    spread_share: float,
    debias: float,
    phase_boost: float,
) -> tuple[Array, Array]:
    """Spectra of the energy's derivatives by the PSF. `edges` is that of `trusted_laplacian`."""
    slope, curvature = np.empty_like(transfer), np.empty_like(transfer)
    for row in range(slopes.shape[0]):
        for column in range(slopes.shape[1]):
            gain, sure, spread = transfer[row, column], precision[row, column], variance[row, column]
            scene = _scaled(edges[row, column], _ONE / slopes[row, column])
            unseen = spread * (edge_weight * slopes[row, column] + ink_weight)
            fit = misfit[row, column] * scene.conjugate()
            swell = count * spread * spread_share * (_ONE - debias * unseen)
            turn = (fit * gain.conjugate()).imag * spread * sure * phase_boost
            soft = softness[row, column]
            slope[row, column] = _scaled(fit + gain * np.complex64(complex(swell, turn)), sure * soft)
            curvature[row, column] = (_power(scene) + count * spread) * unseen * sure * soft * soft
    slope[0, 0] = curvature[0, 0] = 0
    return slope, curvature


@_fused
def _power(value: np.complex64) -> np.float32:
    return value.real * value.real + value.imag * value.imag


@_fused
def _scaled(value: np.complex64, factor: float) -> np.complex64:
    return np.complex64(complex(value.real * factor, value.imag * factor))
