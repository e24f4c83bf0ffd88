"""Nikon's ND2, through nd2."""

from contextlib import AbstractContextManager
from pathlib import Path

from unblur.io._format import Format
from unblur.io._source import Source


class Nd2(Format):
    name = "ND2"
    suffixes = (".nd2",)
    signature = rb"\xda\xce\xbe\n"
    needs = ("nd2",)
    extra = "microscopes"
    holds_measurements = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.nd2.reader import open_image

        return open_image(path)

    def result_suffix(self, typed: str) -> str:
        return ".ome.tif"


FORMATS = (Nd2(),)
