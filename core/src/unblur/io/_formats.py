"""The table of formats: how each is recognised, and what it can hold."""

import gzip
import re
from dataclasses import dataclass
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType

from unblur._errors import UnblurError

_EXTRAS = {"astropy": "formats", "pydicom": "formats", "dask": "large", "zarr": "large", "yaozarrs": "large"}
_SIGNATURE_BYTES = 132  # DICOM's comes last, after a preamble of 128 bytes.
_ZARR_MARKERS = ("zarr.json", ".zgroup", ".zarray")


@dataclass(frozen=True, kw_only=True)
class Format:
    """A file format. Its modules are imported only when a file needs them."""

    name: str
    suffixes: tuple[str, ...]
    signature: bytes | None
    """A regular expression for the first bytes."""
    reader: str
    """The module with ``open_image(path)``, a context manager that gives a `Source`."""
    writer: str
    """The module with ``stored_axes(kind, axes, shape)`` and ``write_image(path, output)``."""
    needs: tuple[str, ...] = ()
    holds: tuple[str, ...] = ()
    """The fields of `Image`, and the keys of its metadata, that a written file keeps."""
    types: tuple[str, ...] = ()
    """The pixel types that it holds, narrowest first; empty for all."""
    piecewise: bool = False
    """Whether a dask array is written without gathering it."""
    compressed: bool = False
    """Whether a written file may be smaller than its pixels."""

    def load(self, module: str) -> ModuleType:
        """Import the reader or the writer, or say which extra is missing."""
        require(self.needs, self.name)
        return import_module(f"unblur.io.{module}")


_PHOTO = ("icc_profile", "exif", "record")
_SCIENCE = ("spacing", "channel_names", "optics", "record")
_COMMON_TYPES = ("uint8", "int8", "uint16", "int16", "uint32", "int32")

# fmt: off
# DICOM is first because its preamble may be a TIFF header. Old files have none, and start with a tag.
DICOM = Format(name="DICOM", suffixes=(".dcm", ".dicom"), signature=rb".{128}DICM|[\x02\x08]\0[\0-\x18]\0",
               reader="_dicom_reader", writer="_dicom_writer", needs=("pydicom",),
               holds=("spacing", "dicom", "record"))
PNG = Format(name="PNG", suffixes=(".png",), signature=rb"\x89PNG\r\n\x1a\n",
             reader="_png", writer="_png", holds=_PHOTO, types=("uint8", "uint16"), compressed=True)
JPEG = Format(name="JPEG", suffixes=(".jpg", ".jpeg", ".jpe", ".jfif"), signature=rb"\xff\xd8\xff",
              reader="_photo", writer="_photo", holds=_PHOTO, types=("uint8",), compressed=True)
WEBP = Format(name="WebP", suffixes=(".webp",), signature=rb"RIFF....WEBP",
              reader="_photo", writer="_photo", holds=_PHOTO, types=("uint8",), compressed=True)
BMP = Format(name="BMP", suffixes=(".bmp",), signature=rb"BM.{12}[\x0c-\x7c]\0\0\0",
             reader="_photo", writer="_photo", types=("uint8",))
TIFF = Format(name="TIFF", suffixes=(".tif", ".tiff", ".btf"), signature=rb"II[*+]\0|MM\0[*+]",
              reader="_tiff_reader", writer="_tiff_writer", holds=(*_SCIENCE, "icc_profile"),
              types=(*_COMMON_TYPES, "uint64", "int64", "float32", "float64"), piecewise=True)
OME_TIFF = Format(name="OME-TIFF", suffixes=(".ome.tif", ".ome.tiff", ".ome.btf"), signature=None,
                  reader="_tiff_reader", writer="_tiff_writer", holds=TIFF.holds,
                  types=(*_COMMON_TYPES, "float32", "float64"), piecewise=True)
OME_ZARR = Format(name="OME-Zarr", suffixes=(".ome.zarr", ".zarr"), signature=None,
                  reader="_zarr_reader", writer="_zarr_writer", needs=("zarr", "dask", "yaozarrs"),
                  holds=_SCIENCE, types=TIFF.types, piecewise=True, compressed=True)
FITS = Format(name="FITS", suffixes=(".fits", ".fit", ".fts"), signature=rb"SIMPLE  =",
              reader="_fits", writer="_fits", needs=("astropy",), holds=("fits_header", "record"),
              types=TIFF.types)
NPY = Format(name="NumPy .npy", suffixes=(".npy",), signature=rb"\x93NUMPY",
             reader="_npy", writer="_npy", piecewise=True)
# fmt: on

FORMATS = (DICOM, PNG, JPEG, WEBP, BMP, TIFF, OME_TIFF, OME_ZARR, FITS, NPY)
_BY_SUFFIX = {suffix: kind for kind in FORMATS for suffix in kind.suffixes}
_ONLY_READ = (".fits.gz", ".fits.fz", ".lsm", ".stk")

SUFFIXES = tuple(sorted((*_BY_SUFFIX, *_ONLY_READ), key=len, reverse=True))
"""The extensions that count as images in a folder: lower case, longest first."""


def require(modules: tuple[str, ...], purpose: str) -> None:
    """Refuse, with the install command, if one of the optional `modules` is absent."""
    for module in modules:
        if find_spec(module) is None:
            raise UnblurError(
                f"{purpose} needs {module}, which is not installed. "
                f'In a checkout of unblur, run: pip install ".[{_EXTRAS[module]}]"'
            )


def split_suffix(name: str) -> tuple[str, str]:
    """A file name's stem and extension, taking such as ``.ome.tif`` as one extension."""
    known = next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), Path(name).suffix)
    cut = len(name) - len(known)
    return name[:cut], name[cut:]


def is_zarr_store(path: Path) -> bool:
    return any((path / marker).is_file() for marker in _ZARR_MARKERS)


def format_by_content(path: Path) -> Format | None:
    """The format of an existing file, or None if it is no image."""
    if path.is_dir():
        if is_zarr_store(path):
            return OME_ZARR
        raise UnblurError("this is a folder, and not a Zarr store. Name an image in it.")
    if path.exists() and not path.is_file():
        raise UnblurError("this is a pipe or a device. Save the image to a file first.")
    with path.open("rb") as file:
        start = file.read(_SIGNATURE_BYTES)
    if not start:
        raise UnblurError("the file is empty. Copy or export it again.")
    candidates: tuple[Format, ...] = FORMATS
    if start.startswith(b"\x1f\x8b"):
        with gzip.open(path) as packed:
            start, candidates = packed.read(_SIGNATURE_BYTES), (FITS,)
    return next(
        (kind for kind in candidates if kind.signature and re.match(kind.signature, start, re.S)), None
    )


def format_by_name(path: Path) -> Format:
    """The format that an output's extension asks for."""
    suffix = split_suffix(path.name)[1]
    if suffix.lower() not in _BY_SUFFIX:
        cause = f"cannot write {suffix} files" if suffix else "the name has no extension to tell the format"
        raise UnblurError(f"{cause}. Use one of: {', '.join(sorted(kind.suffixes[0] for kind in FORMATS))}.")
    return _BY_SUFFIX[suffix.lower()]
