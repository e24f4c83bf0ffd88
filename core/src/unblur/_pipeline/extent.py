"""Where a blur is removed: its map of where it applies, and a region that is restored alone."""

from dataclasses import replace

import numpy as np

from unblur._blur import Blur
from unblur._camera.footprint import GRID_MULTIPLE
from unblur._field import Field, all_positions
from unblur._pipeline.layout import Region
from unblur._pipeline.request import Request
from unblur.numerics import Array, Mask

# A lone region's result fades in over this many pixels inside its rim, and at most this share of its side.
_FADE, _MOST_FADE = 16, 0.25
# Pixels where the blur applies less than this are no evidence of the scene. What is made there hardly shows.
_UNFIT = 0.05
# So that a tiny part is still an image that a restorer takes.
_LEAST_ROOM = 32


def within_region(blur: Blur, request: Request) -> Blur:
    """The blur, applying nowhere outside a region that is to be restored alone."""
    if not (request.region_only and request.region):
        return blur
    positions, ramps = [], []
    for span, side in zip(request.region, request.source.layout.spatial_shape, strict=True):
        fade = min(_FADE, _MOST_FADE * (span.stop - span.start + 1))
        positions.append([span.start - 1, span.start - 1 + fade, span.stop - fade, span.stop])
        ramps.append([span.start == 0, 1, 1, span.stop == side])
    applies = Field(values=np.prod(np.meshgrid(*ramps, indexing="ij"), axis=0), positions=tuple(positions))
    if blur.applies:
        grid = all_positions([applies, blur.applies])
        applies = Field(values=(applies.on(grid) * blur.applies.on(grid)).clip(0, 1), positions=grid)
    return replace(blur, applies=applies)


def share_of(blur: Blur | None, shape: tuple[int, ...]) -> Array | None:
    """How much of the restored scene each pixel takes; `None` for all of it."""
    if blur is None or blur.applies is None:
        return None
    return blur.applies.on([np.arange(side) for side in shape]).astype(np.float32, copy=False)


def needed_part(share: Array, psf_shape: tuple[int, ...], planes: Array) -> Region:
    """The box around all that is restored, with room for the PSF. Some of `share` must be positive."""
    spans = []
    for axis, (side, width) in enumerate(zip(share.shape, psf_shape, strict=True)):
        used = np.flatnonzero(share.any(axis=tuple(other for other in range(share.ndim) if other != axis)))
        room = max(width, _LEAST_ROOM)
        # The learned prior gives the same for any tile only if they all start on its grid.
        start = max(int(used[0]) - room, 0) // GRID_MULTIPLE * GRID_MULTIPLE
        spans.append(slice(start, min(int(used[-1]) + 1 + room, side)))
    # No method is ever shown a constant image.
    is_constant = all(plane.min() == plane.max() for plane in planes[:, *spans])
    return tuple(slice(0, side) for side in share.shape) if is_constant else tuple(spans)


def fitting_pixels(share: Array, valid: Mask | None) -> Mask | None:
    """`valid`, less the pixels that the blur does not explain. As gaps, they do not ring into the rest."""
    fits = share >= _UNFIT
    if fits.all():
        return valid
    fits = fits if valid is None else fits & valid
    return fits if fits.any() else valid
