"""NumPy's .npy."""

from contextlib import AbstractContextManager
from pathlib import Path

from unblur.io._format import WritableFormat
from unblur.io._output import Output
from unblur.io._source import Source


class Npy(WritableFormat):
    name = "NumPy .npy"
    suffixes = (".npy",)
    signature = rb"\x93NUMPY"
    tells_colour = False
    holds_booleans = True
    piecewise = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.npy.reader import open_image

        return open_image(path)

    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        return axes

    def write(self, path: Path, output: Output) -> None:
        from unblur.io._formats.npy.writer import write_image

        write_image(path, output)


FORMATS = (Npy(),)
