"""Straight motion in a real photograph, whose lines are cut off and noisy and so have no exact GCD.

Even motion of ``n`` pixels is the polynomial whose zeros are the ``n``-th roots of unity. Every line
along the motion nearly shares them, and the dips that they leave in the logarithm of the spectrum
add up to a negative peak at lag ``n`` of its transform, the cepstrum.
"""

import math

import numpy as np
from scipy import ndimage

from unblur import psf_models
from unblur.numerics import Array, fourier
from unblur.numerics.regions import busiest_regions
from unblur_gcd._shape import Shape

_REGION = (768, 768)
# Shorter lags show the scene's own spectrum; longer ones than this part of the side, the window's.
_SHORTEST = 4
_LONGEST = 1 / 4
# A caller's size may be short by this many pixels.
_SLACK = 3
# The peak is sought after smoothing by this many pixels, which leaves out the noisy high frequencies.
_SMOOTHING = 1.0
# It must be this many times the cepstrum's usual size at its distance, which is large all round for
# defocus, and this many times the usual size at any distance.
_ABOVE_RING = 5.0
_ABOVE_NOISE = 13.0


def straight_motion(image: Array, largest: Shape | None) -> Array | None:
    """The even, straight motion whose zeros the image shows, if it shows any."""
    (region,) = busiest_regions(image, _REGION)
    part = image[region].astype(float)
    window = np.outer(*(np.hanning(side + 2)[1:-1] for side in part.shape))
    power = np.abs(fourier.forward((part - part.mean()) * window, part.shape)) ** 2
    if not power.any():
        return None
    cepstrum = fourier.inverse(np.log(power + np.finfo(float).eps * power.max()), part.shape)
    down, across = np.meshgrid(*(np.fft.fftfreq(side, 1 / side) for side in part.shape), indexing="ij")
    distance = np.hypot(down, across)
    lags = np.abs(np.stack([down, across], axis=-1))
    possible = (distance >= _SHORTEST) & (lags <= np.multiply(part.shape, _LONGEST)).all(axis=-1)
    allowed = possible & (lags <= np.add(largest or part.shape, _SLACK)).all(axis=-1)
    if not allowed.any():
        return None
    smooth = ndimage.gaussian_filter(cepstrum, _SMOOTHING, mode="wrap")
    rough = np.unravel_index(np.where(allowed, smooth, np.inf).argmin(), part.shape)
    ring = np.median(np.abs(smooth[np.abs(distance - distance[rough]) < 1]))
    if -smooth[rough] < max(_ABOVE_RING * ring, _ABOVE_NOISE * np.median(np.abs(smooth[possible]))):
        return None
    # Smoothing mixes in the positive lags before the peak, which pushes it outwards.
    near = allowed & (np.hypot(down - down[rough], across - across[rough]) <= 2 * _SMOOTHING)
    peak = np.unravel_index(np.where(near, cepstrum, np.inf).argmin(), part.shape)
    return psf_models.motion(float(distance[peak]), math.degrees(math.atan2(down[peak], across[peak])))
