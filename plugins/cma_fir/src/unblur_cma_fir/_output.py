"""From the filter to the PSF that it implies and to the restored image."""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from unblur.numerics import Array, fourier
from unblur.numerics.levels import Patches, find_levels
from unblur.numerics.psf import identity, normalise, with_shape

# Patches for a fit whose target is known, which needs fewer than a blind one.
_PATCHES = 8_000
# With fewer patches for each tap, a filter can put any image on the levels.
_PATCHES_BY_TAP = 5
# Holds a causal blur of 5 x 5 taps.
_USUAL_PSF_SIZE = 9
# The PSF is fitted with room for the filter's delay, and on no more taps than are quick to fit.
_LEAST_FITTED, _MOST_FITTED = 13, 31
# A filter that changes the contrast by more than this has found nothing.
_PLAUSIBLE_GAIN = 20
# About a tenth of a second of filtering.
_BAND_PIXELS = 2**21
# Only taps above this part of the peak place the origin: a sharp peak is it, a flat top has it in the middle.
_TOP_LEVEL = 0.6
# A pixel beyond the border is predicted from this many lines, and as far to either side.
_PREDICTOR_REACH = 4
# As if the image had noise 60 dB down, which keeps the prediction of a noise-free one stable.
_PREDICTOR_NOISE = 1e-6


def identify(
    image: Array,
    taps: Array,
    count: int | None,
    psf_size: tuple[int, ...] | None,
    guess: Array | None,
    rng: np.random.Generator,
) -> tuple[Array, Array]:
    """The filter, with the gain and delay that keep the image's grey values and place, and the PSF.

    The PSF is the one that best turns the rounded output back into the image. Inverting the filter
    would do for the frequencies that it restores, but would blow up at those that it suppresses.
    """
    size = len(taps)
    output = _inside(image, taps)
    levels = find_levels(output, count)
    fitted = min(max(size, _LEAST_FITTED, *(psf_size or ())), _MOST_FITTED, largest_size(output.shape))
    before = (size - 1) // 2 + (fitted - 1) // 2
    patches = Patches(levels.to_units(levels.round(output)), (fitted, fitted), _PATCHES, rng)
    psf, _ = patches.regress(image[before:, before:])
    gain = psf.sum() / levels.unit
    if not 1 / _PLAUSIBLE_GAIN < abs(gain) * output.std() < _PLAUSIBLE_GAIN:
        return np.ones((1, 1)), identity(psf_size or (1, 1))
    psf /= psf.sum()
    delay = _origin(psf) - (0 if guess is None else _origin(guess))
    shape = psf_size or (max(size | 1, _USUAL_PSF_SIZE),) * 2
    psf = with_shape(_moved(psf, -delay), shape)
    return _moved(gain * taps, delay), psf / psf.sum() if psf.sum() > 0 else normalise(psf)


def apply_filter(
    planes: Array, taps: Array, typical: Array, rng: np.random.Generator, out: Array
) -> Iterator[float]:
    """Filter each plane about its mean, a band at a time, and yield the fraction done."""
    reach, (rows, columns) = np.array(taps.shape) // 2, planes.shape[1:]
    band = max(_BAND_PIXELS // columns, len(taps))
    for sample, plane in enumerate(planes):
        mean = plane.mean()
        extended = _extend(plane - mean, tuple(reach), typical, rng)
        for top in range(0, rows, band):
            out[sample, top : top + band] = _inside(extended[top : top + band + 2 * reach[0]], taps) + mean
            yield (sample + min(top + band, rows) / rows) / len(planes)


def largest_size(shape: tuple[int, ...]) -> int:
    """The side of the largest filter that an image of this shape can determine."""
    rows, columns = shape
    sizes = range(1, min(shape))
    return max((n for n in sizes if (rows - n + 1) * (columns - n + 1) >= _PATCHES_BY_TAP * n * n), default=1)


def _inside(image: Array, taps: Array) -> Array:
    """The convolution, only where the taps lie wholly inside the image."""
    shape = fourier.fast_shape(image.shape)
    spectrum = fourier.forward(image, shape) * fourier.forward(taps.astype(image.dtype), shape)
    return fourier.inverse(spectrum, shape)[tuple(map(slice, np.subtract(taps.shape, 1), image.shape))]


def _origin(psf: Array) -> Array:
    """Where the PSF's top lies, in whole pixels from ``shape // 2``."""
    top = np.maximum(psf - _TOP_LEVEL * psf.max(), 0)
    return np.asarray(np.rint(ndimage.center_of_mass(top)).astype(int) - np.array(psf.shape) // 2)


def _moved(taps: Array, by: Array) -> Array:
    """The taps, shifted against their origin at ``shape // 2``, in an odd array that holds them all."""
    roomy = with_shape(taps, 2 * (np.array(taps.shape) // 2 + abs(by)) + 1)
    return np.roll(roomy, tuple(by), (0, 1))


def _extend(image: Array, margins: tuple[int, ...], typical: Array, rng: np.random.Generator) -> Array:
    """A zero-mean image, continued beyond each border by a linear predictor learnt from `typical`.

    An inverse filter turns the kink of a mirrored border into stripes; a prediction has no kink.
    """
    reach = min(_PREDICTOR_REACH, min(typical.shape) // 6)
    for axis, margin in enumerate(margins):
        rows = Patches(np.moveaxis(typical, axis, 0), (reach + 1, 2 * reach + 1), _PATCHES, rng).rows
        known, wanted = rows[:, 2 * reach + 1 :], rows[:, reach]
        ridge = _PREDICTOR_NOISE * len(rows) * np.eye(known.shape[1])
        predictor = np.linalg.solve(known.T @ known + ridge, wanted @ known)[::-1].reshape(reach, -1)
        lines = np.moveaxis(image, axis, 0)
        # Second-order statistics are the same after a half turn, so one predictor serves both ends.
        before = _predict(lines[::-1, ::-1], predictor, margin)[::-1, ::-1]
        image = np.moveaxis(np.concatenate([before, lines, _predict(lines, predictor, margin)]), 0, axis)
    return image


def _predict(lines: Array, predictor: Array, count: int) -> Array:
    """The `count` lines that follow `lines`."""
    reach, limit = len(predictor), 2 * abs(lines[-len(predictor) :]).max()
    grown = np.concatenate([lines[-reach:], np.zeros((count, lines.shape[1]), lines.dtype)])
    for line in range(count):
        last = np.pad(grown[line : line + reach], ((0, 0), (reach, reach)), "reflect", reflect_type="odd")
        following = np.tensordot(sliding_window_view(last, predictor.shape)[0], predictor)
        grown[line + reach] = np.clip(following, -limit, limit)
    return grown[reach:]
