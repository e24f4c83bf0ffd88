"""From the names on the command line to the images that will be read."""

import glob
import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

from unblur._errors import UnblurError
from unblur.io._checks import peek, stacks_among
from unblur.io._folders import is_folder, is_image

_ALL = "all"
_NAMED = 10  # A note names this many files, and counts the rest.


@dataclass(frozen=True)
class Group:
    """The files that give one result."""

    names: tuple[str, ...]
    series: int | str | None = None
    is_one_of_all: bool = False
    """Whether the file's other series are restored too."""
    is_volume: bool = False


@dataclass(frozen=True)
class Inputs:
    groups: list[Group]
    is_batch: bool
    notes: list[str]


def gather(names: Sequence[str], *, frames: bool, series: str | None, volume: bool) -> Inputs:
    files = expand(names)
    notes = _passed_over(names, files)
    stacks = [] if frames else stacks_among(files)
    stacked = {name for stack in stacks for name in stack}
    if volume:
        if not stacks:
            raise UnblurError(
                "--volume needs DICOM files of one slice each, from one series, parallel and evenly spaced. "
                "There are none here: leave it out to restore each file on its own."
            )
        if rest := [name for name in files if name not in stacked]:
            notes.append(f"In no volume, and so restored on their own: {_listed(rest)}.")
        groups = [*(Group(stack, is_volume=True) for stack in stacks), *(Group((name,)) for name in rest)]
        return Inputs(groups, len(groups) > 1, notes)
    if stacks:
        notes.append(
            f"{len(stacked)} DICOM slices were taken one by one. --volume restores them together, in 3-D."
        )
    together = [tuple(files)] if frames else [(name,) for name in files]
    groups = [group for names in together for group in _for_each_series(names, series)]
    return Inputs(groups, len(groups) > 1 or (not frames and (len(names) > 1 or files != list(names))), notes)


def one_series(typed: str | None) -> int | str | None:
    if typed == _ALL:
        raise UnblurError("This command takes one series at a time: give --series its number or name.")
    return int(typed) if typed and typed.isdecimal() else typed


def _for_each_series(names: tuple[str, ...], series: str | None) -> list[Group]:
    if series != _ALL:
        return [Group(names, one_series(series))]
    try:
        count = len(peek(names[0]).series)
    except UnblurError:  # The job reports an unreadable file, so that the rest of a batch goes on.
        count = 1
    return (
        [Group(names, index, is_one_of_all=True) for index in range(count)] if count > 1 else [Group(names)]
    )


def _passed_over(names: Sequence[str], files: Sequence[str]) -> list[str]:
    taken = set(map(identity, (*names, *files)))
    rest = [
        path for name in names if is_folder(name) for path in _visible_in(name) if identity(path) not in taken
    ]
    kinds = {
        "as no image in a format that unblur reads": [path for path in rest if not is_folder(path)],
        "as folders within a folder": list(filter(is_folder, rest)),
    }
    return [f"Passed over, {why}: {_listed(paths)}." for why, paths in kinds.items() if paths]


def _listed(paths: Sequence[str]) -> str:
    more = f" and {len(paths) - _NAMED} more" if len(paths) > _NAMED else ""
    return ", ".join(paths[:_NAMED]) + more


def expand(names: Sequence[str]) -> list[str]:
    """Files as typed, the images in folders, and the matches of patterns, which Windows leaves to us."""
    found = {identity(path): path for name in names for path in _expand_one(name)}
    return list(found.values())


def _expand_one(name: str) -> Iterator[str]:
    if is_folder(name):
        images = list(filter(is_image, _visible_in(name)))
        if not images:
            raise UnblurError(f"The folder {name} holds no images.")
        yield from images
    elif Path(name).exists() or not any(mark in name for mark in "*?["):
        yield name
    else:
        # Brackets are more often part of a name than a pattern, so they are tried as letters first.
        matches = glob.glob(name.replace("[", "[[]"), recursive=True) or glob.glob(name, recursive=True)  # noqa: PTH207
        yield from sorted(match for match in matches if not is_folder(match)) or [name]


def _visible_in(folder: str) -> list[str]:
    return sorted(str(path) for path in Path(folder).iterdir() if not path.name.startswith("."))


def identity(name: str) -> object:
    """Equal for two names of one file, whatever their links or letter case."""
    try:
        status = Path(name).stat()
    except OSError:
        return os.path.normcase(os.path.realpath(name))
    return status.st_dev, status.st_ino or os.path.realpath(name)
