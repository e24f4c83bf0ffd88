"""PNG. Pixels go through libpng, since Pillow drops 16-bit colour to 8; metadata is a list of chunks."""

from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType

from unblur.io._format import PHOTO_METADATA, WritableFormat
from unblur.io._output import Output, one_picture
from unblur.io._source import Source

_LONGEST_SIDE = 1_000_000  # libpng's own limit.


class Png(WritableFormat):
    name = "PNG"
    suffixes = (".png",)
    signature = rb"\x89PNG\r\n\x1a\n"
    loggers = ("imagecodecs",)
    own_metadata = MappingProxyType({"png_chunks": "the PNG's text and colour chunks"})
    holds = (*PHOTO_METADATA, "png_chunks", "dpi")
    types = ("uint8", "uint16")
    holds_floats = False
    long_records = True
    compressed = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.png.reader import open_image

        return open_image(path)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        return one_picture(self.name, axes, shape, _LONGEST_SIDE)

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.png.writer import write_image

        write_image(path, output)


FORMATS = (Png(),)
