"""Finding the blur of a two-level pattern, by alternating between the pattern and the PSF."""

import numpy as np

from unblur import Step
from unblur.numerics import Array
from unblur.numerics.levels import Levels
from unblur.numerics.noise import estimate_noise
from unblur.numerics.psf import with_shape
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work
from unblur_cma_fir._common_blurs import best_guesses, common_blurs
from unblur_cma_fir._pattern import Blur, Pattern

# Holds some hundreds of modules of any code that the largest PSF can blur.
_REGION = (160, 160)
# A pattern may leave so many times the noise unexplained, beside what the caller tolerates.
_TOLERATED_NOISE = 1.3
# No wrong pattern has been seen to come this close, so no other start is tried.
_CERTAIN_MISFIT = 0.028
# A scene that is busy at the scale of a pixel passes for noise, so its estimate is capped at this.
_MOST_NOISE = 0.08
# A linear inverse understates the contrast, and bounds that are too tight trap the PSF in a wrong shape.
_LOOSENING = 1.3
_FIRST_ITERATIONS, _ITERATIONS = 20, 6
_MOST_REFITS, _HARD_REFITS = 40, 3
# Until the last refits, values within 1 / this of the threshold are left undecided.
_HARDNESS = 2
_MOMENTUM = 0.6
_LEAST_PSF, _LARGEST_PSF = 9, 25
# It ends when so many refits fail to cut the misfit to this part.
_PATIENCE, _PROGRESS = 5, 0.98


def search_pattern(
    image: Array, guess: Array | None, own: list[Array], trials: int, tolerated: float
) -> Work[Pattern | None]:
    """The pattern that explains the image, if any does: from the `guess`, an `own` PSF or a common one.

    It may leave the part `tolerated` of the image's spread unexplained.
    """
    part = image[busiest_regions(image, _REGION)[0]]
    starts = [] if guess is None else best_guesses(part, [[guess]])
    starts += best_guesses(part, [*([psf] for psf in own), *common_blurs()])
    noise = min(estimate_noise(part), _MOST_NOISE * part.std())
    best, least = None, np.hypot(tolerated * part.std(), _TOLERATED_NOISE * noise)
    for psf, sharpened in starts[:trials]:
        pattern = yield from _alternate(part, psf, sharpened)
        if pattern.misfit() < least and pattern.blur.psf.sum() > 0:
            best, least = pattern, pattern.misfit()
            if least < _CERTAIN_MISFIT * part.std():
                break
    return best


def _alternate(image: Array, psf: Array, sharpened: Array) -> Work[Pattern]:
    """From a rough PSF and the image `sharpened` with it, refit the pattern and the PSF in turn."""
    levels = Levels.find(sharpened, 2)
    size = min(max(max(psf.shape) + 2, _LEAST_PSF), _LARGEST_PSF, min(image.shape) // 3) | 1
    psf = with_shape(psf.astype(float), (size, size))
    pattern = Pattern(image, Blur(psf * _LOOSENING * levels.unit / (psf.sum() or 1), levels.middle))
    pattern.solve(_FIRST_ITERATIONS)
    velocity, misfits = np.zeros_like(psf), []
    for _ in range(_MOST_REFITS):
        velocity = _refit(pattern, np.clip(_HARDNESS * pattern.values, -1, 1), _MOMENTUM * velocity)
        yield Step(done=0.2)
        misfits.append(pattern.misfit())
        if min(misfits) > _PROGRESS * min(misfits[:-_PATIENCE], default=np.inf):
            break
    for _ in range(_HARD_REFITS):
        _refit(pattern, np.sign(pattern.values), np.zeros_like(psf))
    return pattern


def _refit(pattern: Pattern, decided: Array, momentum: Array) -> Array:
    """Move the blur towards what explains the image by `decided`, and solve again. It returns the move."""
    change = pattern.move_to_explain(decided)
    move = change.psf + momentum if np.sum(change.psf * momentum) > 0 else change.psf
    pattern.blur = Blur(pattern.blur.psf + move, pattern.blur.offset + change.offset)
    pattern.solve(_ITERATIONS)
    return move
