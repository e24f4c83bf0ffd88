"""Running one method, and holding what it gives to the interface."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from unblur._blur import fault_of_grids, is_valid_error
from unblur._camera.light import in_light
from unblur._camera.tone import checked_tone
from unblur._errors import MethodError
from unblur._field import Field
from unblur._interface import Deconvolver, Estimate, Observation, Step, Steps
from unblur._options import validate_options
from unblur._pipeline.algorithm import ALGORITHM, named_in, of_parts
from unblur._pipeline.choice import require_fit
from unblur.numerics import Array
from unblur.progress import relay, within


def run_method(method: Deconvolver, observation: Observation, options: Mapping[str, Any]) -> Steps:
    require_fit(method, observation)
    tone = observation.tone
    if tone is not None and tone != "linear" and not (method.takes.tone and observation.planes.ndim == 3):
        return (yield from in_light(lambda light: run_method(method, light, options), observation, tone))
    work = method.estimate(observation, validate_options(method, options))
    if not isinstance(work, Generator):
        raise _broken(method, "its `estimate` is not a generator")

    def named(step: Any) -> Step:
        if not isinstance(step, Step):
            raise _broken(method, "it yielded something other than an unblur.Step")
        return replace(step, done=float(step.done), stage=method.name)

    return _checked(method, (yield from relay(work, named)), observation)


def in_every_sample(
    method: Deconvolver, observation: Observation, options: Mapping[str, Any], first: Estimate | None = None
) -> Steps:
    """An estimate with an image of every sample: a method that gives only grey is run on each in turn."""
    estimate = first or (yield from run_method(method, observation, options))
    if estimate.image is None:
        raise _broken(method, "it gave no image")
    count = len(observation.planes)
    if len(estimate.image) == count:
        return estimate
    image, named = observation.planes.copy(), {}
    for sample, plane in enumerate(image):
        if plane.min() < plane.max():
            frames = [frame[sample : sample + 1] for frame in observation.frames]
            work = in_every_sample(method, replace(observation, frames=frames), options)
            own = yield from within(work, sample / count, (sample + 1) / count)
            plane[...], named[f"S={sample}"] = own.image, named_in([own.details])
    # The pixels are those of these runs, whatever ran on the grey image.
    if algorithm := of_parts(list(named), list(named.values())):
        estimate = replace(estimate, details={**estimate.details, ALGORITHM: algorithm})
    return replace(estimate, image=image)


def _checked(method: Deconvolver, estimate: Any, observation: Observation) -> Estimate:
    if not isinstance(estimate, Estimate) or (estimate.psf is None and estimate.image is None):
        raise _broken(method, "it returned no unblur.Estimate with a PSF or an image")
    shape = observation.planes.shape
    options = dict(estimate.restorer_options)
    image, blur = estimate.image, estimate.blur
    if image is not None:
        if np.shape(image) not in (shape, shape[1:]):
            raise _broken(method, f"its image has shape {np.shape(image)}, not {shape}")
        if np.iscomplexobj(image) or not np.isfinite(image).all():
            raise _broken(method, "its image is not finite and real")
        image = np.asarray(image, observation.planes.dtype).reshape(-1, *shape[1:])
    if blur is not None:
        psf, ndim, error = blur.psf, len(shape) - 1, options.pop("psf_error", blur.error)
        if np.ndim(error) or not is_valid_error(error):
            raise _broken(method, f"its blur's error is {error!r}, not a number from 0 to 2")
        if np.ndim(psf) != ndim and np.shape(psf)[:-ndim] != (len(observation.frames),):
            raise _broken(method, f"its PSF has shape {np.shape(psf)} for a {ndim}-D image")
        if fault := fault_of_grids(blur, ndim):
            raise _broken(method, f"its blur's {fault}")
        psf, field = _normalised(method, psf, observation), blur.field
        if field:
            field = Field(values=_normalised(method, field.values, observation), positions=field.positions)
        blur = replace(blur, psf=psf, field=field, error=float(error), tone=checked_tone(blur.tone))
    still_blurred = estimate.still_blurred and image is not None
    estimate = replace(estimate, confidence=_checked_confidence(method, estimate.confidence))
    return replace(estimate, image=image, blur=blur, still_blurred=still_blurred, restorer_options=options)


def _normalised(method: Deconvolver, psfs: Array, observation: Observation) -> Array:
    sums = np.sum(psfs, axis=tuple(range(1 - observation.planes.ndim, 0)), keepdims=True, dtype=np.float64)
    if not (np.isfinite(sums).all() and (sums > 0).all()):
        raise _broken(method, "its PSF is not finite with a positive sum")
    return np.asarray((psfs / sums).astype(observation.planes.dtype))


def _checked_confidence(method: Deconvolver, confidence: object) -> float | None:
    if confidence is None:
        return None
    if isinstance(confidence, bool) or not (isinstance(confidence, Real) and 0 <= float(confidence) <= 1):
        raise _broken(method, f"its confidence is {confidence!r}, not a number from 0 to 1 or None")
    return float(confidence)


def _broken(method: Deconvolver, fault: str) -> MethodError:
    return MethodError(
        f"{method.name} failed on this image: {fault}. Use another method, and tell its author."
    )
