"""Zeiss's CZI, through Zeiss's pylibCZIrw."""

from contextlib import AbstractContextManager
from pathlib import Path

from unblur.io._format import Format
from unblur.io._source import Source


class Czi(Format):
    name = "CZI"
    suffixes = (".czi",)
    signature = rb"ZISRAWFILE"
    needs = ("pylibCZIrw",)
    extra = "microscopes"
    holds_measurements = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.czi.reader import open_image

        return open_image(path)

    def result_suffix(self, typed: str) -> str:
        return ".ome.tif"


FORMATS = (Czi(),)
