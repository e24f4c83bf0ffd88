"""From the names on the command line to the files that will be read and written."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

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


def plan_jobs(
    names: Sequence[str], targets: Targets, *, frames: bool, overwrite: bool, resume: bool
) -> tuple[list[Job], int]:
    """The jobs to do, and how many are done already. Nothing is overwritten unasked, and nothing twice."""
    inputs = expand(names)
    groups = [tuple(inputs)] if frames else [(name,) for name in inputs]
    is_batch = not frames and (len(names) > 1 or inputs != list(names))
    jobs = [_job(group, targets, is_batch) for group in groups]
    # What an earlier run of this batch wrote beside its inputs is no new input.
    made = {
        _identity(path) for job in jobs for path in job.written if _identity(path) != _identity(job.inputs[0])
    }
    if targets.output is None:
        jobs = [job for job in jobs if frames or _identity(job.inputs[0]) not in made]
    _refuse_collisions(jobs, overwrite)
    pending = [job for job in jobs if not (resume and Path(job.output).exists())]
    for job in () if overwrite or resume else pending:
        for path in job.written:
            if Path(path).exists():
                go_on = ", --resume to skip what is done," if is_batch else ""
                raise UnblurError(
                    f"{path} exists. Pass --overwrite to replace it{go_on} or name another output."
                )
    return pending, len(jobs) - len(pending)


def expand(names: Sequence[str]) -> list[str]:
    """Files as typed, the images in folders, and the matches of patterns, which Windows leaves to us."""
    found = {_identity(path): path for name in names for path in _expand_one(name)}
    return list(found.values())


def _expand_one(name: str) -> Iterator[str]:
    if _is_folder(name):
        images = sorted(str(path) for path in Path(name).iterdir() if _is_image(str(path)))
        if not images:
            raise UnblurError(f"The folder {name} holds no images.")
        yield from images
    elif Path(name).exists() or not any(mark in name for mark in "*?["):
        yield name
    else:
        # Brackets are more often part of a name than a pattern, so they are tried as letters first.
        matches = glob.glob(name.replace("[", "[[]"), recursive=True) or glob.glob(name, recursive=True)  # noqa: PTH207
        yield from sorted(match for match in matches if not _is_folder(match)) or [name]


def _is_folder(name: str) -> bool:
    """A Zarr store is a folder too, but stands for one image."""
    path = Path(name)
    is_store = any((path / mark).exists() for mark in ("zarr.json", ".zgroup", ".zarray"))
    return path.is_dir() and not is_store


def _is_image(name: str) -> bool:
    return (
        not Path(name).name.startswith(".")
        and name.lower().endswith(tuple(SUFFIXES))
        and not _is_folder(name)
    )


def _identity(name: str) -> object:
    """Equal for two names of one file, whatever their links or letter case."""
    try:
        status = Path(name).stat()
    except OSError:
        return os.path.normcase(os.path.realpath(name))
    return status.st_dev, status.st_ino or os.path.realpath(name)


def stem_of(name: str) -> str:
    """The file's name without its extension, which may be a double one such as ``.ome.tif``."""
    return split_suffix(Path(name).absolute().name)[0]


def _job(inputs: tuple[str, ...], targets: Targets, is_batch: bool) -> Job:
    stem = stem_of(inputs[0])
    try:
        suffix = output_suffix(inputs[0])
    except UnblurError:  # The job reports an unreadable file, so that the rest of a batch goes on.
        suffix = Path(inputs[0]).suffix
    if targets.as_float and suffix.lower() in _INTEGER_FORMATS:
        suffix = ".tif"

    def placed(target: str, name: str) -> str:
        has_suffix = target.lower().endswith(tuple(SUFFIXES))
        if _is_folder(target) or target.endswith(("/", os.sep)) or not (Path(target).suffix or has_suffix):
            return str(Path(target) / name)
        if is_batch and has_suffix:
            raise UnblurError(
                f"Several results cannot go into the one file {target}: name a folder, or pass --frames."
            )
        return str(Path(target) / name) if is_batch else target

    beside = str(Path(inputs[0]).parent / f"{stem}{_MARK}{suffix}")
    return Job(
        inputs=inputs,
        output=beside if targets.output is None else placed(targets.output, stem + suffix),
        psf=targets.psf and placed(targets.psf, f"{stem}_psf.tif"),
        report=targets.report and placed(targets.report, f"{stem}_report.png"),
    )


def _refuse_collisions(jobs: Sequence[Job], overwrite: bool) -> None:
    readers = {_identity(name): job for job in jobs for name in job.inputs if Path(name).exists()}
    writers: dict[object, Job] = {}
    for job in jobs:
        for path in job.written:
            identity = _identity(path)
            if identity in writers:
                sources = " and ".join(dict.fromkeys((writers[identity].inputs[0], job.inputs[0])))
                raise UnblurError(f"Two results, of {sources}, would both be written to {path}: part them.")
            writers[identity] = job
            replaces_own_input = readers.get(identity) is job and path == job.output
            if identity in readers and not (overwrite and replaces_own_input):
                cure = "Pass --overwrite to replace it, or name" if replaces_own_input else "Name"
                raise UnblurError(f"{path} is the input. {cure} another output.")
