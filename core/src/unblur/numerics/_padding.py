"""Finding the zeros that a deskew, a stitch or a rotation has put where nothing was measured."""

import numpy as np
import scipy  # It loads a submodule on first use, which keeps `import unblur` quick.

from unblur.numerics import Array, Mask

# Even where few photons arrive, chance makes no square of zeros with this side.
_BLOCK = 5
# The pixels beside padding are read at these distances from it. The very first may be part padding.
_NEAR, _FAR = 2, 5
# Blurred light fades into darkness, but padding cuts it off: near it, it is this share of that beyond.
_CLIFF = 0.8
# This share of the near pixels is lit, and this share differs from those beyond, as a drawing's would not.
_LIT, _VARIED = 0.75, 0.5
_FEWEST_PAIRS = 16
# If under this share of the rest is zero, a zero that touches the padding is its thin end, and not chance.
_RARE = 0.02
# Interpolation has mixed padding into the first pixels if they are under this share of the next.
_MIXED = 0.9


def find_padding(planes: Array) -> Mask | None:
    """Where ``(samples, [Z,] Y, X)`` is padded, with any rim that is part padding; `None` if nowhere."""
    zero = ~np.asarray(planes.any(axis=0))
    if not _FEWEST_PAIRS <= np.count_nonzero(zero) < zero.size:
        return None
    block = (1, _BLOCK, _BLOCK)[-zero.ndim :]
    padding = scipy.ndimage.maximum_filter(scipy.ndimage.minimum_filter(zero, block), block)
    # Zeros on every side are the ground of an object, whose outline some methods read.
    if not padding.any() or (padding[..., [0, -1], :].all() and padding[..., [0, -1]].all()):
        return None
    first, near, far = _beside(padding, planes)
    if len(near) < _FEWEST_PAIRS or np.mean(near != 0) < _LIT or np.mean(near != far) < _VARIED:
        return None
    if np.mean(np.abs(near) >= _CLIFF * np.abs(far)) < 0.5:
        return None
    if zero[~padding].mean() < _RARE:
        parts, count = scipy.ndimage.label(zero, np.ones((3,) * zero.ndim))
        touches = np.zeros(count + 1, bool)
        touches[parts[padding]] = True
        padding = touches[parts]
        first, near, _ = _beside(padding, planes)
    is_mixed = np.abs(first).sum() < _MIXED * np.abs(near).sum()
    return np.asarray(scipy.ndimage.binary_dilation(padding) if is_mixed else padding)


def _beside(padding: Mask, planes: Array) -> Array:
    """The brightness at 1, `_NEAR` and `_FAR` pixels from each edge of the padding, along every axis."""
    found = []
    for axis in range(padding.ndim):
        for way in (1, -1):
            mask, values = (
                np.moveaxis(padding, axis, 0)[::way],
                np.moveaxis(planes, (axis + 1, 0), (0, -1))[::way],
            )
            along, *across = np.nonzero((mask[:-1] & ~mask[1:])[: max(len(mask) - _FAR, 0)])
            levels = [values[along + step, *across].mean(axis=-1, dtype=float) for step in (1, _NEAR, _FAR)]
            found.append(np.array(levels)[:, ~mask[along + _FAR, *across]])
    values = np.hstack(found)
    return np.asarray(values[:, np.isfinite(values).all(axis=0)])
