"""Telling a widefield stack by its missing cone: defocus moves light about, but every plane gets all of it."""

import math

import numpy as np
from scipy import fft

from unblur.numerics import Array
from unblur_microscope._likelihood import best_regions

# The spectrum is the mean over a few regions of this shape.
_REGION, _REGIONS = (48, 64, 64), 6
# Second differences over this many planes leave out the slow loss of light through the sides.
_LAG = 2
# Frequencies above this, in cycles a pixel, hold little but noise.
_NOISE_BAND = 0.4
# This many times the noise is added to both sides of the ratio, so that chance leaves it near 1.
_CAUTION = 2


def cone_depth(stack: Array) -> float:
    """The logarithm of how much more fine patterns change along Z than the sum of a plane does.

    It is about 0 for a confocal stack, which shows the object's own changes at every scale.
    """
    if len(stack) <= 2 * _LAG:
        return 0.0
    regions = np.stack([stack[region] for region in best_regions(stack, _REGION, _REGIONS)])
    change = regions[:, 2 * _LAG :] - 2 * regions[:, _LAG:-_LAG] + regions[:, : -2 * _LAG]
    height, width = change.shape[-2:]
    # A taper that is flat in the middle loses least of the light that defocus throws outwards.
    down, across = (np.minimum(2 * np.hanning(side), 1) for side in (height, width))
    power = np.mean(np.abs(fft.fft2(change * np.outer(down, across))) ** 2, axis=(0, 1))
    frequency = np.hypot(fft.fftfreq(height)[:, None], fft.fftfreq(width))
    rings = np.round(frequency * min(height, width)).astype(int).ravel()
    by_ring = np.bincount(rings, power.ravel()) / np.bincount(rings)
    by_ring += _CAUTION * np.median(power[frequency > _NOISE_BAND]) + np.finfo(np.float32).tiny
    return math.log(by_ring.max() / by_ring[0])
