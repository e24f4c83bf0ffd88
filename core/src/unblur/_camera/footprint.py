"""The memory and the grid that restoring a photo takes, for those who plan tiles before any pixel is read."""

import numpy as np
from numpy.typing import DTypeLike

BYTES_A_PIXEL = 600
"""For each pixel in work, with the scene beyond the border: mostly the network's features."""
PIXELS_IN_WORK = 1_300_000
"""The cores of the tiles that all threads hold together."""
GRID_MULTIPLE = 8
"""The network halves the grid three times."""


def may_be_photo(axes: str, dtype: DTypeLike) -> bool:
    return set(axes) <= set("YXS") and ("S" in axes or np.dtype(dtype).itemsize == 1)
