"""DICOM files of one slice each, taken together as a volume."""

import math
from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np
import pydicom

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io._failures import reading
from unblur.io._formats.dicom.frames import grid_of, orientation, position
from unblur.io._lengths import known, micrometres, spacing_of
from unblur.io._memory import check_fits_in_memory
from unblur.io._reading import peek, read

_COPIES = 2  # The slices, and their stack.
_REPEATS = ("TemporalPositionIdentifier", "EchoNumbers", "DiffusionBValue")


def stacks_among(names: Sequence[str]) -> list[tuple[str, ...]]:
    """The files that are evenly spaced slices of one series, in order. Each time or echo is a stack."""
    groups = defaultdict(list)
    for name in names:
        with suppress(UnblurError), reading(name):  # Restoring it on its own will say what is wrong.
            header = pydicom.dcmread(Path(name).expanduser(), stop_before_pixels=True, force=True)
            if int(header.get("NumberOfFrames") or 1) == 1 and position(header, 0):
                alike = ("SeriesInstanceUID", "Rows", "Columns", "SamplesPerPixel", "PixelSpacing", *_REPEATS)
                groups[orientation(header, 0), *(str(header.get(key)) for key in alike)].append(
                    (name, header)
                )
    stacks = []
    for group in groups.values():
        grid = grid_of([(header, 0) for _, header in group])
        # With two files at one place, nothing says which stack each belongs to.
        if grid and grid.step and len(grid.order) == 1:
            stacks.append(tuple(group[number][0] for number in grid.order[0]))
    return stacks


def read_stack(names: Sequence[str]) -> tuple[Image, list[Image]]:
    """The volume of one of `stacks_among`, and each slice without its pixels."""
    first = peek(names[0])
    shape = (len(names), *first.shape)
    with reading(names[0]):
        check_fits_in_memory(shape, _COPIES * math.prod(shape) * first.dtype.itemsize, "Name fewer slices.")
    slices = [read(name) for name in names]
    data, no_data = np.stack([one.data for one in slices]), slices[0].no_data
    if any(one.no_data != no_data for one in slices):  # Each has a slope of its own.
        data, no_data = data.astype(np.result_type(data, np.float32)), None
        for plane, one in zip(data, slices, strict=True):
            plane[one.data == one.no_data] = np.nan
    grid = grid_of([(one.metadata["dicom"], 0) for one in slices])
    sizes = known({**slices[0].metadata.get("pixel_sizes", {}), "Z": micrometres(grid and grid.step, "mm")})
    axes = "Z" + slices[0].axes
    volume = replace(
        slices[0],
        data=data,
        axes=axes,
        spacing=spacing_of(axes, sizes),
        no_data=no_data,
        metadata={**slices[0].metadata, "pixel_sizes": sizes},
    )
    return volume, [replace(one, data=np.empty(0, one.data.dtype)) for one in slices]
