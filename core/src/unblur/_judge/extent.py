"""From what the network says of every cell of a picture to a map of where the blur applies."""

import numpy as np
from scipy import ndimage

from unblur._field import Field
from unblur.numerics import Array

# A blur does not fit where cells within this many, on average, gain less than this under so wrong a PSF.
_NEIGHBOURHOOD, _SLIGHT_GAIN, _WRONG_SINE = 1.2, 0.5, 0.35
# Detail under this share of the picture's root mean square shows no blur, right or wrong.
_FLAT = 0.4
# A part is kept if it has this share of the cells, and so much of the error that restoring would leave.
_LEAST_AREA, _LEAST_ERROR = 0.03, 0.15
# It takes in the cells this near it that gain little, under a PSF that is this wrong.
_REACH, _ROUGH_SINE = 3, 0.28
# Its share falls to 0 over about two cells, mostly outside its outline.
_FADE, _STEEPNESS = 0.9, 1.6


def applying_shares(gains: Array, errors: Array, powers: Array, noise: float) -> Array:
    """For each cell, from 0 where the picture is better left as it is to 1."""
    details = np.sqrt(np.maximum(powers - 2 * noise**2, 0)) + 1e-9
    near, gains, errors = (ndimage.gaussian_filter(details * a, _NEIGHBOURHOOD) for a in (1, gains, errors))
    gains, errors, is_flat = gains / near, errors / near, near < _FLAT * np.sqrt(np.mean(details**2))
    parts, _ = ndimage.label((errors > _WRONG_SINE) & (gains < _SLIGHT_GAIN) & ~is_flat)
    areas, left = (np.bincount(parts.ravel(), w) for w in (None, (details**2 * 10 ** (-gains / 10)).ravel()))
    is_kept = ((areas > _LEAST_AREA * areas.sum()) & (left > _LEAST_ERROR * left.sum()))[parts] & (parts > 0)
    is_kept = ndimage.binary_dilation(
        is_kept, iterations=_REACH, mask=(errors > _ROUGH_SINE) & (gains < 2 * _SLIGHT_GAIN)
    )
    is_kept = ndimage.binary_fill_holes(is_kept) & (is_kept | (gains < 2 * _SLIGHT_GAIN))
    return np.asarray(
        np.clip(1 - _STEEPNESS * ndimage.gaussian_filter(1.0 * is_kept, _FADE, truncate=2), 0, 1)
    )


def as_map(shares: Array, cell: int, shape: tuple[int, ...]) -> Field:
    """It returns to 1 beyond the picture, which may be a region of a larger one."""
    positions = [
        [-cell, 0, *(cell * (np.arange(count) + 0.5) - 0.5), side, side + cell]
        for count, side in zip(shares.shape, shape, strict=True)
    ]
    return Field(values=np.pad(np.pad(shares, 1, "edge"), 1, constant_values=1), positions=positions)
