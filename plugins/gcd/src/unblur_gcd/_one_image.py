"""One image alone: its blur is the GCD of pieces that each hold the whole of it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import linalg, ndimage

from unblur import Estimate, Observation, Step
from unblur.numerics import Array
from unblur.numerics.noise import estimate_noise
from unblur.numerics.psf import normalise, with_shape
from unblur.progress import Work, within
from unblur_gcd._common_zeros import straight_motion
from unblur_gcd._diagnostics import UnsuitedError
from unblur_gcd._paper import gcd, gcd_2d
from unblur_gcd._rank import gcd_degree, gcd_of_many, gcd_shape, safe_grid
from unblur_gcd._shape import Shape

# A pixel belongs to an object if it is this many standard deviations of the noise from the background.
_ABOVE_NOISE = 6.0
# Or, without noise, this many roundings from it.
_ABOVE_ROUNDING = 8.0
# What a convolution by FFT in float64 leaves where it should give zero.
_FFT_ROUNDING = 1e-14
# The median magnitude of a standard normal variable.
_NORMAL_MEDIAN = 0.6745
# The work grows with the cube of a part's side and of a line's length.
_LONGEST_PART = 320
_LONGEST_LINE = 1300
_MOST_PARTS = 4
_MOST_LINES = 400
# Fainter specks are what rounding has cut off from an object's blurred edge.
_FAINTEST_PART = 0.01
# A blur leaves one end of the lines with under this fraction of the power that they reach in so many pixels.
_FADED = 0.6
_END = 16
# All lines are summed up in this many mixtures, none weaker than this fraction of the first.
_MOST_MIXTURES = 32
_WEAKEST_MIXTURE = 1e-4
# The paper's variant averages this many pairs of lines, or as many as keep their cubed lengths under this.
_MOST_PAIRS = 8
_PAIR_WORK = 5e8
# A factor with more than this share of its mass below zero is no blur.
_MOST_NEGATIVE = 0.1
# Nor is one with this share in one tap: it comes from a border that has faded into the noise.
_MOST_IN_ONE_TAP = 0.9

# The relative error of a PSF that is no exact factor, so that the restorer is gentle with it.
_INEXACT_ERROR = 0.25
_INEXACT = {
    "parts": "Noise hides the common factor of the objects, so the PSF may be far off.",
    "lines": "The lines have no exact common factor, so the PSF may be far off.",
    "zeros": "The lines have no exact common factor, so the PSF is the even, straight motion that fits best. "
    "If the result rings, the motion was not straight: use the automatic choice of method.",
}
# For each source, in the refined variant and in the paper's.
_ALGORITHMS = {
    "parts": 2 * ("Pillai and Liang's 2-D GCD of separate objects",),
    "lines": (
        "Pillai and Liang's 1-D GCD, of all lines at once",
        "Pillai and Liang's 1-D GCD of pairs of lines",
    ),
    "zeros": 2 * ("straight motion fitted to the cepstrum, not the paper's GCD",),
}


@dataclass(frozen=True)
class Factor:
    """A blur that pieces of the image share."""

    taps: Array
    exact: bool
    """Whether the rank of a Sylvester matrix showed it, rather than the caller's size or a best fit."""


def from_one_image(observation: Observation, as_printed: bool) -> Work[Estimate]:
    """The PSF from separate objects, else from lines, else from the zeros that the lines nearly share."""
    asked = observation.psf_size
    foreground, occupied = _above_background(observation.grey)
    yield Step(done=0.0)
    source, factor = "parts", (yield from within(_from_parts(_parts(foreground, occupied), asked), 0, 0.5))
    if factor is None and occupied.any():
        columns = _widest_run(occupied[_widest_run(occupied.any(axis=1))].any(axis=0))
        box = _widest_run(occupied[:, columns].any(axis=1)), columns
        source, factor = "lines", (yield from within(_from_lines(foreground[box], asked, as_printed), 0.5, 1))
    if factor is None and not as_printed and (motion := straight_motion(observation.grey, asked)) is not None:
        source, factor = "zeros", Factor(motion, exact=False)
    if factor is None:
        raise UnsuitedError(
            "It has no common factor that gcd can find. One image alone must be blurred by straight "
            "motion, or show separate objects on a plain background (with noise, pass psf_size). Pass two or "
            "more frames, or use the automatic choice of method."
        )
    shape = tuple(map(max, factor.taps.shape, asked or factor.taps.shape))
    notes = [] if factor.exact else [_INEXACT[source]]
    if asked and source != "zeros" and np.greater(shape, asked).any():
        notes.append(
            "The common factor is larger than psf_size: either the blur is, or the pieces of the scene "
            "share a factor too, as plain rectangles do."
        )
    return Estimate(
        psf=with_shape(normalise(factor.taps), shape),
        restorer_options={} if factor.exact else {"psf_error": _INEXACT_ERROR},
        details={
            "algorithm": _ALGORITHMS[source][as_printed],
            "psf_size": factor.taps.shape,
            "source": source,
        },
        notes=notes,
    )


def _above_background(image: Array) -> tuple[Array, Array]:
    """The image less its background, and where it stands out. Without a plain border the background is 0."""
    border = np.concatenate([image[0], image[-1], image[:, 0], image[:, -1]]).astype(float)
    background = np.median(border)
    noise = np.median(np.abs(border - background)) / _NORMAL_MEDIAN
    rounding = _ABOVE_ROUNDING * max(np.finfo(image.dtype).eps, _FFT_ROUNDING)
    if noise > 2 * estimate_noise(image[:_LONGEST_LINE, :_LONGEST_LINE]) + rounding:
        background = noise = 0
    foreground = image.astype(float) - background
    return foreground, np.abs(foreground) > max(_ABOVE_NOISE * noise, rounding)


def _parts(foreground: Array, occupied: Array) -> list[Array]:
    """The largest separate objects, each cut out to its bounding box."""
    labels, _ = ndimage.label(ndimage.maximum_filter(occupied, 3))
    labels *= occupied
    boxes = ndimage.find_objects(labels)
    parts = []
    for index in np.argsort(-np.bincount(labels.ravel())[1:], kind="stable")[: 4 * _MOST_PARTS]:
        box = boxes[index]
        part = foreground[box] * (labels[box] == index + 1)
        if max(part.shape) <= _LONGEST_PART and np.abs(part).max() > _FAINTEST_PART:
            parts.append(part)
    return parts[:_MOST_PARTS]


def _widest_run(filled: ArrayLike) -> slice:
    """The longest stretch without a gap. Gaps in the lines would lower the rank as a factor does."""
    runs = [run for (run,) in ndimage.find_objects(ndimage.label(filled)[0])]
    return max(runs, key=lambda run: run.stop - run.start)


def _from_parts(parts: list[Array], asked: Shape | None) -> Work[Factor | None]:
    if len(parts) < 2:
        return None
    shape = yield from gcd_shape(parts)
    exact = shape != (1, 1)
    if not exact:  # Noise hides the rank, so only the caller can give the size.
        shape = asked or shape
        parts = [part for part in parts if np.greater(part.shape, shape).all()]
    if shape == (1, 1) or len(parts) < 2:
        return None
    taps = yield from gcd_2d(parts, shape, safe_grid(parts, shape))
    return _as_blur(taps, exact)


def _from_lines(foreground: Array, asked: Shape | None, as_printed: bool) -> Work[Factor | None]:
    """The product of the factor that all columns share and the one that all rows share."""
    factors = []
    for axis, lines in enumerate((foreground.T, foreground)):
        factor = None
        # A psf_size of one row or one column names the direction and the length of the motion.
        degree = asked[axis] - 1 if as_printed and asked and asked[1 - axis] == 1 else 0
        blurred = not (asked and asked[axis] == 1) and (degree or _fade_out(lines))
        if blurred and 1 < lines.shape[1] <= _LONGEST_LINE:
            work = _from_pairs(lines, degree) if as_printed else _from_all_lines(lines)
            factor = yield from within(work, axis / 2, (axis + 1) / 2)
        factors.append(factor or Factor(np.ones(1), exact=True))
    down, across = factors
    return _as_blur(np.outer(down.taps, across.taps), down.exact and across.exact)


def _fade_out(lines: Array) -> bool:
    """Whether lines could hold their whole blur. This spares an ordinary photo the search."""
    ends = (lines[:, :_END], lines[:, ::-1][:, :_END])
    return any(power[0] < _FADED * power.max() for power in (np.sum(end**2, axis=0) for end in ends))


def _from_all_lines(lines: Array) -> Work[Factor | None]:
    """Any mixture of lines is a multiple of their GCD too, and the principal ones have least noise."""
    _, strengths, mixtures = linalg.svd(lines[:: len(lines) // _MOST_LINES + 1], full_matrices=False)
    yield Step(done=0.3)
    kept = min(_MOST_MIXTURES, int(np.sum(strengths > _WEAKEST_MIXTURE * strengths[0])))
    if kept < 2:
        return None
    polynomials = list(strengths[:kept, None] * mixtures[:kept])
    degree = gcd_degree(polynomials)
    yield Step(done=0.6)
    return _as_blur(gcd_of_many(polynomials, degree), exact=True)


def _from_pairs(lines: Array, asked_degree: int) -> Work[Factor | None]:
    """As in the paper: the mean of the GCDs of pairs of distant lines."""
    detail = lines.std(axis=1)
    busy = lines[detail >= detail.max() / 2]
    if len(busy) < 2:
        return None
    half = len(busy) // 2
    count = int(np.clip(_PAIR_WORK / lines.shape[1] ** 3, 1, _MOST_PAIRS))
    pairs = [
        [busy[i], busy[i + half]] for i in np.unique((np.arange(count) + 0.5) * half // count).astype(int)
    ]
    found = gcd_degree(pairs[len(pairs) // 2])
    degree = found or min(asked_degree, lines.shape[1] - 1)
    total = np.zeros(degree + 1)
    for number, pair in enumerate(pairs):
        yield Step(done=number / len(pairs))
        taps = gcd(pair, degree)
        total += np.sign(taps.sum()) * taps / (np.linalg.norm(taps) or 1)
    return _as_blur(total, exact=found > 0)


def _as_blur(taps: Array, exact: bool) -> Factor | None:
    """The taps with a positive sum, if they could be a blur."""
    taps = taps * np.sign(taps.sum())
    mass = np.abs(taps).sum()
    is_blur = -taps[taps < 0].sum() < _MOST_NEGATIVE * mass and taps.max() < _MOST_IN_ONE_TAP * mass
    return Factor(taps, exact) if is_blur else None
