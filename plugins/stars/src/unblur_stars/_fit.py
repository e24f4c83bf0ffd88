"""Fitting the PSF to the stamps of stars: free in every pixel, and a polynomial of the place in the frame.

It minimises the sum over stars of ``weight * |stamp - sum_j term_j(place) * component_j|^2``, as PSFEx does
(Bertin, ADASS XX, 2011). Stars and pixels that disagree with the rest lose their weight.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur import Step
from unblur.numerics import Array, Mask
from unblur.progress import Work
from unblur_stars._stamps import cut_stamps, distances, moved

_ITERATIONS = 5
_HIGHEST_DEGREE = 4
# Each term of the polynomial needs this many stars ...
_STARS_A_TERM = 4
# ... and a higher degree must predict a star that is left out with this share of the squared error.
_WORTH_A_DEGREE = 0.8
# No star matches a model better than this share of its peak, however bright: so none outweighs all others.
_MODEL_ERROR = 0.01
# In the wings it is this share, and the brightest one in so many stars count alike.
_WING_ERROR, _WING_STARS = 1e-4, 8
# A pixel this many standard deviations from the model, beyond this share of it, belongs to something else.
_OUTLIER, _OUTLIER_SHARE = 4.0, 0.5


@dataclass(frozen=True)
class PsfModel:
    components: Array
    """``(terms, side, side)``."""
    degree: int
    bounds: Array
    """The least and the greatest place of a star along each axis."""
    noise: float
    """The standard deviation of a pixel of the mean PSF."""
    mean: Array
    misfits: Array
    """For each star, the norm of what the model and the noise leave unexplained, over the star's own."""
    stretches: Array
    """For each star, the share by which the model must be stretched or sheared to match it."""

    def at(self, places: Array) -> Array:
        """A PSF for each place. Beyond the outermost stars it changes no more."""
        return np.tensordot(_terms(places, self.bounds, self.degree), self.components, 1)


def fit_psf(signal: Array, centres: Array, usual: Mask, radius: int, reach: float) -> Work[PsfModel]:
    """It starts from the `usual` stars. Shapes are compared within `reach`, that of their outlines."""
    usual = usual if usual.any() else ~usual
    distance = distances(radius)
    core = distance <= min(reach + 1.5, radius)
    raw, noise = _levelled(cut_stamps(signal, centres, radius), distance > radius - 1.5)
    offsets = centres - np.round(centres)
    bounds = np.array([centres.min(axis=0), centres.max(axis=0)])
    stamps = moved(raw, -offsets)
    fluxes = np.maximum(stamps[:, core].sum(axis=1), noise + np.finfo(np.float32).tiny)
    expected = np.broadcast_to(np.median((stamps / fluxes[:, None, None])[usual], axis=0), stamps.shape)
    for iteration in range(_ITERATIONS):
        fluxes, shifts = _matched(stamps, expected, core, fluxes)
        offsets = offsets + shifts
        stamps = moved(raw, -offsets)
        shapes, scatter = stamps / fluxes[:, None, None], noise / fluxes
        variances = scatter**2 + (_MODEL_ERROR * expected.max()) ** 2
        errors = np.mean((shapes - expected)[:, core] ** 2, axis=1)
        # Cauchy's weights: a star that the model misses still counts where no other star is near.
        weights = 1 / (variances * max(np.median((errors / variances)[usual]), 1) + errors)
        limit = _OUTLIER * scatter[:, None, None] + _OUTLIER_SHARE * np.abs(expected)
        shapes = np.where(~core & (np.abs(shapes - expected) > limit), expected, shapes)
        degree = _best_degree(shapes[:, core], weights, centres, bounds)
        terms = _terms(centres, bounds, degree)
        # In the wings the error is noise alone, so there the bright stars count for more.
        least = np.sort(scatter)[len(scatter) // _WING_STARS] ** 2 + (_WING_ERROR * expected.max()) ** 2
        wing_weights = weights * variances / (scatter**2 + least)
        body, wings = (np.tensordot(_solver(terms, each), shapes, 1) for each in (weights, wing_weights))
        components = np.where(core, body, wings)
        expected = np.tensordot(terms, components, 1)
        mean = np.average(expected, axis=0, weights=weights)
        yield Step(done=(iteration + 1) / _ITERATIONS, psf=mean)
    unexplained = np.mean((shapes - expected)[:, core] ** 2, axis=1) - scatter**2
    misfits = np.sqrt(unexplained.clip(0) / np.mean(shapes[:, core] ** 2, axis=1).clip(np.finfo(float).tiny))
    noise_left = float(np.linalg.norm(wing_weights * scatter) / wing_weights.sum())
    return PsfModel(components, degree, bounds, noise_left, mean, misfits, _stretches(shapes, expected, core))


def _stretches(shapes: Array, expected: Array, core: Array) -> Array:
    # Smoothing hides how a narrow star's shape depends on its place in a pixel.
    shapes, expected = (ndimage.gaussian_filter(each, (0, 1, 1)) for each in (shapes, expected))
    down, right = np.gradient(expected, axis=(1, 2))
    rows, columns = np.indices(core.shape) - len(core) // 2
    modes = [
        rows * down,
        columns * right,
        (rows * right + columns * down) / np.sqrt(2),
        expected,
        down,
        right,
    ]
    solution = np.linalg.pinv(np.stack([mode[:, core] for mode in modes], axis=2)) @ shapes[:, core, None]
    return np.asarray(np.linalg.norm(solution[:, :3, 0], axis=1))


def _levelled(stamps: Array, rim: Array) -> tuple[Array, Array]:
    """Each stamp less the level of its rim, and the noise there."""
    levels = np.median(stamps[:, rim], axis=1)
    noise = 1.4826 * np.median(np.abs(stamps[:, rim] - levels[:, None]), axis=1)
    return stamps - levels[:, None, None], noise


def _matched(stamps: Array, expected: Array, core: Array, fluxes: Array) -> tuple[Array, Array]:
    """Each star's flux, and its shift from the model, by one step of Gauss and Newton from `fluxes`."""
    down, right = np.gradient(expected, axis=(1, 2))
    slopes = np.stack([expected[:, core], -down[:, core], -right[:, core]], axis=2)
    solution = (np.linalg.pinv(slopes) @ stamps[:, core, None])[..., 0]
    fluxes = np.where(solution[:, 0] > 0, solution[:, 0], fluxes)
    return fluxes, np.clip(solution[:, 1:] / fluxes[:, None], -1, 1)


def _best_degree(shapes: Array, weights: Array, centres: Array, bounds: Array) -> int:
    best, least = 0, np.inf
    for degree in range(_HIGHEST_DEGREE + 1):
        terms = _terms(centres, bounds, degree)
        if len(shapes) < _STARS_A_TERM * terms.shape[1]:
            break
        solver = _solver(terms, weights)
        leverages = np.einsum("st,ts->s", terms, solver).clip(max=0.99)
        left_out = (shapes - terms @ (solver @ shapes)) / (1 - leverages[:, None])
        error = weights @ np.sum(left_out**2, axis=1)
        if error < _WORTH_A_DEGREE * least:
            best, least = degree, error
    return best


def _solver(terms: Array, weights: Array) -> Array:
    """The matrix that gives the coefficients of weighted least squares."""
    roots = np.sqrt(weights)
    return np.asarray(np.linalg.pinv(terms * roots[:, None]) * roots)


def _terms(places: Array, bounds: Array, degree: int) -> Array:
    down, right = (2 * (places.clip(*bounds) - bounds[0]) / np.maximum(bounds[1] - bounds[0], 1) - 1).T
    return np.stack([down**i * right**j for i in range(degree + 1) for j in range(degree + 1 - i)], axis=1)
