"""Removing the selected blur with a known-PSF method, as far as the blur can be trusted."""

from dataclasses import replace
from typing import Any

import numpy as np

from unblur._interface import Deconvolver, Estimate, Observation, Step, Steps
from unblur._pipeline.choice import automatic_choice
from unblur._pipeline.contract import in_every_sample
from unblur._pipeline.extent import fitting_pixels, needed_part
from unblur._pipeline.local import on_local_tiles
from unblur._pipeline.request import Request
from unblur._registry import methods
from unblur.numerics import Array
from unblur.numerics._ripples import most_gain, restrained
from unblur.numerics.psf import is_identity, with_shape
from unblur.progress import Work, within


def needs_restoring(estimate: Estimate, request: Request, share: Array | None) -> bool:
    """Not if the method's own image is the result, if it found no blur, or if that applies nowhere."""
    if estimate.blur is None or (share is not None and not share.any()):
        return False
    is_blurred = bool(request.blur or estimate.blur.field) or not is_identity(estimate.blur.psf)
    return is_blurred and (estimate.image is None or estimate.still_blurred)


def restore(
    estimate: Estimate, observation: Observation, request: Request, share: Array | None
) -> Work[tuple[Deconvolver, Estimate]]:
    """The restorer, and what it gave. No work is spent far from where `share` is positive."""
    assert estimate.blur is not None
    if estimate.image is not None:
        observation = replace(observation, frames=[estimate.image], valid=None)
    if share is None:
        return (yield from _restore_frames(estimate, observation, request))
    box = needed_part(share, estimate.blur.psf.shape[-share.ndim :], observation.planes)
    frames = [frame[:, *box] for frame in observation.frames]
    valid = None if observation.valid is None else observation.valid[box]
    part = replace(observation, frames=frames, valid=fitting_pixels(share[box], valid))
    restorer, restored = yield from _restore_frames(
        replace(estimate, blur=estimate.blur.at(box)), part, request
    )
    # A lone frame is mixed with its input later, in the input's own units.
    taken: Any = share[box] if request.source.layout.size("F") > 1 else 1
    image = observation.planes.copy()
    image[:, *box] = taken * restored.image + (1 - taken) * frames[0]
    return restorer, replace(restored, image=image)


def _restore_frames(
    estimate: Estimate, observation: Observation, request: Request
) -> Work[tuple[Deconvolver, Estimate]]:
    """Frames are restored one by one, and averaged."""
    assert estimate.blur is not None and request.method is not None
    restorer, options = request.restorer or methods().get(estimate.restorer or ""), request.restorer_options
    if request.method.takes.psf == "required":
        restorer, options = request.method, request.options | options
    psfs, count = estimate.blur.psf, len(observation.frames)
    total: Any = None
    for index, psf in enumerate(np.broadcast_to(psfs, (count, *psfs.shape[1 - observation.planes.ndim :]))):
        frame = observation.frames[index] if index else observation.planes
        # A tile, unlike the whole, may be smaller than the PSF.
        psf = with_shape(psf, tuple(map(min, psf.shape, frame.shape[1:]))).astype(frame.dtype)
        # A fresh generator gives the same result whether or not the search was skipped.
        rng = np.random.default_rng(request.seed)
        blur = replace(estimate.blur, psf=psf / psf.sum(), tone=observation.tone or estimate.blur.tone)
        single = replace(observation, frames=[frame], blur=blur, tone=blur.tone, rng=rng)
        restorer = restorer or automatic_choice(single)
        suggested = {k: v for k, v in estimate.restorer_options.items() if k in restorer.Options.model_fields}
        work = _restore_frame(restorer, single, suggested | options)
        restored = yield from within(work, index / count, (index + 1) / count)
        total = restored.image if total is None else total + restored.image
    assert restorer is not None
    return restorer, replace(
        restored, image=total / count if count > 1 else total, blur=restored.blur or blur
    )


def _restore_frame(restorer: Deconvolver, observation: Observation, options: dict[str, Any]) -> Steps:
    """Run the restorer. Unless it weighs the blur's error itself, hold its correction back afterwards."""
    assert observation.blur is not None
    psf, error = observation.blur.psf, float(observation.blur.error)
    has_option = "psf_error" in restorer.Options.model_fields
    if has_option and error:
        options = {"psf_error": error} | options
    run = on_local_tiles if observation.blur.field and not restorer.takes.field else in_every_sample
    estimate = yield from run(restorer, observation, options)
    gain = most_gain(error, observation.strength)
    if gain is None or has_option or restorer.takes.weighs_error:
        return estimate
    image = np.array(estimate.image)
    for plane, blurred in zip(image, observation.planes, strict=True):
        yield Step(done=1, stage=restorer.name)
        plane[...] = blurred + restrained(plane - blurred, blurred, psf, gain)
    return replace(estimate, image=image)
