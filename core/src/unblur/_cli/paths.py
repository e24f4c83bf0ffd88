"""The files that the command line's inputs will be written to."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from unblur._cli.inputs import Group, Inputs, identity, is_folder
from unblur._cli.job import Job
from unblur._errors import UnblurError
from unblur.io._checks import SUFFIXES, output_suffix, split_suffix

_MARK = "_unblurred"
_INTEGER_FORMATS = (".png", ".jpg", ".jpeg", ".webp", ".bmp", ".dcm")


@dataclass(frozen=True, kw_only=True)
class Targets:
    """Where the command was told to write."""

    output: str | None
    psf: str | None
    report: str | None
    as_float: bool


def plan_jobs(inputs: Inputs, targets: Targets, *, overwrite: bool, resume: bool) -> tuple[list[Job], int]:
    """The jobs to do, and how many are done already. Nothing is overwritten unasked, and nothing twice."""
    is_batch = inputs.is_batch
    jobs = [_job(group, targets, is_batch) for group in inputs.groups]
    # What an earlier run of this batch wrote beside its inputs is no new input.
    made = {
        identity(path) for job in jobs for path in job.written if identity(path) != identity(job.inputs[0])
    }
    if targets.output is None:
        jobs = [job for job in jobs if len(job.inputs) > 1 or identity(job.inputs[0]) not in made]
    _refuse_collisions(jobs, overwrite)
    pending = [job for job in jobs if not (resume and all(Path(path).exists() for path in job.results))]
    for job in () if overwrite or resume else pending:
        for path in job.written:
            if Path(path).exists():
                go_on = ", --resume to skip what is done," if is_batch else ""
                raise UnblurError(
                    f"{path} exists. Pass --overwrite to replace it{go_on} or name another output."
                )
    return pending, len(jobs) - len(pending)


def stem_of(name: str) -> str:
    """The file's name without its extension, which may be a double one such as ``.ome.tif``."""
    return split_suffix(Path(name).absolute().name)[0]


def _job(group: Group, targets: Targets, is_batch: bool) -> Job:
    inputs = group.names
    stem = stem_of(inputs[0]) + (f"_series{group.series}" if group.is_one_of_all else "")
    try:
        suffix = output_suffix(inputs[0], group.series)
    except UnblurError:  # The job reports an unreadable file, so that the rest of a batch goes on.
        suffix = Path(inputs[0]).suffix
    if targets.as_float and suffix.lower() in _INTEGER_FORMATS:
        suffix = ".tif"

    def placed(target: str, name: str) -> str:
        has_suffix = target.lower().endswith(tuple(SUFFIXES))
        if is_folder(target) or target.endswith(("/", os.sep)) or not (Path(target).suffix or has_suffix):
            return str(Path(target) / name)
        if is_batch and has_suffix:
            raise UnblurError(
                f"Several results cannot go into the one file {target}: name a folder, or pass --frames."
            )
        return str(Path(target) / name) if is_batch else target

    beside = str(Path(inputs[0]).parent / f"{stem}{_MARK}{suffix}")
    output = beside if targets.output is None else placed(targets.output, stem + suffix)
    slices: tuple[str, ...] = ()
    if group.is_volume and output != targets.output:  # No one file was named, so each slice gets its own.
        source = Path(os.path.abspath(inputs[0])).parent  # noqa: PTH100 (a link keeps its own name)
        output = targets.output or str(source.with_name(source.name + _MARK))
        slices = tuple(str(Path(output) / (stem_of(name) + suffix)) for name in inputs)
    elif group.is_volume and output.lower().endswith((".dcm", ".dicom")):
        raise UnblurError(f"The slices cannot go into the one DICOM file {output}: name a folder, or a .tif.")
    return Job(
        inputs=inputs,
        series=group.series,
        is_volume=group.is_volume,
        slices=slices,
        output=output,
        psf=targets.psf and placed(targets.psf, f"{stem}_psf.tif"),
        report=targets.report and placed(targets.report, f"{stem}_report.png"),
    )


def _refuse_collisions(jobs: Sequence[Job], overwrite: bool) -> None:
    readers = {identity(name): job for job in jobs for name in job.inputs if Path(name).exists()}
    stores = {
        identity(str(folder)): name
        for job in jobs
        for name in job.inputs
        for folder in Path(name).resolve().parents
    }
    writers: dict[object, Job] = {}
    for job in jobs:
        for path in job.written:
            key = identity(path)
            if key in stores:
                raise UnblurError(f"{path} holds the input {stores[key]}, and more. Name another output.")
            if key in writers:
                sources = " and ".join(dict.fromkeys((writers[key].inputs[0], job.inputs[0])))
                raise UnblurError(f"Two results, of {sources}, would both be written to {path}: part them.")
            writers[key] = job
            replaces_own_input = readers.get(key) is job and path in job.results
            if key in readers and not (overwrite and replaces_own_input):
                cure = "Pass --overwrite to replace it, or name" if replaces_own_input else "Name"
                raise UnblurError(f"{path} is the input. {cure} another output.")
