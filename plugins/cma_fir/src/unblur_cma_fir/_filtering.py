"""Applying a filter, or the pattern's solver, to a whole image."""

import numpy as np

from unblur import Step
from unblur.numerics import Array, fourier, tiles
from unblur.numerics.levels import Survey
from unblur.progress import Work
from unblur_cma_fir._extension import by_prediction
from unblur_cma_fir._pattern import MARGIN, Blur, Pattern

# About a tenth of a second of filtering.
_BAND_PIXELS = 2**21
# With its margins, a tile fits a transform of 512 x 512, and takes about half a second.
_TILE, _ITERATIONS = 512 - 3 * MARGIN, 40


def apply_filter(planes: Array, taps: Array, survey: Survey, rng: np.random.Generator) -> Work[Array]:
    """Filter each plane about its mean, a band at a time."""
    out, (rows, columns) = np.empty_like(planes), planes.shape[1:]
    reach, band = (taps.shape[0] // 2, taps.shape[1] // 2), max(_BAND_PIXELS // columns, len(taps))
    for sample, (plane, mean) in enumerate(zip(planes, survey.means, strict=True)):
        extended = by_prediction(plane - mean, reach, survey.image, rng)
        for top in range(0, rows, band):
            out[sample, top : top + band] = _inside(extended[top : top + band + 2 * reach[0]], taps) + mean
            yield Step(done=(sample + min(top + band, rows) / rows) / len(planes))
    return out


def pattern_correction(image: Array, blur: Blur, noise: float) -> Work[Array]:
    """`Pattern.correction` for an image of any size, a tile at a time."""
    out, tiling = np.zeros(image.shape, np.float32), list(tiles.split(image.shape, _TILE, MARGIN))
    for number, tile in enumerate(tiling, 1):
        pattern = Pattern(tile.read(image), blur, noise)
        pattern.solve(_ITERATIONS)
        tile.add(out, pattern.correction())
        yield Step(done=number / len(tiling))
    return out


def _inside(image: Array, taps: Array) -> Array:
    """The convolution, only where the taps lie wholly inside the image."""
    shape = fourier.fast_shape(image.shape)
    spectrum = fourier.forward(image, shape) * fourier.forward(taps.astype(image.dtype), shape)
    return fourier.inverse(spectrum, shape)[tuple(map(slice, np.subtract(taps.shape, 1), image.shape))]
