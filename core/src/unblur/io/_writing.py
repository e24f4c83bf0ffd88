"""Writing: check the request, fit axes and type to the format, and say what was lost."""

import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from unblur._blur import Blur
from unblur._errors import UnblurError
from unblur._field import Field
from unblur._image import Image
from unblur._pipeline.result import Result
from unblur.io import _atomic, _blur_files, _no_data, _record
from unblur.io._convert import Tally, convert, to_picture
from unblur.io._failures import writing
from unblur.io._format import WritableFormat
from unblur.io._formats import format_by_name
from unblur.io._lengths import positive, spacing_of
from unblur.io._losses import check_nothing_is_destroyed, notes_on_losses
from unblur.io._memory import check_fits_in_memory
from unblur.io._output import Output
from unblur.io._pieces import compute
from unblur.io._reading import PathName, name_of
from unblur.io._source import guess_axes
from unblur.io._widening import widening_note, wider_type

_WORTH_TIDYING = 2**22  # Values. Searching the folder for each small file would slow a long batch.
_GATHERING_COPIES = 3  # The pieces, the joined array, and the encoder's own.
_ONLY_THE_PSF = "Of the blur, this file holds only the central PSF. A TIFF would hold it all."


def write(
    path: PathName,
    image: Any,
    *,
    axes: str | None = None,
    spacing: Sequence[float] | None = None,
    dtype: DTypeLike | None = None,
    record: Mapping[str, Any] | None = None,
    overwrite: bool = False,
    widen: bool = False,
) -> list[str]:
    """Write an image in the format that the extension names. The file appears whole or not at all.

    Parameters
    ----------
    path
        Ends in ``.png``, ``.jpg``, ``.webp``, ``.bmp``, ``.tif``, ``.ome.tif``, ``.ome.zarr``, ``.fits``,
        ``.dcm`` or ``.npy``.
    image
        An array; an `Image`, whose metadata is written too; or a `unblur.Result`, with its record and the
        metadata of its input. A dask array goes piece by piece into TIFF, OME-Zarr or ``.npy``.
        A `unblur.Blur` or a `unblur.Field` of PSFs makes a file for `read_psf`.
    axes, spacing
        As in `Image`, whose own they replace.
    dtype
        The type to store. Values are rounded and clipped to it, never rescaled. By default the array's own;
        for a result in a format without floating point, that of the file that it was made from.
    record
        The ``method`` and ``options`` that made the image, to keep in the file's metadata.
    overwrite
        Replace an existing file or Zarr store.
    widen
        Store a wider type than `dtype`, if the image is a measurement and over 1 % of its light would be
        clipped. A result's default type is always widened so. A dask array is then computed a second time.

    Returns
    -------
    list of str
        Notes on whatever the file does not hold as it was given.
    """
    with writing(name_of(path)):
        if isinstance(image, Field | Blur):
            blur = Blur(field=image) if isinstance(image, Field) else image
            image = replace(_blur_files.as_image(blur), blur=blur)
        lost = []
        if isinstance(image, Image) and image.blur:
            record = image.record if record is None else record
            if format_by_name(Path(path)).long_records:
                record = _blur_files.with_blur(record, image.blur)
            else:
                image, record = replace(image, record=None), _blur_files.without_blur(record)
                lost = [_ONLY_THE_PSF]
        if dtype is None:
            dtype, widen = _input_type(image, format_by_name(Path(path))), isinstance(image, Result)
        restored, image = isinstance(image, Result), _as_image(image, axes)
        wanted = _real_type(image.data.dtype if dtype is None else dtype)
        while True:
            try:
                output = _store(path, image, spacing, wanted, record, overwrite, restored, widen)
                break
            except _TooNarrowError as narrow:
                lost.append(widening_note(wanted, narrow.wider, narrow.tally))
                wanted, widen = narrow.wider, False
    return [*output.tally.notes(output.dtype), *output.notes, *notes_on_losses(output), *lost]


class _TooNarrowError(Exception):
    """Abandons a file whose type has turned out to lose light."""

    def __init__(self, wider: np.dtype, tally: Tally) -> None:
        self.wider, self.tally = wider, tally


def _store(
    path: PathName,
    image: Image,
    spacing: Sequence[float] | None,
    wanted: np.dtype,
    record: Mapping[str, Any] | None,
    overwrite: bool,
    restored: bool,
    widen: bool,
) -> Output:
    kind, destination, stored_axes = _plan(
        path, image.axes, image.data.shape, wanted, overwrite, image.metadata
    )
    output = _prepare(image, kind, stored_axes, _sizes(image, spacing), wanted, record, restored)

    def check_light() -> None:
        if widen and (wider := wider_type(image, wanted, output.tally, kind)) is not None:
            raise _TooNarrowError(wider, output.tally)

    check_light()
    with _atomic.whole_or_nothing(destination, overwrite) as temporary:
        kind.write(temporary, output)
        check_light()  # The pieces of a dask array are counted only as they are written.
    return output


def check_writable(
    path: PathName,
    *,
    axes: str,
    shape: Sequence[int],
    dtype: DTypeLike | None,
    overwrite: bool,
    metadata: Mapping[str, Any] | None = None,
) -> None:
    """Raise now whatever `write` would refuse later, for an image like this."""
    with writing(name_of(path)):
        wanted = _real_type(np.uint8 if dtype is None else dtype)
        _plan(path, axes.upper(), tuple(shape), wanted, overwrite, metadata or {})


def _plan(
    path: PathName,
    axes: str,
    shape: tuple[int, ...],
    dtype: np.dtype,
    overwrite: bool,
    metadata: Mapping[str, Any],
) -> tuple[WritableFormat, Path, str]:
    kind = format_by_name(Path(path))
    _check_axes(axes, shape)
    kind.check_installed()
    stored_axes = kind.stored_axes(axes, shape)
    kind.check_image(axes, shape, metadata)
    destination = Path(os.path.realpath(os.path.expanduser(path)))  # noqa: PTH111 (as in reading)
    check_nothing_is_destroyed(destination, metadata)
    _atomic.check_destination(destination, overwrite)
    _atomic.check_folder_is_writable(destination)
    if math.prod(shape) > _WORTH_TIDYING:
        _atomic.remove_leftovers(destination)
    if not kind.compressed:
        _atomic.check_room(destination, math.prod(shape) * dtype.itemsize)
    return kind, destination, stored_axes


def _as_image(image: Any, axes: str | None) -> Image:
    if isinstance(image, Result):
        image = _restored_image(image)
    given = image if isinstance(image, Image) else Image(data=image, axes="")
    data = given.data
    if np.ma.isMaskedArray(data) and data.mask.any():
        data = np.where(data.mask, np.float32(np.nan), data.data)
    if not (hasattr(data, "dask") and hasattr(data, "map_blocks")):
        try:
            data = np.asarray(data)
        except ValueError:
            raise UnblurError("the rows or frames to write differ in size. Pass one array.") from None
    _real_type(data.dtype)
    return replace(given, data=data, axes=(axes or given.axes or guess_axes(data.shape)).upper())


def _restored_image(result: Result) -> Image:
    """The result, with all that its input's file said."""
    if result.image is None:
        raise UnblurError("this result holds only a PSF. Write its `psf`.")
    axes, spacing = result.options["axes"].replace("F", ""), result.options.get("spacing")
    file = result.header or Image(data=None, axes=axes)
    if axes != file.axes and axes == file.axes.replace("Z", "Q"):  # One plane was restored as a picture.
        sizes = _by_axis(file.axes, file.spacing) | _by_axis(axes, spacing)
        axes, spacing = file.axes, spacing_of(file.axes, sizes) or spacing
    return replace(
        file,
        data=result.image,
        axes=axes,
        spacing=spacing,
        optics=result.options.get("optics", {}),
        record=result.record,
        # A blind method asks for this restorer only if the image counts photons.
        is_measurement=file.is_measurement or "richardson-lucy" in result.details.keys() - {result.method},
    )


def _by_axis(axes: str, spacing: Sequence[float] | None) -> dict[str, float]:
    return dict(zip((axis for axis in axes if axis in "ZYX"), spacing or (), strict=False))


def _input_type(image: Any, kind: WritableFormat) -> np.dtype | None:
    """The integer type that a result was made from, if the format has no floating point."""
    if not (isinstance(image, Result) and image.header) or image.header.data.dtype.kind not in "iu":
        return None
    return None if kind.holds_floats else image.header.data.dtype


def _real_type(dtype: Any) -> np.dtype:
    try:
        checked = np.dtype(dtype)
    except TypeError:
        raise UnblurError(f"{dtype!r} is not a pixel type. Use such as uint8, uint16 or float32.") from None
    if checked.kind not in "buif":
        raise UnblurError(f"cannot write {checked.name} values. Pass an array of real numbers, or an Image.")
    return checked.newbyteorder("=")


def _check_axes(axes: str, shape: tuple[int, ...]) -> None:
    if len(shape) < 2 or not all(length > 0 for length in shape):
        raise UnblurError(f"an array of shape {shape} is not an image.")
    named = axes.replace("Q", "")
    if (
        len(axes) != len(shape)
        or len(set(named)) < len(named)
        or not set("YX") <= set(named) <= set("TFCZYXS")
    ):
        raise UnblurError(
            f"axes {axes!r} do not fit shape {shape}. Give each dimension a letter of TFCZYXS, with Y and X."
        )
    if "S" in axes and shape[axes.index("S")] > 4:
        raise UnblurError(f"axis S holds up to 4 colour samples, not {shape[axes.index('S')]}. Call it C.")


def _sizes(image: Image, spacing: Sequence[float] | None) -> dict[str, float]:
    """The pixel size along each spatial axis for which it is known."""
    spatial = [axis for axis in image.axes if axis in "ZYX"]
    if spacing is None and image.spacing is None:
        return {axis: size for axis, size in image.metadata.get("pixel_sizes", {}).items() if axis in spatial}
    given = np.atleast_1d(image.spacing if spacing is None else spacing).tolist()  # type: ignore[arg-type]
    if spacing is None and len(given) != len(spatial):  # An axis was renamed to or from Z since reading.
        spatial, given = ["Y", "X"], given[-2:]
    if len(given) != len(spatial) or not all(map(positive, given)):
        raise UnblurError(
            f"spacing {spacing or image.spacing} must be one positive size for each of {spatial}."
        )
    return dict(zip(spatial, map(float, given), strict=True))


def _prepare(
    image: Image,
    kind: WritableFormat,
    axes: str,
    sizes: dict[str, float],
    wanted: np.dtype,
    record: Mapping[str, Any] | None,
    restored: bool,
) -> Output:
    data = _rearranged(image.data, image.axes, axes)
    if not isinstance(data, np.ndarray) and not kind.piecewise:
        cure = f"{kind.name} is written whole: write a .tif or an .ome.zarr."
        check_fits_in_memory(data.shape, _GATHERING_COPIES * data.nbytes, cure)
        data = compute(data)
    tally, notes = Tally(), []
    if wanted.kind == "b" and not kind.holds_booleans:
        data, wanted = (data > 0.5).astype(np.uint8) * np.uint8(255), np.dtype(np.uint8)
    stored = _stored_type(wanted, kind)
    has_alpha = axes.endswith("S") and data.shape[-1] in (2, 4)
    no_data = image.no_data
    if no_data is not None and data.dtype.kind == "f":
        # Where no tag can name the value, NaN says it better.
        if (
            stored is not None
            and _no_data.fits(no_data, stored)
            and ("no_data" in kind.holds or stored.kind != "f")
        ):
            data = _no_data.marked(data, no_data, stored, restored=restored, has_alpha=has_alpha)
            notes += [
                f"Any missing pixels were written as {no_data:g}, the input's no-data value."
            ] * restored
        elif restored or "no_data" in kind.holds:
            no_data = None
    if stored is None:
        data, done = to_picture(convert(data, wanted, tally), has_alpha, kind.types, fitted := Tally())
        tally.clipped, tally.missing = tally.clipped + fitted.clipped, tally.missing + fitted.missing
        notes.append(
            f"{kind.name} cannot hold {wanted.name}: the values were {done}. A TIFF would keep them."
        )
        stored = data.dtype
    else:
        if isinstance(data, np.ndarray):
            data = convert(data, stored, tally)
        if stored != wanted:
            notes.append(f"{kind.name} cannot hold {wanted.name}: the values were written as {stored.name}.")
    channels = data.shape[axes.index("C")] if "C" in axes else 1
    names = image.channel_names
    if names and len(names) != channels:
        notes.append(f"The {len(names)} channel names were left out, as they do not fit axes {image.axes}.")
    record = image.record if record is None else record
    return Output(
        kind=kind,
        data=data,
        dtype=stored,
        axes=axes,
        sizes={axis: size for axis, size in sizes.items() if axis in axes},
        channel_names=tuple(map(str, names)) if names and len(names) == channels else None,
        optics=_record.plain(image.optics),
        metadata=image.metadata,
        record=None if record is None else _record.as_stored(record, may_be_long=kind.long_records),
        tally=tally,
        no_data=no_data,
        notes=notes,
    )


def _rearranged(data: Any, axes: str, stored_axes: str) -> Any:
    """`data` in the stored order. An axis that is not stored has length 1."""
    unused = list(axes)
    order = []
    for axis in reversed(stored_axes):
        order.append(len(unused) - 1 - unused[::-1].index(axis))
        unused[order[-1]] = ""
    dropped = [index for index, axis in enumerate(unused) if axis]
    return data.transpose(*dropped, *reversed(order))[(0,) * len(dropped) + (...,)]


def _stored_type(wanted: np.dtype, kind: WritableFormat) -> np.dtype | None:
    """The type itself, or the narrowest that holds its values. None if they must be scaled."""
    if not kind.types or wanted.name in kind.types:
        return wanted
    if "float64" not in kind.types:
        return None
    return np.dtype(next((name for name in kind.types if np.can_cast(wanted, name)), "float64"))
