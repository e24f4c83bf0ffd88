"""OME-Zarr and bare Zarr arrays, through zarr and yaozarrs."""

from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType

from unblur.io._format import NUMERIC_TYPES, SCIENCE_METADATA, WritableFormat
from unblur.io._output import Output
from unblur.io._source import Source

_MARKERS = ("zarr.json", ".zgroup", ".zarray")


class OmeZarr(WritableFormat):
    name = "OME-Zarr"
    holds_measurements = True
    suffixes = (".ome.zarr", ".zarr")
    needs, extra = ("zarr", "dask", "yaozarrs"), "large"
    own_metadata = MappingProxyType({"zarr_placement": "OME-Zarr's translation and time step"})
    holds = (*SCIENCE_METADATA, "zarr_placement")
    types = NUMERIC_TYPES
    piecewise = True
    long_records = True
    compressed = True

    def is_store(self, folder: Path) -> bool:
        return any((folder / marker).is_file() for marker in _MARKERS)

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.ome_zarr.reader import open_image

        return open_image(path)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        from unblur.io._formats.ome_zarr.writer import stored_axes

        return stored_axes(axes, shape)

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.ome_zarr.writer import write_image

        write_image(path, output)


FORMATS = (OmeZarr(),)
