"""TIFF, through tifffile: plain, ImageJ's and OME's."""

from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType

from unblur._errors import UnblurError
from unblur.io._format import NUMERIC_TYPES, PHOTO_METADATA, SCIENCE_METADATA, WritableFormat
from unblur.io._output import Output, planes_last, without_unnamed
from unblur.io._source import Source


class Tiff(WritableFormat):
    name = "TIFF"
    suffixes: tuple[str, ...] = (".tif", ".tiff", ".btf")
    read_only_suffixes: tuple[str, ...] = (".lsm", ".stk")
    signature: bytes | None = rb"II[*+]\0|MM\0[*+]"
    loggers = ("tifffile", "imagecodecs")
    own_metadata = MappingProxyType(
        {
            "geotiff": "the GeoTIFF's position",
            "tiff_tags": "the TIFF's text tags",
            "caption": "the caption",
            "imagej_details": "ImageJ's labels, times and look-up tables",
            "ome_details": "OME's name, description, dates, times and stage positions",
            "ome_settings": "OME's settings of the channels and the objective",
        }
    )
    holds = (*SCIENCE_METADATA, *PHOTO_METADATA, "iptc", "dpi", "no_data", *own_metadata)
    types: tuple[str, ...] = NUMERIC_TYPES
    piecewise = True
    long_records = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.tiff.reader import open_image

        return open_image(path)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        one_sample = "S" in axes and shape[axes.index("S")] == 1
        return planes_last(axes.replace("S", "") if one_sample else axes)

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.tiff.writer import write_image

        write_image(path, output)


class OmeTiff(Tiff):
    """Asked for by an output's name. A file of it is recognised, and read, as a TIFF."""

    name = "OME-TIFF"
    suffixes = (".ome.tif", ".ome.tiff", ".ome.btf")
    read_only_suffixes = ()
    signature = None
    types = tuple(name for name in NUMERIC_TYPES if not name.endswith("int64"))

    def can_hold(self, axes: str) -> bool:
        return set(axes) <= set("TCZYXS")

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        named = without_unnamed(axes, shape)
        if not self.can_hold(named):
            raise UnblurError(
                f"OME-TIFF cannot hold axes {named}. Name each T, C or Z with axes, or write a .tif."
            )
        return super().stored_axes(axes, shape).replace("Q", "")


FORMATS = TIFF, OME_TIFF = Tiff(), OmeTiff()
