"""Working on a smaller copy of a large photo."""

import math

import numpy as np

from unblur.numerics import Array


def factor_for(shape: tuple[int, ...], pixels: int) -> int:
    """The least whole factor that reduces an image to about so many `pixels`, and leaves it a side."""
    return max(min(math.ceil(math.sqrt(math.prod(shape) / pixels)), min(shape) // 16), 1)


def reduced(image: Array, factor: int) -> Array:
    """The means of square blocks, in single precision. Incomplete blocks are left out."""
    rows, columns = (side // factor for side in image.shape)
    lines = image[: rows * factor, : columns * factor].reshape(rows, factor, -1).mean(axis=1)
    return np.asarray(lines.reshape(rows, columns, factor).mean(axis=2), np.float32)
