"""Give a file or a store its final name only when it is whole."""

import hashlib
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from unblur._errors import UnblurError
from unblur.io._formats import format_of_store


def check_destination(path: Path, overwrite: bool) -> None:
    """Refuse a place that cannot, or must not, be written."""
    if not path.parent.is_dir():
        raise UnblurError("its folder does not exist. Create it, or choose another.")
    if path.is_dir() and not format_of_store(path):
        raise UnblurError(
            "this is a folder, and not a Zarr store, so it is never replaced. Choose another name."
        )
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise UnblurError("this is a pipe or a device. Name a file.")
    if path.exists() and not overwrite:
        raise UnblurError("it already exists. Choose another name, or pass --overwrite (overwrite=True).")


def check_folder_is_writable(path: Path) -> None:
    """Try it: `os.access` knows nothing of access lists, and says yes to root."""
    probe = _temporary_name(path)
    probe.touch(exist_ok=False)
    probe.unlink()


def check_room(path: Path, needed: int) -> None:
    """Refuse a file that would fill the disk, before hours of work go into it."""
    free = shutil.disk_usage(path.parent).free
    if 0 < free < needed:  # Some network drives report 0 whatever they have.
        raise UnblurError(
            f"it needs {needed / 1e9:.3g} GB, and its disk has {free / 1e9:.3g} GB free. "
            "Free some space, or choose another place."
        )


def remove_leftovers(path: Path) -> None:
    """Delete what killed runs left of this same output, which may be gigabytes."""
    for leftover in path.parent.glob(f"{_prefix(path)}*.partial"):
        _remove(leftover)


@contextmanager
def whole_or_nothing(path: Path, overwrite: bool) -> Iterator[Path]:
    """Give a temporary name beside `path`, and rename it if the block succeeds."""
    temporary = _temporary_name(path)
    try:
        yield temporary
        if temporary.is_file():
            with temporary.open("r+b") as file:
                os.fsync(file.fileno())  # Some file systems report a full disk only now.
        check_destination(path, overwrite)  # Writing may have taken hours.
        _rename(temporary, path)
    finally:
        _remove(temporary)


def _rename(temporary: Path, path: Path) -> None:
    if not path.exists():
        temporary.rename(path)
    elif path.is_file() and temporary.is_file():
        with suppress(OSError):  # Not every file system has permissions.
            shutil.copymode(path, temporary)
        temporary.replace(path)
    else:  # A folder cannot be replaced in one step.
        old = _temporary_name(path).with_suffix(".old")
        try:
            path.rename(old)
            temporary.rename(path)
        finally:
            if old.exists() and not path.exists():
                old.rename(path)
            _remove(old)


def _prefix(path: Path) -> str:
    # A digest, because the name itself may be as long as names can be.
    return f".unblur-{hashlib.sha256(os.fsencode(path.name)).hexdigest()[:12]}-"


def _temporary_name(path: Path) -> Path:
    return path.with_name(f"{_prefix(path)}{secrets.token_hex(4)}.partial")


def _remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path, ignore_errors=True)
    else:
        with suppress(OSError):
            path.unlink()
