"""JPEG, WebP and BMP, through Pillow."""

from contextlib import AbstractContextManager
from pathlib import Path
from types import MappingProxyType

from unblur.io._format import PHOTO_METADATA, WritableFormat
from unblur.io._output import Output, one_picture
from unblur.io._source import Source


class _PillowFormat(WritableFormat):
    longest_side: int
    types = ("uint8",)
    holds_floats = False

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.pillow.reader import open_image

        return open_image(path, self)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        return one_picture(self.name, axes, shape, self.longest_side)

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.pillow.writer import write_image

        write_image(path, output)


class Jpeg(_PillowFormat):
    name = "JPEG"
    suffixes = (".jpg", ".jpeg", ".jpe", ".jfif")
    signature = rb"\xff\xd8\xff"
    own_metadata = MappingProxyType({"jpeg_comments": "the JPEG's comments"})
    holds = (*PHOTO_METADATA, "iptc", "jpeg_comments", "dpi")
    compressed = True
    longest_side = 65500


class WebP(_PillowFormat):
    name = "WebP"
    suffixes = (".webp",)
    signature = rb"RIFF....WEBP"
    holds = PHOTO_METADATA
    compressed = True
    longest_side = 16383


class Bmp(_PillowFormat):
    name = "BMP"
    suffixes = (".bmp",)
    signature = rb"BM.{12}[\x0c-\x7c]\0\0\0"
    holds = ("dpi",)
    longest_side = 2**31 - 1


FORMATS = JPEG, WEBP, BMP = Jpeg(), WebP(), Bmp()
