"""Applying the filter to a whole image."""

from collections.abc import Iterator

import numpy as np

from unblur.numerics import Array, fourier
from unblur.numerics.levels import Survey
from unblur_cma_fir._extension import by_pattern, by_prediction
from unblur_cma_fir._inverse import Inverse

# About a tenth of a second of filtering.
_BAND_PIXELS = 2**21


def apply_filter(
    planes: Array, inverse: Inverse, survey: Survey, rng: np.random.Generator, out: Array
) -> Iterator[float]:
    """Filter each plane about its mean, a band at a time, and yield the fraction done."""
    taps, (rows, columns) = inverse.taps, planes.shape[1:]
    reach, band = (taps.shape[0] // 2, taps.shape[1] // 2), max(_BAND_PIXELS // columns, len(taps))
    for sample, plane in enumerate(planes):
        mean, scale = survey.means[sample], survey.scales[sample]
        if inverse.two_levels and scale:
            extended = scale * by_pattern((plane - mean) / scale, reach[0], inverse.two_levels)
        else:
            extended = by_prediction(plane - mean, reach, survey.image, rng)
        for top in range(0, rows, band):
            out[sample, top : top + band] = _inside(extended[top : top + band + 2 * reach[0]], taps) + mean
            yield (sample + min(top + band, rows) / rows) / len(planes)


def _inside(image: Array, taps: Array) -> Array:
    """The convolution, only where the taps lie wholly inside the image."""
    shape = fourier.fast_shape(image.shape)
    spectrum = fourier.forward(image, shape) * fourier.forward(taps.astype(image.dtype), shape)
    return fourier.inverse(spectrum, shape)[tuple(map(slice, np.subtract(taps.shape, 1), image.shape))]
