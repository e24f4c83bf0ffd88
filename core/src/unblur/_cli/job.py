"""Restoring one file, or one burst of them, and writing what was asked for."""

import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from unblur import io
from unblur._blur import is_uniform
from unblur._cli import large
from unblur._errors import UnblurError
from unblur._image import Image
from unblur._pipeline.calls import deconvolve
from unblur._pipeline.layout import Layout
from unblur._pipeline.request import make_request
from unblur._pipeline.result import Result
from unblur.io._checks import check_writable, read_stack

# Of a tiled run, settling the blur and the options takes about this share; the tiles take the rest.
_SETTLING_SHARE = 0.15


@dataclass(frozen=True, kw_only=True)
class Job:
    """Paths, as the user typed them."""

    inputs: tuple[str, ...]
    output: str
    psf: str | None = None
    report: str | None = None
    series: int | str | None = None
    is_volume: bool = False
    """Whether the inputs are slices, and not frames."""
    slices: tuple[str, ...] = ()
    """A file in the folder `output` for each input, if the volume is not written as one."""

    @property
    def results(self) -> tuple[str, ...]:
        return self.slices or (self.output,)

    @property
    def written(self) -> list[str]:
        return [path for path in (*self.results, self.psf, self.report) if path]

    @property
    def label(self) -> str:
        return self.inputs[0] if self.series is None else f"{self.inputs[0]} (series {self.series})"


@dataclass(frozen=True, kw_only=True)
class Settings:
    """What all jobs of a command share."""

    keywords: dict[str, Any]
    as_float: bool = False
    dtype: str | None = None
    """The type that the user asked for, which is never widened."""
    overwrite: bool = False
    max_memory: int | None = None
    on_cluster: bool = False
    jobs_at_once: int = 1


def run_job(job: Job, settings: Settings, progress: Callable[[float], None]) -> dict[str, Any]:
    """Do the job, and return the facts of it. The output comes last, so that it marks a whole job."""
    start = time.perf_counter()
    memory = large.working_memory(settings.max_memory) // settings.jobs_at_once
    insist = settings.on_cluster or settings.max_memory is not None
    slices: list[Image] = []
    if job.is_volume:
        volume, slices = read_stack(job.inputs)
        tiled = insist
        images = [large.in_pieces(lambda: volume) if tiled else volume]
    else:
        tiled = settings.on_cluster or (
            len(job.inputs) == 1 and large.needs_tiles(job.inputs[0], job.series, memory, insist)
        )
        readers = [partial(io.read, name, lazy=tiled, series=job.series) for name in job.inputs]
        images = [large.in_pieces(read) if tiled else read() for read in readers]
    pixels = images if len(images) > 1 else images[0]
    keywords: dict[str, Any] = settings.keywords | ({"max_memory": memory} if tiled else {})
    request = make_request(pixels, keywords)
    layout = request.source.layout
    dtype = _type_to_write(request.source.data.dtype, request.source.dtype, settings)
    _check_targets(job, images, layout.output, dtype, settings.overwrite)

    share = _SETTLING_SHARE if tiled else 1
    result = deconvolve(pixels, progress=lambda step: progress(share * step.done), **keywords)
    series = {} if job.series is None else {"series": job.series}
    record = result.record | {"source": Path(job.inputs[0]).name} | series
    notes = list(result.notes)
    if job.psf:
        notes += _save_psf(job.psf, result, layout, record)
    if job.report:
        from unblur._cli.pictures import draw_report

        draw_report(job.report, request.source, result)
    counting = large.counting_tiles(
        result.image, lambda done: progress(share + (1 - share) * done), on_cluster=settings.on_cluster
    )
    with counting if tiled else nullcontext(result.image) as data:
        restored = replace(result, image=data)
        if job.slices:
            notes += _write_slices(job, restored, slices, settings)
        else:
            notes += io.write(
                job.output,
                restored,
                dtype=dtype,
                record=record,
                overwrite=settings.overwrite,
                widen=not settings.dtype,
            )
    return {
        "input": job.inputs[0] if len(job.inputs) == 1 else list(job.inputs),
        **series,
        **({"slices": list(job.slices)} if job.is_volume else {}),
        "output": job.output,
        "method": result.method,
        "algorithm": result.algorithm,
        "psf_shape": None if result.psf is None else result.psf.shape,
        **({"psf_grid": result.blur.field.nodes} if result.blur and result.blur.field else {}),
        "tone": result.blur and result.blur.tone,
        "learned": result.learned,
        "confidence": result.confidence,
        "options": result.options,
        "details": result.details,
        "notes": notes,
        "seconds": round(time.perf_counter() - start, 2),
    }


def _type_to_write(read: np.dtype[Any], restored: DTypeLike, settings: Settings) -> np.dtype[Any]:
    return np.dtype(settings.dtype or (restored if settings.as_float or read.kind == "f" else read))


def _check_targets(
    job: Job, images: list[Image], layout: Layout, dtype: np.dtype[Any], overwrite: bool
) -> None:
    for path in job.written:
        make_folder_for(path)
    for image in () if job.slices else images:
        check_writable(
            job.output,
            axes=layout.axes,
            shape=layout.shape,
            dtype=dtype,
            overwrite=overwrite,
            metadata=image.metadata,
        )
    if job.slices:
        check_writable(
            job.slices[0], axes=layout.axes[1:], shape=layout.shape[1:], dtype=dtype, overwrite=True
        )
    if job.psf:
        shape = (3,) * len(layout.space)
        check_writable(job.psf, axes=layout.space, shape=shape, dtype=np.float32, overwrite=True)
    if job.report:
        check_writable(job.report, axes="YXS", shape=(1, 1, 3), dtype=np.uint8, overwrite=True)


def _write_slices(job: Job, result: Result, slices: list[Image], settings: Settings) -> list[str]:
    """Each under the header of its own input."""
    notes: list[str] = []
    for name, path, plane, file in zip(job.inputs, job.slices, np.asarray(result.image), slices, strict=True):
        options = {"axes": file.axes, "spacing": file.spacing}
        notes += io.write(
            path,
            replace(result, image=plane, header=file, options=options),
            dtype=_type_to_write(file.data.dtype, plane.dtype, settings),
            widen=not settings.dtype,
            record=result.record | {"source": Path(name).name},
            overwrite=True,  # The plan has refused to replace any unasked; those of an unfinished job may go.
        )
    return list(dict.fromkeys(notes))


def make_folder_for(path: str) -> None:
    try:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise UnblurError(f"The folder of {path} cannot be made: {error.strerror}.") from None


def _save_psf(path: str, result: Result, layout: Layout, record: dict[str, Any]) -> list[str]:
    if result.psf is None:
        return [f"{result.method} finds no PSF, so {path} was not written."]
    space = "".join(layout.outward(layout.space))
    # File formats have no axis for frames; a series of PSFs is the nearest thing.
    per_frame = "T" * (result.psf.ndim - len(layout.item_axes + space))
    axes, psf = layout.item_axes + per_frame + space, result.psf
    if axes.count("T") > 1:
        axes, psf = "T" + space, psf.reshape(-1, *psf.shape[-len(space) :])
    image = Image(data=psf.astype(np.float32), axes=axes, spacing=result.options.get("spacing"))
    if result.blur and not is_uniform(result.blur):
        image = replace(image, blur=result.blur)
    # The plan has refused to replace a PSF or a report unasked; one of an unfinished job may go.
    return io.write(path, image, record=record, overwrite=True)
