"""Reading MRC. Rows stay in the file's order."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import mrcfile
import numpy as np

from unblur.io._lengths import micrometres
from unblur.io._planes import ReadPlane, plane_source
from unblur.io._source import Source

_MRC_2014 = 20140
_IMOD_STAMP_AT, _IMOD_STAMP, _IMOD_SIGNED_BYTES = 152, 1146047817, 1


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    with mrcfile.open(path, header_only=True, permissive=True) as file:
        header, voxel = file.header, file.voxel_size
    shape, dtype = mrcfile.utils.data_shape_from_header(header), _dtype(header)
    axes = _stored_axes(header, len(shape))
    # Seven digits are all that the header's float32 has.
    sizes = {axis: micrometres(f"{float(voxel[axis.lower()]):.7g}", "angstrom") for axis in "ZYX"}
    lengths = dict(zip(axes, shape, strict=True))
    source = plane_source(path, partial(_planes, path, axes, dtype), lengths, dtype, sizes)
    if "T" in source.described.axes and header.ispg == 0 and header.nversion < _MRC_2014:
        # Older programs mark a volume as they mark a stack of images.
        source = replace(source, described=replace(source.described, axes="QYX"), suffix=".tif")
    end = header.nbytes + int(header.nsymbt) + math.prod(shape) * dtype.itemsize
    yield replace(source, cut_short=end > path.stat().st_size)


def _stored_axes(header: Any, count: int) -> str:
    if header.ispg == 0:
        return "TYX"[-count:]
    order = [int(header[name]) for name in ("maps", "mapr", "mapc")]
    space = "".join("XYZ"[axis - 1] for axis in order) if sorted(order) == [1, 2, 3] else "ZYX"
    return ("T" + space)[-count:]


def _dtype(header: Any) -> np.dtype:
    """The standard's bytes are signed. IMOD's are not, unless it sets a flag."""
    dtype: np.dtype = mrcfile.utils.data_dtype_from_header(header)
    stamp, flags = np.frombuffer(header.tobytes(), header.mode.dtype, 2, _IMOD_STAMP_AT)
    is_unsigned = dtype == np.int8 and stamp == _IMOD_STAMP and not flags & _IMOD_SIGNED_BYTES
    return np.dtype(np.uint8) if is_unsigned else dtype


@contextmanager
def _planes(path: Path, axes: str, dtype: np.dtype) -> Iterator[ReadPlane]:
    with mrcfile.mmap(path, permissive=True) as file:
        ordered = sorted(axes, key="TZYX".index)
        data = file.data.view(dtype).transpose([axes.index(axis) for axis in ordered])
        yield lambda place: data[tuple(place.get(axis, 0) for axis in ordered[:-2])]
