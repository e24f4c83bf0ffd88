"""Telling, by its pixels alone, whether one plane is of photons that were counted behind a lens."""

import numpy as np
from scipy import fft, ndimage

from unblur.numerics import Array, Mask
from unblur_microscope._spectrum import busiest_part, periodogram

_LEAST_SIDE = 32
# The noise is read in these bands of the range of brightness, where they have this many pixels.
_BANDS, _FEWEST_PIXELS = (0.05, 0.15, 0.3, 0.5, 1.0), 60
# Photon noise grows at least this much from the darkest band to the brightest. A tone curve evens it out.
_LEAST_GROWTH = 1.3
# In normal noise the 98th percentile of the size is 3.45 times the median. Edges and JPEG make it far more.
_HEAVIEST_TAIL = 1.35 * 3.45
# Noise of less than one level is the rounding's. Counts have levels at least this far apart.
_FINEST_LEVEL = 1e-4
# A field that has under this share of the bright parts' grain, and holds no counts, was drawn.
_NOISELESS = 1e-3
# On a dark field half of the pixels are within this share of the range from the darkest.
_DARK_FIELD = 0.1
# A lens leaves only white noise in both these bands, whereas a shake passes detail of every size.
_FINE_BAND, _FINEST, _MOST_FALL = (0.36, 0.44), 0.5, 2.0
# Detail stands this many times above the noise. Its reach differs by at most this ratio between directions.
_DETAIL, _DIRECTIONS, _MOST_ANISOTROPY = 3, 8, 1.7


def counts_photons(planes: Array, valid: Mask | None) -> bool:
    """Whether ``(samples, Y, X)`` is of one colour, has photon noise, and is not blurred by a motion."""
    if min(planes.shape[1:]) < _LEAST_SIDE or (plane := _only_colour(planes)) is None:
        return False
    plane, valid = busiest_part(plane, valid)
    inner = ndimage.minimum_filter(valid, 5)[1:-1, 1:-1]
    levels = ndimage.uniform_filter(plane, 5)[1:-1, 1:-1][inner]
    if levels.size < _LEAST_SIDE**2 / 2:
        return False
    darkest, median, brightest = np.quantile(levels, [0.01, 0.5, 0.995])
    grain = np.abs(np.diff(np.diff(plane, 2, 0), 2, 1))[inner] / 6
    if brightest <= darkest:
        return False
    step = float(np.diff(np.unique(plane[valid])).min())
    if not _is_photon_noise(grain, (levels - darkest) / (brightest - darkest), step):
        return False
    fall, anisotropy = _shape_of(periodogram(plane, valid), plane.shape)
    is_dark_field = median - darkest < _DARK_FIELD * (brightest - darkest)
    return bool((is_dark_field or fall < _MOST_FALL) and anisotropy < _MOST_ANISOTROPY)


def _only_colour(planes: Array) -> Array | None:
    """A grey image may be stored as colour, and one stain in its own hue."""
    lit = [plane for plane in planes if plane.any()]
    return lit[0] if lit and all(np.array_equal(plane, lit[0]) for plane in lit[1:]) else None


def _is_photon_noise(grain: Array, levels: Array, step: float) -> bool:
    """`levels` run from 0 to 1, and `step` is the least difference between the image's values."""
    bands = np.digitize(levels, _BANDS)
    groups = [group for band in range(len(_BANDS)) if (group := grain[bands == band]).size >= _FEWEST_PIXELS]
    if len(groups) < 2:
        return False
    medians, sizes, tails = np.transpose([np.quantile(group, [0.5, 0.75, 0.98]) for group in groups])
    if sizes[-1] < step or (sizes[0] < _NOISELESS * sizes[-1] and step < _FINEST_LEVEL):
        return False
    is_normal = tails[1:] <= _HEAVIEST_TAIL * medians[1:]
    return bool(sizes[-1] > _LEAST_GROWTH * sizes[0] and is_normal.mean() >= 0.5)


def _shape_of(power: Array, shape: tuple[int, ...]) -> tuple[float, float]:
    """How much the spectrum still falls at the finest frequencies, and how uneven its reach is."""
    down, across = np.broadcast_arrays(fft.fftfreq(shape[0])[:, None], fft.rfftfreq(shape[1]))
    frequency = np.hypot(down, across)
    fine = np.median(power[(frequency > _FINE_BAND[0]) & (frequency < _FINE_BAND[1])])
    noise = np.median(power[frequency > _FINE_BAND[0]]) / np.log(2)
    has_detail = ndimage.uniform_filter(power, 7, mode=("wrap", "mirror")) > _DETAIL * noise
    inside = frequency < _FINEST
    sectors = ((np.arctan2(down, across)[inside] / np.pi + 0.5) * _DIRECTIONS).astype(int) % _DIRECTIONS
    reaches = np.sqrt((np.bincount(sectors, has_detail[inside]) + 1) / np.bincount(sectors))
    return float(fine / np.median(power[~inside])), float(reaches.max() / reaches.min())
