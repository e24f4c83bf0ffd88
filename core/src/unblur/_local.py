"""Parts of an image that are small enough for one PSF of a field to serve."""

import math
from collections.abc import Sequence

import numpy as np

from unblur._blur import Blur
from unblur._field import Field, each_value
from unblur.numerics import Array, tiles
from unblur.numerics.psf import with_shape

# A PSF's width leaves out its faint tails: this share of its mass along each axis.
_TAIL_SHARE = 0.01
# Across a core, the PSF should change by no more than this share of itself ...
_MOST_CHANGE = 0.1
# ... but a core of fewer pixels or PSF widths than these is mostly margin. Depth is short, and can afford it.
_LEAST_CORE, _LEAST_WIDTHS = (8, 48, 48), (0.5, 2.0, 2.0)
# The fade, in cores. Mixing two results is much like restoring with the PSF between them.
_FADE = 1 / 6
# Beyond the fade, what a tile's unknown border disturbs has faded after these widths and pixels.
_MARGIN_WIDTHS, _EXTRA_MARGIN = 0.5, 4


def widths(blur: Blur) -> list[int]:
    """Along each axis, the odd width about the origin that holds nearly all of any of the blur's PSFs."""
    psfs = np.abs(each_value(blur.field) if blur.field else blur.psf[None])
    found = []
    for axis, side in enumerate(psfs.shape[1:], 1):
        mass = np.moveaxis(psfs, axis, 1).reshape(len(psfs), side, -1).sum(axis=2).cumsum(axis=1)
        ends = [(mass / mass[:, -1:] < share).sum(axis=1) for share in (_TAIL_SHARE / 2, 1 - _TAIL_SHARE / 2)]
        found.append(2 * int(np.abs(np.subtract(ends, side // 2)).max()) + 1)
    return found


def local_tiling(blur: Blur, shape: Sequence[int]) -> tiles.Tiling:
    """Tiles as large as the change of the blur's field allows."""
    assert blur.field is not None
    ndim, sides = len(shape), np.array(widths(blur))
    least = np.maximum(_LEAST_CORE[-ndim:], sides * _LEAST_WIDTHS[-ndim:])
    steady = [_steady_length(blur.field, axis) for axis in range(ndim)]
    cores = tiles.split(shape, np.minimum(np.maximum(steady, least), shape).tolist(), 0).cores
    fades = np.ceil(_FADE * np.array(cores))
    margins = (fades + np.ceil(_MARGIN_WIDTHS * sides) + _EXTRA_MARGIN).astype(int)
    fade = min((int(n) for n, core, side in zip(fades, cores, shape, strict=True) if core < side), default=0)
    return tiles.Tiling(tuple(shape), cores, tuple(margins.tolist()), fade)


def local_psf(blur: Blur, region: tuple[slice, ...]) -> Array:
    """The PSF at the centre of `region`; a local one comes without the zeros that pad it to the others."""
    psf = blur.at(region).psf
    return trimmed(psf) if blur.field else psf


def trimmed(psf: Array) -> Array:
    reaches = np.abs(np.argwhere(psf) - np.array(psf.shape) // 2).max(axis=0)
    return with_shape(psf, np.minimum(2 * reaches + 1, psf.shape).tolist())


def trial_region(image: Array, blur: Blur, shape: Sequence[int]) -> tuple[slice, ...]:
    """The region of `shape` with most edges, of those that the blur applies to."""
    from unblur.numerics.regions import busiest_regions  # late, for the command starts without scipy.ndimage

    if blur.applies:
        image = (image - image.mean()) * blur.applies.on([np.arange(side) for side in image.shape])
    return busiest_regions(image, shape)[0]


def _steady_length(field: Field, axis: int) -> float:
    """The pixels along `axis` over which the PSF changes by `_MOST_CHANGE`, where it changes fastest."""
    psfs = np.moveaxis(field.values.reshape(*field.nodes, -1), axis, -2)
    changes = np.linalg.norm(np.diff(psfs, axis=-2), axis=-1) / np.linalg.norm(psfs[..., 1:, :], axis=-1)
    rate = float((changes / np.diff(field.positions[axis])).max(initial=0))
    return _MOST_CHANGE / rate if rate else math.inf
