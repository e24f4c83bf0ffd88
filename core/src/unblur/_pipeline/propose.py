"""Proposing the blur of a scene, as an `Estimate`."""

from dataclasses import replace

from unblur._blur import shifted
from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Estimate, Observation, Steps
from unblur._pipeline.choice import automatic_choice
from unblur._pipeline.contract import in_every_sample, run_method
from unblur._pipeline.finding import Finding
from unblur._pipeline.layout import Region
from unblur._pipeline.request import Request
from unblur.numerics.psf import identity
from unblur.progress import within

_CONSTANT_NOTE = "The image is constant, so no blur was found and no PSF can be trusted. It is unchanged."
_UNUSED_NOTE = "The PSF is known, so psf_size and region were not used."
_UNUSED_SIZE_NOTE = "The PSF is known, so psf_size was not used."


def propose(
    method: Deconvolver, observation: Observation, request: Request, *, is_constant: bool = False
) -> Steps:
    """The caller's blur, none for a constant scene, or the method's."""
    if method.takes.psf == "required":
        notes = [_UNUSED_NOTE] if request.psf_size or request.region else []
        if request.region_only:
            notes = [_UNUSED_SIZE_NOTE] if request.psf_size else []
        return Estimate(blur=observation.blur, notes=notes)
    if is_constant:
        return Estimate(psf=identity((1,) * (observation.planes.ndim - 1)), notes=[_CONSTANT_NOTE])
    return (yield from _search(method, observation, request))


def blur_after_merging(merged: Estimate, observation: Observation, finding: Finding) -> Steps:
    """Seek the blur of an image that a method has merged, as that of any single image."""
    assert merged.image is not None
    observation = replace(observation, frames=[merged.image], valid=None, blur=None)
    try:
        method = automatic_choice(observation)
        estimate = yield from propose(method, observation, replace(finding.request, options={}))
    except UnblurError as error:
        finding.notes.append(f"The blur that is left after merging was not removed. {error}")
        return merged
    finding.add(method, estimate)
    return replace(estimate, image=merged.image, still_blurred=True) if estimate.image is None else estimate


def _search(method: Deconvolver, observation: Observation, request: Request) -> Steps:
    """The method's estimate. It keeps its image only if that is the result, or the restorer's input."""
    # The sample of a tiled item is its region already.
    region = None if request.is_tiled else request.region
    seen = _cropped(observation, region) if region else observation
    estimate = yield from within(run_method(method, seen, request.options), 0, 0.95)
    if region and estimate.blur:
        estimate = replace(estimate, blur=shifted(estimate.blur, [span.start for span in region]))
    if estimate.blur and observation.blur and not estimate.blur.applies:
        estimate = replace(estimate, blur=replace(estimate.blur, applies=observation.blur.applies))
    covers_all = not request.region and (method.takes.tiles or not request.is_tiled)
    if covers_all and estimate.still_blurred:
        return estimate
    if estimate.blur is None:
        if not covers_all or request.restorer:
            raise UnblurError(
                f"{method.name} finds no PSF, so it cannot be used with a region or a restorer, or in tiles."
            )
        return (yield from within(in_every_sample(method, seen, request.options, estimate), 0.95, 1))
    is_whole = covers_all and estimate.image is not None and len(estimate.image) == len(seen.planes)
    is_wanted = not (request.restorer or request.restorer_options)
    return estimate if is_whole and is_wanted else replace(estimate, image=None, still_blurred=False)


def _cropped(observation: Observation, region: Region) -> Observation:
    planes = observation.planes[(slice(None), *region)]
    if all(plane.min() == plane.max() for plane in planes):
        raise UnblurError("The region is constant, so it shows no blur: choose one with edges in it.")
    valid = None if observation.valid is None else observation.valid[region]
    blur = observation.blur and observation.blur.at(region)
    return replace(observation, frames=[planes], valid=valid, blur=blur)
