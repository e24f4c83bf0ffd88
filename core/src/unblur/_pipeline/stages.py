"""The two stages of one item: a method finds the blur, and a known-PSF method removes it."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Estimate, Observation, Steps
from unblur._pipeline.choice import automatic_choice
from unblur._pipeline.contract import broken, run_method
from unblur._pipeline.layout import Region
from unblur._pipeline.request import Request
from unblur._registry import methods
from unblur.numerics import Array
from unblur.numerics.psf import is_identity, with_shape
from unblur.progress import Work, within


@dataclass(frozen=True, kw_only=True)
class Finding:
    """What is known of one item so far."""

    psf: Array | None
    image: Array | None = None
    """The restored planes, once there are any."""
    merged: Array | None = None
    """What is to be restored in place of the observation's frames."""
    restorer: Deconvolver | None = None
    """`None` leaves it to the automatic choice."""
    restorer_options: Mapping[str, Any] = field(default_factory=dict)
    details: dict[str, dict[str, Any]] = field(default_factory=dict)
    notes: tuple[str, ...] = ()

    def after(self, method: Deconvolver, estimate: Estimate, **changes: Any) -> "Finding":
        details = self.details | {method.name: dict(estimate.details)}
        return replace(self, details=details, notes=(*self.notes, *estimate.notes), **changes)


def find_blur(method: Deconvolver, observation: Observation, request: Request) -> Work[Finding]:
    """The first stage. A method for a known PSF has nothing to find, and becomes the restorer."""
    if method.takes.psf == "required":
        unused = request.psf_size or request.region
        notes = ("The PSF is known, so psf_size and region were not used.",) if unused else ()
        return Finding(psf=observation.psf, restorer=method, restorer_options=request.options, notes=notes)
    seen = observation if request.region is None else _cropped(observation, request.region)
    merges = len(observation.frames) > 1
    estimate = yield from within(run_method(method, seen, request.options), 0, 0.6 if merges else 0.95)
    finding = Finding(psf=None).after(method, estimate)
    if estimate.still_blurred and estimate.image is not None and request.region is None:
        merged = estimate.image.reshape(-1, *seen.planes.shape[1:])
        finding = replace(finding, merged=merged)
        observation = replace(observation, frames=[merged], valid=None, psf=None)
        estimate = replace(estimate, image=None)
        if estimate.psf is None:
            try:
                method = automatic_choice(observation)
                estimate = yield from within(run_method(method, observation, {}), 0.6, 0.95)
            except UnblurError as error:
                note = f"The blur that is left after merging was not removed. {error}"
                return replace(finding, image=finding.merged, notes=(*finding.notes, note))
            finding = finding.after(method, estimate)
    image = yield from within(_final_image(method, observation, estimate, request), 0.95, 1)
    restorer = request.restorer or methods().get(estimate.restorer or "")
    return replace(
        finding, psf=estimate.psf, image=image, restorer=restorer, restorer_options=estimate.restorer_options
    )


def remove_blur(finding: Finding, observation: Observation, request: Request) -> Work[Finding]:
    """The second stage. It leaves `image` as `None` where the input should come back unchanged."""
    if finding.image is not None or finding.psf is None:
        return finding
    if is_identity(finding.psf) and request.psf is None:
        return replace(finding, image=finding.merged)
    frames = observation.frames if finding.merged is None else [finding.merged]
    valid = observation.valid if finding.merged is None else None
    ndim = observation.planes.ndim - 1
    psfs = np.broadcast_to(finding.psf, (len(frames), *finding.psf.shape[-ndim:]))
    total: Any = None
    for index, psf in enumerate(psfs):
        frame = observation.planes if frames is observation.frames and index == 0 else frames[index]
        # A tile, unlike the whole, may be smaller than the PSF.
        fitting = with_shape(psf, tuple(map(min, psf.shape, frame.shape[1:]))).astype(frame.dtype)
        # A fresh generator gives the same result whether or not the first stage was reused.
        rng = np.random.default_rng(request.seed)
        single = replace(observation, frames=[frame], valid=valid, psf=fitting / fitting.sum(), rng=rng)
        restorer = finding.restorer or automatic_choice(single)
        suggested = {k: v for k, v in finding.restorer_options.items() if k in restorer.Options.model_fields}
        options = suggested | request.restorer_options
        work = _restore_planes(restorer, single, options)
        estimate = yield from within(work, index / len(psfs), (index + 1) / len(psfs))
        total = estimate.image if total is None else total + estimate.image
    image = total / len(psfs) if len(psfs) > 1 else total
    return finding.after(restorer, estimate, image=image, restorer=restorer, restorer_options=options)


def _final_image(
    method: Deconvolver, observation: Observation, estimate: Estimate, request: Request
) -> Work[Array | None]:
    """The method's own image, unless the PSF has to be, or is asked to be, applied by a restorer."""
    if estimate.psf is None and (request.region or request.restorer):
        raise UnblurError(f"{method.name} finds no PSF, so it cannot be used with a region or a restorer.")
    if estimate.image is None or request.region or request.restorer or request.restorer_options:
        if estimate.psf is not None:
            return None
    elif estimate.image.size == observation.planes.size:
        return estimate.image.reshape(observation.planes.shape)
    elif estimate.psf is not None:
        return None
    return (yield from _restore_planes(method, observation, request.options, estimate)).image


def _restore_planes(
    method: Deconvolver, observation: Observation, options: Mapping[str, Any], first: Estimate | None = None
) -> Steps:
    """An estimate with an image of every sample: a method that gives only grey is run on each in turn."""
    estimate = first or (yield from run_method(method, observation, options))
    if estimate.image is None:
        raise broken(method, "it gave no image")
    shape = observation.planes.shape
    if estimate.image.size == observation.planes.size:
        return replace(estimate, image=estimate.image.reshape(shape))
    image = np.empty_like(observation.planes)
    for sample in range(shape[0]):
        frames = [frame[sample : sample + 1] for frame in observation.frames]
        if frames[0].min() == frames[0].max():
            image[sample] = frames[0][0]
        else:
            work = _restore_planes(method, replace(observation, frames=frames), options)
            image[sample] = (yield from within(work, sample / shape[0], (sample + 1) / shape[0])).image
    return replace(estimate, image=image)


def _cropped(observation: Observation, region: Region) -> Observation:
    planes = observation.planes[(slice(None), *region)]
    if np.all(planes.min(axis=tuple(range(1, planes.ndim))) == planes.max(axis=tuple(range(1, planes.ndim)))):
        raise UnblurError("The region is constant, so it shows no blur: choose one with edges in it.")
    valid = None if observation.valid is None else observation.valid[region]
    return replace(observation, frames=[planes], valid=valid)
