"""Running one method, and holding what it gives to the interface."""

from collections.abc import Generator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from unblur._errors import MethodError
from unblur._interface import Deconvolver, Estimate, Observation, Step, Steps
from unblur._options import validate_options
from unblur._pipeline.choice import require_fit
from unblur.progress import relay


def run_method(method: Deconvolver, observation: Observation, options: Mapping[str, Any]) -> Steps:
    require_fit(method, observation)
    work = method.estimate(observation, validate_options(method, options))
    if not isinstance(work, Generator):
        raise broken(method, "its `estimate` is not a generator")

    def named(step: Any) -> Step:
        if not isinstance(step, Step):
            raise broken(method, "it yielded something other than an unblur.Step")
        return replace(step, done=float(step.done), stage=method.name)

    return _checked(method, (yield from relay(work, named)), observation)


def _checked(method: Deconvolver, estimate: Any, observation: Observation) -> Estimate:
    if not isinstance(estimate, Estimate) or (estimate.psf is None and estimate.image is None):
        raise broken(method, "it returned no unblur.Estimate with a PSF or an image")
    shape = observation.planes.shape
    image, psf = estimate.image, estimate.psf
    if image is not None:
        if np.shape(image) not in (shape, shape[1:]):
            raise broken(method, f"its image has shape {np.shape(image)}, not {shape}")
        if np.iscomplexobj(image) or not np.isfinite(image).all():
            raise broken(method, "its image is not finite and real")
        image = np.asarray(image, observation.planes.dtype)
    if psf is not None:
        ndim = len(shape) - 1
        if np.ndim(psf) != ndim and np.shape(psf)[:-ndim] != (len(observation.frames),):
            raise broken(method, f"its PSF has shape {np.shape(psf)} for a {ndim}-D image")
        sums = np.sum(psf, axis=tuple(range(-ndim, 0)), keepdims=True, dtype=np.float64)
        if not (np.isfinite(sums).all() and (sums > 0).all()):
            raise broken(method, "its PSF is not finite with a positive sum")
        psf = (psf / sums).astype(observation.planes.dtype)
    return replace(estimate, image=image, psf=psf)


def broken(method: Deconvolver, fault: str) -> MethodError:
    return MethodError(
        f"{method.name} failed on this image: {fault}. Use another method, and tell its author."
    )
