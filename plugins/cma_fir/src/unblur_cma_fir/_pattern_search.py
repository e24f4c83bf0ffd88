"""Finding a two-level pattern and its blur: from a PSF of little dispersion, by refitting each in turn."""

from collections.abc import Callable

import numpy as np
from scipy import ndimage

from unblur import Step
from unblur.numerics import Array, fourier
from unblur.numerics.levels import Levels
from unblur.numerics.psf import with_shape
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work, within
from unblur_cma_fir._inverse import origin
from unblur_cma_fir._pattern import Blur, Pattern, interior
from unblur_cma_fir._psf_descent import REGION, Surface, extent, fitted_gaussian, minima

# Holds some hundreds of modules of any code that the largest PSF can blur.
_REGION = (160, 160)
# A pattern may leave so many times the noise unexplained, beside what the caller tolerates.
_TOLERATED_NOISE = 1.5
# If a pattern comes this close and leaves white noise, or as close as 8 bits allow, no other start is tried.
_CERTAIN_MISFIT, _EXACT_MISFIT = 0.015, 0.005
# A PSF whose centre of mass is so many pixels off the grid is also tried on it.
_ASIDE = 0.15
# The part of a PSF that may be negative, once the noise of its taps is smoothed away.
_MOST_NEGATIVE = 0.15
# A blur leaves at least this part of all frequencies to the noise.
_FLOOR = 0.1
# A scene that is busy at the scale of a pixel passes for noise, so its estimate is capped at this.
_MOST_NOISE = 0.08
# A linear inverse understates the contrast, and bounds that are too tight trap the PSF in a wrong shape.
_LOOSENING = 1.5
_FIRST_ITERATIONS, _ITERATIONS = 20, 6
_MOST_REFITS, _HARD_REFITS = 40, 3
# Until the last refits, values within 1 / this of the threshold are left undecided.
_HARDNESS = 2
_MOMENTUM = 0.6
_LEAST_PSF = 9
# It ends when so many refits fail to cut the misfit to this part.
_PATIENCE, _PROGRESS = 5, 0.98


def search_pattern(
    image: Array, guess: Array | None, own: list[Array], trials: int, tolerated: float
) -> Work[Pattern | None]:
    """The pattern that explains the image, if any does, from the PSFs of least dispersion.

    The descents start from the `guess` and from `own` PSFs too. The pattern may leave the part `tolerated`
    of the image's spread unexplained.
    """
    part = image[busiest_regions(image, _REGION)[0]]
    surface = Surface(part[busiest_regions(part, REGION)[0]])
    noise = min(_noise(part), _MOST_NOISE * part.std())
    patterns: list[Pattern] = []

    def is_certain(psf: Array, placed: Callable[[Pattern], Pattern] = _centred) -> Work[bool]:
        pattern = yield from _alternate(part, psf, Levels.find(interior(surface.sharpened(psf)), 2), noise)
        misfit = pattern.misfit()
        if misfit > np.hypot(tolerated * part.std(), _TOLERATED_NOISE * noise) or not _is_a_blur(
            pattern.blur.psf
        ):
            return False
        patterns.append(placed(pattern))
        return bool(misfit < (_CERTAIN_MISFIT if pattern.leaves_only_noise() else _EXACT_MISFIT) * part.std())

    # One descent is enough for most blurs where there is little noise.
    gaussian = fitted_gaussian(surface)
    first = surface.descend(gaussian if guess is None else guess).psf
    if (yield from within(is_certain(first, _centred if guess is None else lambda pattern: pattern), 0, 0)):
        return patterns[0]
    found = [minimum.psf for minimum in (yield from within(minima(surface, own), 0, 0.6))]
    # The dispersion hardly sees a smooth PSF move by part of a pixel, but the pattern's edges do.
    aside = np.array(ndimage.center_of_mass(found[0])) - len(found[0]) // 2
    if abs(part_of_a_pixel := aside - aside.round()).max() > _ASIDE:
        found.insert(1, ndimage.shift(found[0], -part_of_a_pixel, order=1))
    for psf in [*found[:trials], gaussian]:
        if (yield from is_certain(psf)):
            break
    # A line of blur and the side of a module can trade places, but that takes more edges.
    return min(patterns, key=lambda each: each.misfit() * each.edge_share(), default=None)


def _noise(image: Array) -> float:
    """The floor of the spectrum. A pattern has no flat patch to read its noise from."""
    window = np.outer(*map(np.hanning, image.shape))
    power = abs(fourier.forward((image - image.mean()) * window, image.shape)) ** 2 / np.sum(window**2)
    return float(np.sqrt(np.quantile(ndimage.uniform_filter(power, 9), _FLOOR).clip(0)))


def _is_a_blur(psf: Array) -> bool:
    """Whether it has no broad negative lobes, which make up for a wrong pattern."""
    return bool(-ndimage.gaussian_filter(psf, 1).clip(max=0).sum() < _MOST_NEGATIVE * psf.sum())


def _alternate(image: Array, psf: Array, levels: Levels, noise: float) -> Work[Pattern]:
    """From a rough PSF and the levels of its filter's output, refit the pattern and the PSF in turn."""
    size = min(max(extent(psf) + 2, _LEAST_PSF), len(psf))
    psf = with_shape(psf, (size, size))
    pattern = Pattern(image, Blur(psf * _LOOSENING * levels.unit / (psf.sum() or 1), levels.middle), noise)
    pattern.solve(_FIRST_ITERATIONS)
    velocity, misfits = np.zeros_like(psf), []
    for _ in range(_MOST_REFITS):
        velocity = _refit(pattern, np.clip(_HARDNESS * pattern.values, -1, 1), _MOMENTUM * velocity)
        yield Step(done=0.6)
        misfits.append(pattern.misfit())
        pattern.noise = min(noise, misfits[-1])
        if min(misfits) > _PROGRESS * min(misfits[:-_PATIENCE], default=np.inf):
            break
    for _ in range(_HARD_REFITS):
        _refit(pattern, np.sign(pattern.values), np.zeros_like(psf))
    return pattern


def _centred(pattern: Pattern) -> Pattern:
    """With the PSF at its origin. The dispersion cannot see a shift, and the refits may add one."""
    shift = -origin(pattern.blur.psf)
    if not shift.any():
        return pattern
    psf = np.roll(np.pad(pattern.blur.psf, abs(shift).max()), shift, (0, 1))
    moved = Pattern(pattern.image, Blur(psf, pattern.blur.offset), pattern.noise)
    moved.solve(2 * _FIRST_ITERATIONS)
    return moved


def _refit(pattern: Pattern, decided: Array, momentum: Array) -> Array:
    """Move the blur towards what explains the image by `decided`, and solve again. It returns the move."""
    change = pattern.move_to_explain(decided)
    move = change.psf + momentum if np.sum(change.psf * momentum) > 0 else change.psf
    pattern.blur = Blur(pattern.blur.psf + move, pattern.blur.offset + change.offset)
    pattern.solve(_ITERATIONS)
    return move
