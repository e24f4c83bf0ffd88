"""The interface of a file format: all that reading and writing know of one."""

import re
from abc import ABC, abstractmethod
from collections.abc import Mapping
from contextlib import AbstractContextManager
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import MappingProxyType
from typing import TYPE_CHECKING, Any

from unblur._errors import UnblurError
from unblur.io._source import Source

if TYPE_CHECKING:
    from unblur.io._output import Output

START_BYTES = 132
"""How much of a file is matched against a signature. DICOM's comes last, after 128 bytes of preamble."""
PHOTO_METADATA = ("icc_profile", "exif", "xmp", "record")
SCIENCE_METADATA = ("spacing", "channel_names", "optics", "record")
NUMERIC_TYPES = (
    *("uint8", "int8", "uint16", "int16", "uint32", "int32", "uint64", "int64"),
    *("float32", "float64"),
)


class Format(ABC):
    """A format that is read. Every command loads every format, so each imports its libraries in methods."""

    name: str
    suffixes: tuple[str, ...]
    """In lower case, the usual one first."""
    read_only_suffixes: tuple[str, ...] = ()
    """Those of variants that are read, but never written."""
    signature: bytes | None = None
    """A regular expression for the first bytes."""
    needs: tuple[str, ...] = ()
    """The optional modules that it imports."""
    extra: str = ""
    """The extra that installs those."""
    loggers: tuple[str, ...] = ()
    """Those of its libraries, which are kept off the terminal."""
    own_metadata: Mapping[str, str] = MappingProxyType({})
    """The keys of `Image.metadata` that only it reads, each with its name in a note that it was lost."""
    holds_measurements: bool = False
    """Whether every file of it comes from an instrument, and none is a photo."""
    tells_colour: bool = True
    """Whether a file says that an axis is of colour, which is otherwise a guess from its length."""

    def recognises(self, path: Path, start: bytes) -> bool:
        """Whether the file, which begins with `start`, is of this format."""
        return bool(self.signature and re.match(self.signature, start, re.S))

    def is_store(self, folder: Path) -> bool:
        """Whether a folder is one image of this format and nothing else, so that it may be replaced."""
        return False

    @abstractmethod
    def open(self, path: Path) -> AbstractContextManager[Source]:
        """Read the header, and no pixels.

        Account for all that the file holds: further images in `Source.series`, metadata in the `Image`
        (under a key of `own_metadata`, if it is not a shared one), and the rest in `Source.left_out`.
        """

    def result_suffix(self, typed: str) -> str:
        """The default extension for a result made from a file whose own is `typed`."""
        return ".tif"

    def notes_on_leaving(self, metadata: Mapping[str, Any]) -> list[str]:
        """What changes its meaning when an image with this metadata is written in another format."""
        return []

    def check_installed(self) -> None:
        require(self.needs, self.extra, self.name)


class MicroscopeFormat(Format):
    """A microscope maker's own, read by `open_image` in the ``reader.py`` beside the subclass."""

    extra = "microscopes"
    holds_measurements = True

    def open(self, path: Path) -> AbstractContextManager[Source]:
        return import_module(f"{type(self).__module__}.reader").open_image(path)

    def result_suffix(self, typed: str) -> str:
        return ".ome.tif"


class WritableFormat(Format):
    """A format that is written too."""

    holds: tuple[str, ...] = ()
    """The fields of `Image`, and the keys of its metadata, that a written file keeps."""
    long_records: bool = False
    """Whether its record may be of any length, as that of a field of PSFs is."""
    types: tuple[str, ...] = ()
    """The pixel types that `write` takes, narrowest first; empty for all."""
    holds_floats: bool = True
    """If not, a result is written in the integer type of its input."""
    holds_booleans: bool = False
    """If not, they are written as 0 and 255."""
    piecewise: bool = False
    """Whether `write` takes a dask array."""
    compressed: bool = False
    """Whether a written file may be smaller than its pixels."""

    @abstractmethod
    def stored_axes(self, axes: str, shape: tuple[int, ...]) -> str:
        """The order in which it stores these axes, less any of length 1 that it drops; or a refusal."""

    def check_image(self, axes: str, shape: tuple[int, ...], metadata: Mapping[str, Any]) -> None:
        """Refuse, before any work, what it can hold only with other metadata than this."""

    @abstractmethod
    def write(self, path: Path, output: "Output") -> None:
        """Write to a temporary `path`, and add to ``output.notes`` what else was lost."""

    def result_suffix(self, typed: str) -> str:
        return typed if typed.lower() in self.suffixes else self.suffixes[0]


def require(modules: tuple[str, ...], extra: str, purpose: str) -> None:
    """Refuse, with the install command, if one of the optional `modules` is absent."""
    for module in modules:
        if find_spec(module) is None:
            raise UnblurError(
                f"{purpose} needs {module}, which is not installed. "
                f'In a checkout of unblur, run: pip install ".[{extra}]"'
            )
