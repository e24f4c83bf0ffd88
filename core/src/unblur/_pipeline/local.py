"""Removing a field of PSFs with a method that knows only one: on small tiles, which are blended."""

from dataclasses import replace
from typing import Any

import numpy as np

from unblur._interface import Deconvolver, Estimate, Observation, Steps
from unblur._local import local_psf, local_tiling
from unblur._options import validate_options
from unblur._pipeline.contract import in_every_sample
from unblur.numerics import tiles
from unblur.numerics.psf import with_shape
from unblur.progress import within

# A run on the whole, beside those on the tiles with their margins.
_SETTLING_SHARE = 0.2


def on_local_tiles(method: Deconvolver, observation: Observation, options: dict[str, Any]) -> Steps:
    blur, planes = observation.blur, observation.planes
    assert blur is not None
    estimates, begun = [], 0.0
    if any(value is None for _, value in validate_options(method, options)):
        # What is automatic is settled on the whole: a tile's own noise or background would leave seams.
        whole = replace(observation, blur=replace(blur, field=None))
        settled = yield from within(in_every_sample(method, whole, options), 0, begun := _SETTLING_SHARE)
        options = options | {k: v for k, v in settled.details.items() if k in method.Options.model_fields}
        estimates.append(replace(settled, image=None))

    tiling, image = _tiling(method, observation), np.zeros_like(planes)
    for number, tile in enumerate(tiling):
        restored: Any = tile.read(planes)
        if (part := _part(observation, tile)) is not None:
            start, stop = (begun + (1 - begun) * count / len(tiling) for count in (number, number + 1))
            estimate = yield from within(in_every_sample(method, part, options), start, stop)
            restored = estimate.image
            estimates.append(replace(estimate, image=None))
        tile.add(image, restored)
    notes = [note for estimate in estimates for note in estimate.notes]
    if len(tiling) > 1 and not method.takes.tiles:
        notes.append(
            f"The blur varies, so {method.name} ran on tiles, though it does not say that they join."
        )
    return Estimate(
        image=image,
        details=estimates[0].details if estimates else {},
        learned=any(estimate.learned for estimate in estimates),
        notes=list(dict.fromkeys(notes)),
    )


def _tiling(method: Deconvolver, observation: Observation) -> tiles.Tiling:
    """With margins so wide that even the last tile is large enough for the method."""
    assert observation.blur is not None
    tiling = local_tiling(observation.blur, observation.planes.shape[1:])
    across = (max(margin, method.takes.min_side) for margin in tiling.margins[-2:])
    return replace(tiling, margins=(*tiling.margins[:-2], *across))


def _part(observation: Observation, tile: tiles.Tile) -> Observation | None:
    """What the method sees of a tile; `None` if there is nothing to restore in it."""
    assert observation.blur is not None
    planes = tile.read(observation.planes)
    valid = None if observation.valid is None else tile.read(observation.valid)
    if all(plane.min() == plane.max() for plane in planes) or (valid is not None and not valid.any()):
        return None
    psf = local_psf(observation.blur, tile.core)
    psf = with_shape(psf, tuple(map(min, psf.shape, planes.shape[1:]))).astype(planes.dtype)
    if not psf.sum() > 0:
        return None
    blur = replace(observation.blur.at(tile.padded), psf=psf / psf.sum(), field=None)
    return replace(observation, frames=[planes], valid=valid, blur=blur)
