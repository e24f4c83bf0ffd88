"""Files that are the slices of a volume. Only DICOM's say where they lie."""

from collections.abc import Sequence
from importlib.util import find_spec

from unblur._image import Image
from unblur.io._formats import format_of_file
from unblur.io._formats.dicom import Dicom


def stacks_among(names: Sequence[str]) -> list[tuple[str, ...]]:
    """The names of the slices of each volume, in order."""
    slices = [name for name in names if isinstance(format_of_file(name), Dicom)]
    if len(slices) < 2 or not find_spec("pydicom"):
        return []
    from unblur.io._formats.dicom import volume

    return volume.stacks_among(slices)


def read_stack(names: Sequence[str]) -> tuple[Image, list[Image]]:
    """The volume, and each slice without its pixels."""
    from unblur.io._formats.dicom import volume

    return volume.read_stack(names)
