"""A dask array in, a lazy one out. Blur, scale and options are settled now, and tiles restored when read."""

import math
import sys
import uuid
from dataclasses import dataclass, replace
from typing import Any

import dask
import dask.array
import numpy as np
from dask.system import CPU_COUNT

from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Observation
from unblur._limits import available_memory
from unblur._pipeline.items import chosen_method, first_finding, restore_scene, reusable_findings
from unblur._pipeline.layout import Item
from unblur._pipeline.request import Request
from unblur._pipeline.result import Result, assemble
from unblur._pipeline.scene import Scene
from unblur._pipeline.stages import Finding, remove_blur
from unblur._pipeline.survey import SURVEY_PIXELS, survey
from unblur._pipeline.tiles import COPIES_IN_WORK, Grid, margins_for, plan_grid
from unblur.numerics import Array
from unblur.progress import Work, drain, within

# Larger tiles are no quicker, and keep a viewer or a progress bar waiting.
_DEFAULT_BYTES_A_THREAD = 450_000_000
# Below this, a tile is nearly all margin.
_LEAST_TILE_PIXELS = 256 * 256
# A smaller sample cannot speak for the whole, and Python's own libraries take more than this.
_LEAST_SAMPLE_BYTES = 150_000_000


@dataclass(frozen=True)
class _Plan:
    """What the tiles of one item share."""

    finding: Finding
    gain: float = 0
    rerun_with: dict[str, Any] | None = None
    """The method's options, if its own image is the result. That is made again when read, not held."""


@dataclass(frozen=True)
class _Job:
    """The work on one tile. It reads its own pixels, so that no chunk waits in memory for its neighbours."""

    request: Request
    method: Deconvolver
    grid: Grid
    plans: dict[Item, _Plan]

    def restore_block(self, block_id: tuple[int, ...]) -> Array:
        source = self.request.source
        layout = source.layout.output
        place = dict(zip(layout.axes, block_id, strict=True))
        item = tuple(place[axis] for axis in layout.item_axes)
        tile, plan = self.grid.tile([place[axis] for axis in layout.space]), self.plans[item]
        scene = Scene(source, item, tile.padded, plan.gain)
        observation, finding = self.request.observe(scene, item)[0], plan.finding
        if plan.rerun_with is not None:
            request = replace(self.request, options=plan.rerun_with)
            finding = drain(first_finding(self.method, scene, request, observation, []))
        planes = np.empty((layout.size("S"), *observation.planes.shape[1:]), source.dtype)
        drain(restore_scene(finding, scene, self.request, observation, planes))
        core = planes[(slice(None), *tile.core_in_padded)]
        sides = dict(zip("S" + layout.space, core.shape, strict=True))
        block = np.empty([sides.get(axis, 1) for axis in layout.axes], source.dtype)
        layout.as_planes(block[layout.index((0,) * len(item))])[...] = core
        return block


class _Pieces:
    """A dask array that is computed piece by piece, inside the task that asks."""

    def __init__(self, array: Any) -> None:
        self._array, self.shape, self.dtype = array, array.shape, array.dtype
        distributed = sys.modules.get("distributed")
        self._is_on_cluster = bool(distributed and distributed.futures_of(array))

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        if not self._is_on_cluster:
            return self._array[index].compute(scheduler="synchronous")
        from distributed import get_client, get_worker, worker_client

        try:
            get_worker()
        except ValueError:
            return get_client().compute(self._array[index]).result()
        with worker_client() as client:
            return client.compute(self._array[index]).result()


def restore_lazily(request: Request, *, psf_only: bool, reuse: Result | None) -> Work[Result]:
    request = replace(request, source=replace(request.source, data=_Pieces(request.source.data)))
    layout = request.source.layout
    threads = dask.config.get("num_workers", None) or CPU_COUNT
    pixels = _pixels_within(request, (request.max_memory or available_memory()) // threads)
    tiled = math.prod(layout.spatial_shape) > pixels
    items = list(layout.items())
    method, plans, first_stage = request.method, {}, []
    lenders: dict[int, _Plan] = {}
    for number, (item, earlier) in enumerate(zip(items, reusable_findings(reuse, len(items)), strict=True)):
        channel, first = layout.channel(item), None
        if channel in lenders and number * layout.frame_values > SURVEY_PIXELS:
            plans[item] = _borrowed(lenders[channel], request, item)
        else:
            work = _plan_item(request, method, item, earlier, tiled=tiled, settle=not psf_only)
            method, first, plans[item] = yield from within(
                work, number / len(items), (number + 1) / len(items)
            )
            if method.takes.psf == "required" and (not tiled or plans[item].finding.details):
                lenders[channel] = plans[item]
        first_stage.append(first)
    assert method is not None
    findings = [plan.finding for plan in plans.values()]
    image = None
    if not psf_only:
        psfs = [finding.psf for finding in findings if finding.psf is not None and tiled]
        grid = plan_grid(layout.spatial_shape, margins_for(psfs, len(layout.space)), pixels)
        if grid.padded_pixels > pixels:
            note = "The PSF is so wide that the smallest tiles need more memory than max_memory allows."
            findings = [replace(finding, notes=(*finding.notes, note)) for finding in findings]
        image = _lazy_image(_Job(request, method, grid, plans))
    return assemble(request, method, image, findings, first_stage)


def _pixels_within(request: Request, memory: int) -> int:
    """The pixels that one thread may work on at once."""
    layout = request.source.layout
    if layout.size("F") > 1:  # Frames are registered as wholes; they are still read one at a time.
        return math.prod(layout.spatial_shape)
    bytes_a_pixel = COPIES_IN_WORK * layout.size("S") * np.dtype(request.source.dtype).itemsize
    return max(min(memory, _DEFAULT_BYTES_A_THREAD) // bytes_a_pixel, _LEAST_TILE_PIXELS)


def _plan_item(
    request: Request,
    method: Deconvolver | None,
    item: Item,
    earlier: Finding | None,
    *,
    tiled: bool,
    settle: bool,
) -> Work[tuple[Deconvolver, Finding | None, _Plan]]:
    """The method, the first stage's finding if it can be reused, and the plan."""
    gain, sample = 0.0, None
    if tiled:
        shape = request.source.layout.spatial_shape
        memory = max(request.max_memory or available_memory(), _LEAST_SAMPLE_BYTES)
        grid = plan_grid(shape, (0,) * len(shape), _pixels_within(request, memory))
        gain, busiest = yield from within(survey(request.source, item, grid), 0, 0.3)
        sample = request.region or busiest
    scene = Scene(request.source, item, sample, gain)
    observation, notes = request.observe(scene, item)
    method = method or chosen_method(request, observation)
    asked = request
    if tiled and method.takes.psf != "required" and (request.region or not method.takes.tiles):
        # The whole of the region is now the scene, and a restorer has to carry its PSF to every tile.
        asked = replace(request, region=tuple(map(slice, observation.planes.shape[1:])))
    first = earlier or (yield from within(first_finding(method, scene, asked, observation, notes), 0.3, 0.8))
    if first.image is not None or first.merged is not None:
        options = request.options | (_chosen_options(method, first) if tiled else {})
        return method, None, _Plan(replace(first, image=None, merged=None), gain, options)
    finding = first
    if tiled and settle and not scene.is_constant:
        finding = yield from within(_settled(first, observation, request), 0.8, 1)
    return method, first, _Plan(finding, gain)


def _borrowed(plan: _Plan, request: Request, item: Item) -> _Plan:
    """The plan for a late item of a long series under a known PSF, made without reading it."""
    psf, notes = request.given_psf(item)
    return replace(plan, finding=replace(plan.finding, psf=psf, notes=tuple(notes)))


def _settled(finding: Finding, observation: Observation, request: Request) -> Work[Finding]:
    """`finding`, with the restorer's automatic values fixed at those that it chooses for the sample."""
    finding = yield from remove_blur(finding, observation, request)
    restorer = finding.restorer
    if restorer is None or restorer.name not in finding.details:
        return finding
    if not restorer.takes.tiles:
        raise UnblurError(f"{restorer.name} cannot work tile by tile: choose another, or pass a NumPy array.")
    options = {**finding.restorer_options, **_chosen_options(restorer, finding)}
    return replace(finding, image=None, restorer_options=options)


def _chosen_options(method: Deconvolver, finding: Finding) -> dict[str, Any]:
    details = finding.details.get(method.name, {})
    return {name: value for name, value in details.items() if name in method.Options.model_fields}


def _lazy_image(job: _Job) -> Any:
    layout = job.request.source.layout.output
    cores = dict(zip(layout.space, job.grid.cores, strict=True)) | {"S": layout.size("S")}
    chunks = dask.array.core.normalize_chunks(tuple(cores.get(axis, 1) for axis in layout.axes), layout.shape)
    meta = np.empty((0,) * len(chunks), job.request.source.dtype)
    name = f"unblur-{uuid.uuid4().hex}"
    tasks: dict[Any, Any] = {f"{name}-job": job}
    for block in np.ndindex(tuple(map(len, chunks))):
        tasks[(name, *block)] = (_Job.restore_block, f"{name}-job", block)
    return dask.array.Array(tasks, name, chunks, meta=meta)
