"""Removing the selected blur with a known-PSF method, as far as the blur can be trusted."""

from dataclasses import replace
from typing import Any

import numpy as np

from unblur._interface import Deconvolver, Estimate, Observation, Step, Steps
from unblur._pipeline.choice import automatic_choice
from unblur._pipeline.contract import in_every_sample
from unblur._pipeline.request import Request
from unblur._registry import methods
from unblur.numerics._ripples import most_gain, restrained
from unblur.numerics.psf import is_identity, with_shape
from unblur.progress import Work, within


def needs_restoring(estimate: Estimate, request: Request) -> bool:
    """Not if the method's own image is the result, or if it found no blur."""
    is_blurred = estimate.psf is not None and (request.blur is not None or not is_identity(estimate.psf))
    return is_blurred and (estimate.image is None or estimate.still_blurred)


def restore(
    estimate: Estimate, observation: Observation, request: Request
) -> Work[tuple[Deconvolver, Estimate]]:
    """The restorer, and what it gave. Frames are restored one by one, and averaged."""
    assert estimate.blur is not None and request.method is not None
    if estimate.image is not None:
        observation = replace(observation, frames=[estimate.image], valid=None)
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
    estimate = yield from in_every_sample(restorer, observation, options)
    gain = most_gain(error, observation.strength)
    if gain is None or has_option or restorer.takes.weighs_error:
        return estimate
    image = np.array(estimate.image)
    for plane, blurred in zip(image, observation.planes, strict=True):
        yield Step(done=1, stage=restorer.name)
        plane[...] = blurred + restrained(plane - blurred, blurred, psf, gain)
    return replace(estimate, image=image)
