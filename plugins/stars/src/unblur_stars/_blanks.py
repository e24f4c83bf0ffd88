"""The black borders that aligning or stitching frames leaves: they are no dark sky, but no data."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask
from unblur.numerics.noise import estimate_noise

# Zeros are no part of the sky if all but this share of the other pixels lie this many deviations above them.
_DARKEST_SHARE, _CLEARANCE = 0.05, 5.0
# Resampling darkens this many pixels beside a blank.
_RIM = 2


def with_data(image: Array, valid: Mask | None) -> Mask | None:
    """`valid`, less such borders."""
    is_blank = image == 0
    if not (is_blank[[0, -1]].any() or is_blank[:, [0, -1]].any()) or is_blank.mean() > 0.5:
        return valid
    if np.quantile(image[~is_blank], _DARKEST_SHARE) < _CLEARANCE * estimate_noise(image):
        return valid
    has_data = np.asarray(~ndimage.maximum_filter(is_blank, 2 * _RIM + 1))
    return has_data if valid is None else has_data & valid
