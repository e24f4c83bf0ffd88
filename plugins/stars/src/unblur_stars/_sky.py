"""The level of the sky and its noise, as smooth maps that stars do not disturb."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

import unblur
from unblur.numerics import Array, Mask

# Of Gaussian noise, this share lies over one standard deviation below the median.
_ONE_DEVIATION_BELOW = 0.1587
# Blocks of this side hold enough pixels to give the noise within a few per cent. They also span this many
# stars' widths, so that no star fills one.
_NOISE_BLOCK, _NOISE_WIDTHS = 32, 6
# Each block takes the median of this many a side. That outvotes a bright star, and follows a nebula's edge.
_SKY_WINDOW, _NOISE_WINDOW = 7, 3
# A block with less than this share of valid pixels takes its neighbour's value.
_LEAST_VALID = 0.25


def sky_level(image: Array, valid: Mask | None, block: int) -> Array:
    """All that is over five times as wide as `block`: the sky, its gradients, and the body of a nebula."""
    medians = _running_median(_block_quantiles(image, valid, block, [0.5])[0], _SKY_WINDOW)
    return _at_every_pixel(np.pad(medians, 1, "reflect", reflect_type="odd"), image.shape)


def sky_noise(signal: Array, valid: Mask | None, least: float, width: float) -> Array:
    """The standard deviation about the sky's level, read from the dark side. `width` is that of a star."""
    block = max(_NOISE_BLOCK, round(_NOISE_WIDTHS * width))
    low, median = _block_quantiles(signal, valid, block, [_ONE_DEVIATION_BELOW, 0.5])
    deviations = _running_median(np.maximum(median - low, least), _NOISE_WINDOW)
    return _at_every_pixel(np.pad(deviations, 1, "edge"), signal.shape)


def _block_quantiles(image: Array, valid: Mask | None, block: int, shares: list[float]) -> Array:
    """``(shares, rows, columns)``, for equal blocks that are spread evenly from border to border."""
    rows, columns = (_block_pixels(side, block) for side in image.shape)
    found = np.full((len(shares), len(rows), len(columns)), np.nan, image.dtype)
    for number, lines in enumerate(rows):
        strip = image[lines] if valid is None else np.where(valid[lines], image[lines], np.inf)
        blocks = np.sort(strip[:, columns].swapaxes(0, 1).reshape(len(columns), -1))
        counts = np.isfinite(blocks).sum(axis=1)
        known = np.flatnonzero(counts >= _LEAST_VALID * blocks.shape[1])
        ranks = np.outer(shares, counts[known] - 1)
        found[:, number, known] = sum(blocks[known, to(ranks).astype(int)] for to in (np.floor, np.ceil)) / 2
    unknown = np.isnan(found[0])
    if unknown.all():
        return _block_quantiles(image, None, block, shares)
    nearest = ndimage.distance_transform_edt(unknown, return_distances=False, return_indices=True)
    return np.asarray(found[:, *nearest])


def _block_pixels(side: int, block: int) -> Array:
    count = max(round(side / block), 1)
    starts = np.linspace(0, side - side // count, count).round().astype(int)
    return np.asarray(starts[:, None] + np.arange(side // count))


def _running_median(blocks: Array, window: int) -> Array:
    """Sorting the windows of each row is several times quicker than `ndimage.median_filter`."""
    rows = sliding_window_view(np.pad(blocks, window // 2, "edge"), (window, window))
    return np.array([np.sort(row.reshape(len(row), -1))[:, window**2 // 2].copy() for row in rows])


def _at_every_pixel(blocks: Array, shape: tuple[int, ...]) -> Array:
    """`blocks` has one more beyond each border."""
    sides = zip(blocks.shape, shape, strict=True)
    centres = [(np.arange(count) - 0.5) * side / (count - 2) - 0.5 for count, side in sides]
    return unblur.Field(values=blocks, positions=centres).on([np.arange(side) for side in shape])
