"""HEIC, through pillow-heif, and AVIF, through Pillow and imagecodecs. They share the HEIF container."""

from contextlib import AbstractContextManager
from pathlib import Path

from unblur.io._format import Format
from unblur.io._source import Source


class _Heif(Format):
    def result_suffix(self, typed: str) -> str:
        return ".png"


class Avif(_Heif):
    name = "AVIF"
    suffixes = (".avif",)
    signature = rb"....ftyp(?:....){0,8}avi[fs]"

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.heif.avif import open_image

        return open_image(path)


class Heic(_Heif):
    name = "HEIC"
    suffixes = (".heic", ".heif", ".hif")
    signature = rb"....ftyp(?:hei[cxms]|hev[cx]|mif1|msf1)"
    needs = ("pillow_heif",)
    extra = "heic"

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.heif.heic import open_image

        return open_image(path)


FORMATS = (Avif(), Heic())
