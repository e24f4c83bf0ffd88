"""Finding all that stands out from the sky, and measuring its outline."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask
from unblur.numerics.noise import estimate_noise
from unblur_stars._sky import sky_noise

# Sources are sought in the image smoothed by a Gaussian of this standard deviation, in pixels.
_SMOOTHING = 1.0
# That leaves this share of white noise.
_SMOOTHED_NOISE = 0.28 / _SMOOTHING
# An outline is drawn at this share of the peak: low enough to hold an uneven trail together ...
_OUTLINE = 0.3
# ... and a peak is this many standard deviations high, so that the noise does not reach its outline.
_LEAST_HEIGHT = 7.0
# An outline is sought within each of these distances in turn. What is wider still is no star.
_REACHES = (10, 24, 56)
# The pixels beside a hot pixel, or across the track of a cosmic ray, have less than this share of its height.
_SPIKE_SPILL = 0.12
# An image without noise is taken to have this share of its range.
_LEAST_NOISE = 1e-5
# From this share of the way from the sky to the brightest pixel, a detector or a plate may not be linear.
_LINEAR_RANGE = 0.7
_TOUCHING = np.ones((3, 3), bool)


@dataclass(frozen=True)
class Sources:
    """Each array has an entry for each source, the brightest first."""

    centres: Array
    peaks: Array
    """Above the sky, in the smoothed image."""
    heights: Array
    """The same, in the standard deviations of the smoothed sky."""
    levels: Array
    """The value of the brightest pixel."""
    areas: Array
    """Within the outline, in pixels. Infinite for what is too wide to be a star."""
    reaches: Array
    """From the centre to the furthest point of the outline."""
    is_linear: Mask
    """Whether it is too faint to be saturated."""


def least_noise(image: Array) -> float:
    """A floor for maps of the noise, which fail where the sky is clipped to black or rounded flat."""
    # The range of an observation is 1, but one of its colours may be constant.
    return max(estimate_noise(image) / 2, _LEAST_NOISE * (float(np.ptp(image)) or 1))


def find_sources(image: Array, signal: Array, valid: Mask | None, most: int, width: float) -> Sources:
    """The brightest sources, until `most` are unsaturated. `signal` is the image less its sky."""
    smooth = ndimage.gaussian_filter(signal, _SMOOTHING, truncate=3)
    peaks, heights = _peaks(smooth, sky_noise(smooth, valid, _SMOOTHED_NOISE * least_noise(image), width))
    is_real = ~_is_spike(signal, peaks)
    peaks, heights = peaks[is_real], heights[is_real]
    top = image[tuple(peaks.T)].max(initial=-np.inf)
    taken, found, linear = np.zeros(image.shape, bool), [], 0
    for peak, height in zip(peaks, heights, strict=True):
        if linear == most:
            break
        if taken[tuple(peak)] or (outline := _outline(smooth, peak, taken)) is None:
            continue
        pixels, is_closed = outline
        index = tuple(pixels.T)
        if (valid is not None and not valid[index].all()) or (is_closed and _is_cut(pixels, image.shape)):
            continue
        # Weights that fall to nothing at the outline make the centre vary smoothly with the star's place.
        centre = np.average(pixels, axis=0, weights=smooth[index] - _OUTLINE * smooth[tuple(peak)])
        level, sky = image[index].max(), image[tuple(peak)] - signal[tuple(peak)]
        is_linear = bool(level - sky < _LINEAR_RANGE * (top - sky))
        reach = np.hypot(*(pixels - centre).T).max()
        area = len(pixels) if is_closed else np.inf
        found.append((*centre, smooth[tuple(peak)], height, level, area, reach, is_linear))
        linear += is_linear
    rows, columns, tops, heights, levels, areas, reaches, is_faint = np.reshape(found, (-1, 8)).T
    return Sources(np.stack([rows, columns], 1), tops, heights, levels, areas, reaches, is_faint > 0)


def _peaks(smooth: Array, noise: Array) -> tuple[Array, Array]:
    """The places of the local maxima that stand out, the highest first, and their heights over the noise."""
    rows, columns = np.add(np.nonzero((smooth > _LEAST_HEIGHT * noise)[2:-2, 2:-2]), 2)
    for down, right in np.argwhere(_TOUCHING) - 1:
        is_highest = smooth[rows, columns] >= smooth[rows + down, columns + right]
        rows, columns = rows[is_highest], columns[is_highest]
    order = np.argsort(-smooth[rows, columns], kind="stable")
    rows, columns = rows[order], columns[order]
    return np.stack([rows, columns], axis=1), smooth[rows, columns] / noise[rows, columns]


def _is_spike(signal: Array, peaks: Array) -> Mask:
    """Whether the brightest pixel at each peak falls off, along some line, faster than optics allow."""
    around = peaks[:, None] + np.argwhere(_TOUCHING) - 1
    brightest = around[np.arange(len(peaks)), signal[*around.T].argmax(axis=0)]
    sides = [(signal[*(brightest + step).T] + signal[*(brightest - step).T]) / 2 for step in ((0, 1), (1, 0))]
    return np.asarray(np.min(sides, axis=0) < _SPIKE_SPILL * signal[*brightest.T])


def _outline(smooth: Array, peak: Array, taken: Mask) -> tuple[Array, bool] | None:
    """The pixels within a peak's outline, and whether that closes; `None` for part of a brighter source."""
    height = smooth[tuple(peak)]
    for reach in _REACHES:
        corner = np.maximum(peak - reach, 0)
        window = tuple(map(slice, corner, peak + reach + 1))
        labels = ndimage.label(smooth[window] > _OUTLINE * height, _TOUCHING)[0]
        inside = labels == labels[tuple(peak - corner)]
        if taken[window][inside].any():
            return None
        pixels = np.argwhere(inside) + corner
        if is_closed := bool(np.abs(pixels - peak).max() < reach):
            break
    taken[window] |= inside
    return pixels, is_closed


def _is_cut(pixels: Array, shape: tuple[int, ...]) -> bool:
    return bool(pixels.min() == 0 or (pixels.max(axis=0) + 1 == shape).any())
