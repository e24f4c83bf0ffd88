"""Leica's LIF, through liffile."""

from contextlib import AbstractContextManager
from pathlib import Path

from unblur.io._format import Format
from unblur.io._source import Source


class Lif(Format):
    name = "LIF"
    suffixes = (".lif",)
    signature = rb"p\0\0\0....\*....<\0"
    needs = ("liffile",)
    extra = "microscopes"
    loggers = ("liffile",)
    holds_measurements = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.lif.reader import open_image

        return open_image(path)

    def result_suffix(self, typed: str) -> str:
        return ".ome.tif"


FORMATS = (Lif(),)
