"""Running the stages on each item of an input that is in memory."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Observation
from unblur._limits import MAX_PIXELS, available_memory
from unblur._options import validate_options
from unblur._pipeline.choice import automatic_choice
from unblur._pipeline.request import Request
from unblur._pipeline.result import Result, assemble
from unblur._pipeline.scene import Scene
from unblur._pipeline.stages import Finding, find_blur, remove_blur
from unblur.numerics.psf import identity
from unblur.progress import Work, within

TILE_INSTEAD = (
    "Pass a dask array, which is restored tile by tile, or use the command line, which tiles by itself."
)
_CONSTANT_NOTE = "The image is constant, so no blur was found and no PSF can be trusted. It is unchanged."
# No method needs fewer copies of a frame than this; what needs more than memory holds is caught as it runs.
_LEAST_COPIES = 3
# A blind method's usual share of the time, beside its restorer.
_FINDING_SHARE = 0.75


def restore_items(request: Request, *, psf_only: bool, reuse: Result | None) -> Work[Result]:
    source, layout = request.source, request.source.layout
    _check_size(request)
    image = None if psf_only else np.empty(layout.output.shape, source.dtype)
    items = list(layout.items())
    earlier = reusable_findings(reuse, len(items))
    method = request.method
    findings, first_stage = [], []
    for number, item in enumerate(items):
        scene = Scene(source, item)
        observation, notes = request.observe(scene, item)
        method = method or chosen_method(request, observation)
        share = 1 if psf_only else 0 if method.takes.psf == "required" else _FINDING_SHARE
        start, middle, stop = ((number + part) / len(items) for part in (0, share, 1))
        finding = earlier[number] or (
            yield from within(first_finding(method, scene, request, observation, notes), start, middle)
        )
        first_stage.append(finding if finding.image is None else None)
        if image is not None:
            out = layout.as_planes(image[layout.output.index(item)])
            finding = yield from within(
                restore_scene(finding, scene, request, observation, out), middle, stop
            )
        findings.append(replace(finding, image=None, merged=None))
    assert method is not None
    return assemble(request, method, image, findings, first_stage)


def reusable_findings(reuse: Result | None, count: int) -> Sequence[Finding | None]:
    """For each item, the first stage of an earlier result, where that did not depend on the strength."""
    return reuse._first_stage if reuse and len(reuse._first_stage) == count else [None] * count


def chosen_method(request: Request, observation: Observation) -> Deconvolver:
    """The automatic choice, with the caller's options checked against it."""
    method = automatic_choice(observation)
    try:
        validate_options(method, request.options)
    except UnblurError as error:
        raise UnblurError(
            f"{error} ({method.name} is the automatic choice; name another with `method`.)"
        ) from None
    return method


def first_finding(
    method: Deconvolver, scene: Scene, request: Request, observation: Observation, notes: list[str]
) -> Work[Finding]:
    """Run the first stage. `notes` are those on how the item was prepared."""
    if scene.is_constant and method.takes.psf != "required":
        finding = Finding(psf=identity((1,) * (observation.planes.ndim - 1)), notes=(_CONSTANT_NOTE,))
    else:
        finding = yield from find_blur(method, observation, request)
    return replace(finding, notes=(*notes, *finding.notes))


def restore_scene(
    finding: Finding, scene: Scene, request: Request, observation: Observation, out: np.ndarray
) -> Work[Finding]:
    """Run the second stage, and write the planes `out`."""
    if not scene.is_constant:
        finding = yield from remove_blur(finding, observation, request)
    scene.finish(finding.image, out)
    return finding


def _check_size(request: Request) -> None:
    layout = request.source.layout
    pixels = math.prod(layout.spatial_shape)
    if pixels > MAX_PIXELS:
        raise UnblurError(f"{pixels:,} pixels are above the limit of {MAX_PIXELS:,} at once. {TILE_INSTEAD}")
    values = _LEAST_COPIES * layout.frame_values + math.prod(layout.output.shape)
    needed, free = values * np.dtype(request.source.dtype).itemsize, available_memory()
    if needed > free:
        raise UnblurError(
            f"An image of shape {layout.shape} needs over {needed / 1e9:.1f} GB of memory, and "
            f"{free / 1e9:.1f} GB is free. {TILE_INSTEAD}"
        )
