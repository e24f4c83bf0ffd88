"""Reading: recognise the format, check the header against the limits, then load."""

import math
import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from unblur import _limits
from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io import _formats
from unblur.io._appearance import dpi_in_exif
from unblur.io._blur_files import with_stored_blur
from unblur.io._failures import CUT_SHORT, reading
from unblur.io._format import Format, require
from unblur.io._losses import unread
from unblur.io._memory import check_fits_in_memory
from unblur.io._source import Source
from unblur.io._text import read_matrix
from unblur.io._tone import declared_tone

PathName = str | os.PathLike[str]
_SERIES_LISTED = 12


@dataclass(frozen=True, kw_only=True)
class Header:
    """What `read` would return, less the pixels."""

    shape: tuple[int, ...]
    dtype: np.dtype
    axes: str
    spacing: tuple[float, ...] | None
    record: Any
    suffix: str
    """The extension that a result made from this file has by default."""
    piecewise: bool
    """Whether ``lazy=True`` reads it piece by piece."""
    series: tuple[str, ...]
    """The name of each image in the file."""


def read(path: PathName, *, lazy: bool = False, series: int | str | None = None) -> Image:
    """Read an image file, whatever its extension.

    Parameters
    ----------
    path
        A PNG, JPEG, WebP, BMP, HEIC, AVIF, camera RAW, TIFF, CZI, ND2, LIF, MRC, FITS, DICOM or ``.npy``
        file, or an OME-Zarr folder.
    lazy
        Give a dask array that reads piece by piece. Photos in other formats than TIFF, and FITS and DICOM,
        are read whole all the same.
    series
        Which image of a file that holds several: its number, from 0, or its name. By default the main one.

    Returns
    -------
    Image
        Upright pixels in the file's own type and units, with their axes, pixel size and metadata.

    Raises
    ------
    UnblurError
        If the file is missing, damaged, not an image, or larger than memory.
    """
    with _opened(path, series) as (_, source):
        if lazy and source.load_lazily and not source.cut_short:
            _check_piecewise(source.shape)
            require(("dask",), "large", "reading piece by piece")
            return replace(source.described, data=source.load_lazily())
        return _load(source)


def read_psf(path: PathName) -> Image:
    """Read a point-spread function from any image file, or from a text or CSV matrix.

    Colour is averaged and alpha is dropped. The values are otherwise as the file has them.
    If a `unblur.Blur` was written to the file, they are its central PSF, and `Image.blur` is all of it.
    """
    with reading(name_of(path)):
        if _formats.format_by_content(_located(path)) is None:
            matrix = read_matrix(_located(path))
            _check_psf_shape(matrix.shape)
            return Image(data=matrix, axes="YX")
    with _opened(path) as (kind, source):
        _check_psf_shape(source.shape)
        psf = with_stored_blur(_load(source))
    if "S" not in psf.axes:
        return psf
    if not psf.axes.endswith("S"):  # Three planes are a photo's colours by custom, but a PSF's slices.
        return replace(psf, axes=psf.axes.replace("S", "Q"))
    if not kind.tells_colour:  # A bare array that is 3 wide is more likely a small stack than a colour PSF.
        return replace(psf, axes="YX".rjust(psf.data.ndim, "Q"))
    colours = psf.data[..., : 3 if psf.data.shape[-1] >= 3 else 1]
    return replace(psf, data=colours.mean(axis=-1), axes=psf.axes[:-1], metadata={})


def peek(path: PathName, series: int | str | None = None) -> Header:
    """Describe an image file from its header alone."""
    with _opened(path, series) as (kind, source):
        if source.cut_short:
            _check_loadable(source)
        typed = _formats.split_suffix(Path(path).name)[1]
        return Header(
            shape=source.shape,
            dtype=source.dtype.newbyteorder("="),
            axes=source.described.axes,
            spacing=source.described.spacing,
            record=source.described.record,
            suffix=source.suffix or kind.result_suffix(typed),
            piecewise=source.load_lazily is not None,
            series=_series_names(source),
        )


def output_suffix(path: PathName, series: int | str | None = None) -> str:
    """The extension of a result made from this file: that of its real format, as spelt in its name."""
    return peek(path, series).suffix


def name_of(path: PathName) -> str:
    """The path as it was typed, for messages."""
    if not isinstance(path, str | os.PathLike):
        raise UnblurError(f"The first argument must be the file's path, not a {type(path).__name__}.")
    return os.fspath(path)


def _located(path: PathName) -> Path:
    # Absolute, because a lazy array may be read by a worker in another folder.
    return Path(os.path.expanduser(path)).absolute()  # noqa: PTH111 (Path's own raises on a name like ~a.png)


@contextmanager
def _opened(path: PathName, series: int | str | None = None) -> Iterator[tuple[Format, Source]]:
    with reading(name_of(path)):
        located = _located(path)
        kind = _formats.format_by_content(located)
        if kind is None:
            names = ", ".join(sorted(kind.name for kind in _formats.FORMATS))
            raise UnblurError(f"not an image in a format that unblur reads. Convert it to one of: {names}.")
        kind.check_installed()
        with kind.open(located) as main:
            source = main if series is None else _chosen(main, series)
            if source.dtype.kind not in "buif":
                raise UnblurError(f"it holds {source.dtype.name} values. An image must be of real numbers.")
            if len(source.shape) < 2 or min(source.shape) < 1:
                raise UnblurError(f"it holds an array of shape {source.shape}, which is not an image.")
            dpi = dpi_in_exif(source.described.metadata.get("exif"))
            described = replace(
                source.described,
                tone=source.described.tone or declared_tone(source.described.metadata),
                is_measurement=source.described.is_measurement or kind.holds_measurements,
                metadata={
                    **({"dpi": dpi} if dpi else {}),
                    **source.described.metadata,
                    **unread(source, located),
                },
            )
            yield kind, replace(source, described=described)


def _series_names(source: Source) -> tuple[str, ...]:
    return tuple(source.series.names) if source.series else ("",)


def _chosen(source: Source, wanted: int | str) -> Source:
    names = _series_names(source)
    matches = [index for index in range(len(names)) if str(index) == str(wanted)]
    matches = matches or [index for index, name in enumerate(names) if name and name == wanted]
    if len(matches) != 1:
        listed = [f"{index} ({name})" if name else str(index) for index, name in enumerate(names)]
        if len(listed) > _SERIES_LISTED:
            listed[_SERIES_LISTED - 1 : -1] = ["..."]
        cause = "several series are named" if matches else "it has no series"
        raise UnblurError(f"{cause} {wanted!r}. Choose one of: {', '.join(listed)}.")
    return source.series.open(matches[0]) if source.series and matches != [source.series.index] else source


def _check_loadable(source: Source) -> None:
    cure = "Crop it, or convert it to TIFF or OME-Zarr, which are read piece by piece."
    if source.load_lazily:
        cure = "Read it piece by piece: lazy=True, or --max-memory on the command line."
    if source.cut_short:
        cure = f"TIFF and OME-Zarr can be read piece by piece (lazy=True, --max-memory), but {CUT_SHORT}"
    check_fits_in_memory(source.shape, math.prod(source.shape) * source.dtype.itemsize * source.copies, cure)
    if source.cut_short:
        raise UnblurError(CUT_SHORT)


def _load(source: Source) -> Image:
    _check_loadable(source)
    pixels = np.require(source.load(), source.dtype.newbyteorder("="), ("C", "W", "E"))
    return replace(source.described, data=pixels.reshape(source.shape))


def _check_piecewise(shape: tuple[int, ...]) -> None:
    if math.prod(shape) > _limits.MAX_PIECEWISE_PIXELS:
        raise UnblurError(
            f"{' x '.join(map(str, shape))} pixels are over the limit of {_limits.MAX_PIECEWISE_PIXELS:,}, "
            "even piece by piece. Split it into several files."
        )


def _check_psf_shape(shape: tuple[int, ...]) -> None:
    if max(shape) > _limits.MAX_PSF_SIDE:
        raise UnblurError(
            f"a PSF of {' x '.join(map(str, shape))} is over the limit of {_limits.MAX_PSF_SIDE} pixels "
            "a side. Crop it around its centre."
        )
