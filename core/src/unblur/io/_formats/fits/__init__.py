"""FITS, through astropy. Rows stay in the file's order, so that the header's coordinates stay true."""

import gzip
from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType

from unblur.io._format import NUMERIC_TYPES, START_BYTES, WritableFormat
from unblur.io._output import Output
from unblur.io._source import Source

_GZIP_START = b"\x1f\x8b"


class Fits(WritableFormat):
    name = "FITS"
    holds_measurements = True
    suffixes = (".fits", ".fit", ".fts")
    read_only_suffixes = (".fits.gz", ".fits.fz")
    signature = rb"SIMPLE  ="
    needs, extra = ("astropy",), "formats"
    own_metadata = MappingProxyType({"fits_header": "the FITS header"})
    holds = ("fits_header", "record")
    types = NUMERIC_TYPES

    def recognises(self, path: Path, start: bytes) -> bool:
        if start.startswith(_GZIP_START):
            with gzip.open(path) as packed:
                start = packed.read(START_BYTES)
        return super().recognises(path, start)

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.fits.reader import open_image

        return open_image(path)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        return "".join(sorted(axes, key="SYX".find))

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.fits.writer import write_image

        write_image(path, output)


FORMATS = (Fits(),)
