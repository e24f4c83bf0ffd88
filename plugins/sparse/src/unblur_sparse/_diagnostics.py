"""Whether there is a blur to find, and how far the one that was found can be trusted."""

import itertools
import math
from dataclasses import replace

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array, fourier
from unblur.numerics.psf import rescale
from unblur.progress import Work, relay
from unblur_sparse._fit import fit_psf
from unblur_sparse._pyramid import RATIO, Pyramid
from unblur_sparse._stages import SEARCH
from unblur_sparse._windows import refitted

# Edges are looked for on levels of about these sides, where noise has been averaged down.
_EDGE_SIDES = (360, 180, 90, 45)
# Noise has Gaussian differences, with a kurtosis of 3; edges raise it by more than chance does.
_GAUSSIAN_KURTOSIS, _STANDARD_ERRORS = 3.05, 5
# Detail is what is finer than this side. That of noise is uncorrelated, or else Gaussian.
_DETAIL_SIDE, _SMOOTH_CORRELATION, _TWO_TONED_KURTOSIS = 31, 0.3, 2.85
# The quarters are compared on a level where the PSF is about this wide, or the image no larger than this.
_COMPARED_WINDOW, _COMPARED_SIDE, _COMPARED_STEPS = 17, 360, 6
# Differences at this rank are strong edges. Noise alone reaches so many of its standard deviations there.
_STRONG_RANK, _NOISE_AT_RANK, _STEEPNESS_SIDE = 0.995, 2.8, 512
_DONE = 0.9


def has_edges(pyramid: Pyramid) -> bool:
    """False for noise, on a flat or a shaded wall: any blur of a Gaussian field is another one."""
    for level in {pyramid.level_of(side) for side in _EDGE_SIDES}:
        image = pyramid.image(level)[1:-1, 1:-1].astype(float)
        for axis in (0, 1):
            differences = np.diff(image, axis=axis)
            power = (differences - differences.mean()) ** 2
            chance = _STANDARD_ERRORS * math.sqrt(24 / power.size)
            if np.mean(power**2) > (_GAUSSIAN_KURTOSIS + chance) * power.mean() ** 2:
                return True
    return _is_two_toned(pyramid.image(pyramid.level_of(_EDGE_SIDES[0])).astype(float))


def _is_two_toned(image: Array) -> bool:
    """A code has too many edges for any to stand out, but smooth detail with shorter tails than noise."""
    detail = image - ndimage.uniform_filter(image, _DETAIL_SIDE)
    power = np.mean(detail**2)
    is_smooth = np.mean(detail[1:, 1:] * detail[:-1, :-1]) > _SMOOTH_CORRELATION * power
    limit = _TWO_TONED_KURTOSIS - _STANDARD_ERRORS * math.sqrt(24 / detail.size)
    return bool(is_smooth and np.mean(detail**4) < limit * power**2)


def steepness(pyramid: Pyramid, level: int = 0) -> float:
    """The share of a strong edge's rise over four pixels that comes within one, in the softest direction."""
    view = pyramid.busiest(level, _STEEPNESS_SIDE)
    of_noise, shares = 2 * (_NOISE_AT_RANK * view.noise) ** 2, []
    for direction in np.array([(0, 1), (1, 0), (1, 1), (1, -1)]):
        rises = (np.roll(view.image, pixels * direction, (0, 1)) - view.image for pixels in (1, 4))
        near, far = (np.quantile(rise[4:-4, 4:-4] ** 2, _STRONG_RANK) - of_noise for rise in rises)
        shares.append(math.sqrt(near / far) if min(near, far) > 0 else 0)
    return min(shares)


def disagreement(pyramid: Pyramid, psf: Array, level: int) -> Work[float]:
    """How far the quarters of the picture disagree on the PSF, relative to its norm."""
    coarser = max(round(math.log(max(psf.shape) / _COMPARED_WINDOW, RATIO)), 0)
    compared = max(level + coarser, pyramid.level_of(_COMPARED_SIDE))
    height, width = pyramid.shape(compared)
    start = refitted(rescale(psf, RATIO ** (level - compared)), 1.5, 0.1, [min(height, width) // 4 | 1] * 2)
    stage = SEARCH[pyramid.kind]
    stage = replace(stage, steps=_COMPARED_STEPS, tolerances=(stage.tolerances[1],) * 2)
    found, weights = [], []
    for rows, columns in itertools.product(_halves(height), _halves(width)):
        view = pyramid.view(compared, (rows, columns))
        fitting = fit_psf(view, start, stage, _DONE)
        # A preview goes on showing the whole picture's PSF.
        found.append((yield from relay(fitting, lambda step: unblur.Step(done=step.done, psf=psf))))
        weights.append(view.unit**2 if np.ptp(view.image) else 1e-20)
    mean = np.average(found, axis=0, weights=weights)
    return math.sqrt(np.average([_distance(each, mean) ** 2 for each in found], weights=weights))


def _halves(side: int) -> tuple[slice, slice]:
    # They overlap by what the borders take, and a long strip is only looked at in its middle.
    reach, overlap = min(side // 2, _COMPARED_SIDE), min(side, _COMPARED_SIDE) // 16
    return slice(side // 2 - reach, side // 2 + overlap), slice(side // 2 - overlap, side // 2 + reach)


def _distance(psf: Array, other: Array) -> float:
    """The sine of the angle between two PSFs, at the best shift to a quarter of a pixel."""
    grid = [2 * side + 1 for side in psf.shape]
    cross = fourier.forward(psf, grid) * fourier.forward(other, grid).conj()
    finer = np.zeros((4 * grid[0], cross.shape[1]), cross.dtype)
    finer[np.fft.ifftshift(np.arange(grid[0]) - grid[0] // 2)] = cross
    match = 16 * fourier.inverse(finer, [4 * side for side in grid]).max()
    return math.sqrt(max(1 - match**2 / (np.sum(psf**2) * np.sum(other**2)), 0))
