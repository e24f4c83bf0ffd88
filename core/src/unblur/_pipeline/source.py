"""The pixels of a call, whatever they came as: an array, a dask array, a list of frames or an `Image`."""

import math
import os
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from unblur._errors import UnblurError
from unblur._image import Image
from unblur._limits import MAX_FRAMES
from unblur._pipeline.layout import Item, Layout, Region, default_axes
from unblur.numerics import Array


@dataclass(frozen=True)
class Source:
    """An input with its layout. It hands out one frame at a time and never copies the whole."""

    data: Any
    layout: Layout
    header: Image | None = None
    """What the input's file said, with an empty array of the input's type for its pixels."""
    is_on_cluster: bool = False

    @property
    def is_lazy(self) -> bool:
        return _is_dask(self.data)

    @property
    def dtype(self) -> type[np.floating[Any]]:
        """The type of the result."""
        return _float_type(self.data.dtype)

    def planes(self, item: Item, frame: int = 0, region: Region | None = None) -> Array:
        """One frame as ``(samples, [Z,] Y, X)``, alpha included; in its own type, unless it has no-data."""
        piece = self.data[self.layout.index(item, frame, region)]
        planes = self.layout.as_planes(np.asarray(self._computed(piece) if self.is_lazy else piece))
        if self.header and self.header.no_data is not None:
            return _masked(planes, self.header.no_data, 0, self.dtype)
        return planes

    def _computed(self, piece: Any) -> Any:
        """Compute a piece of a dask array inside the task that asks for it."""
        if not self.is_on_cluster:
            return piece.compute(scheduler="synchronous")
        from distributed import get_client, get_worker, worker_client

        try:
            get_worker()
        except ValueError:
            return get_client().compute(piece).result()
        with worker_client() as client:
            return client.compute(piece).result()


class _FrameList:
    """Frames indexed as if they were stacked."""

    def __init__(self, frames: Sequence[Any]) -> None:
        self._frames = frames
        self.shape = (len(frames), *frames[0].shape)
        self.dtype = np.result_type(*{frame.dtype for frame in frames})

    def __getitem__(self, index: tuple[Any, ...]) -> Any:
        return self._frames[index[0]][index[1:]]


def open_source(image: Any, axes: str | None, psf_ndim: int | None) -> Source:
    """Settle the axes of `image`, and refuse what is no image."""
    if axes is not None and not isinstance(axes, str):
        raise UnblurError(f'axes must be a string such as "ZYX", not {axes!r}.')
    axes = axes.upper() if axes else None
    frames = image if isinstance(image, list | tuple) else [image]
    files = [frame for frame in frames if isinstance(frame, Image)]
    for file in files:
        _refuse_mosaic(file)
    if len({frame.no_data if isinstance(frame, Image) else None for frame in frames}) > 1:
        image = frames = [
            replace(frame, data=measured(frame), no_data=None) if isinstance(frame, Image) else frame
            for frame in frames
        ]
    if isinstance(image, list | tuple) and image and np.ndim(_pixels(image[0])) >= 2:
        data, axes = _from_list(image, axes, psf_ndim)
    else:
        data = _pixels(image)
        axes = axes or default_axes(data.shape, psf_ndim, _named_axes(image))
    if math.isnan(sum(data.shape)):
        raise UnblurError("The dask array's shape is unknown: call its compute_chunk_sizes() first.")
    layout = Layout(axes, tuple(data.shape))
    if layout.size("F") > MAX_FRAMES:
        raise UnblurError(f"{layout.size('F')} frames are above the limit of {MAX_FRAMES}: pass fewer.")
    header = replace(frames[0], data=np.empty(0, data.dtype)) if isinstance(frames[0], Image) else None
    if header and len(files) > 1:
        header = replace(header, metadata={**header.metadata, **_of_later_frames(files)})
    distributed = sys.modules.get("distributed")
    return Source(data, layout, header, bool(_is_dask(data) and distributed and distributed.futures_of(data)))


def measured(image: Image) -> Any:
    """The pixels of an `Image` as they are restored, for a program that passes on only an array.

    Returns
    -------
    array
        Floating point with NaN for `Image.no_data`, except in alpha; the image's own array if it has no such
        value. A dask array stays one.

    Raises
    ------
    UnblurError
        If the image is a raw colour mosaic, which cannot be restored.
    """
    _refuse_mosaic(image)
    data = _pixels(image)
    if image.no_data is None:
        return data
    sample_axis = image.axes.index("S") if "S" in image.axes else None
    return _masked(data, image.no_data, sample_axis, _float_type(data.dtype))


def _refuse_mosaic(image: Image) -> None:
    if pattern := image.metadata.get("mosaic"):
        raise UnblurError(
            f"The image is a raw {pattern} mosaic, whose colours would be mixed: debayer it first."
        )


def _float_type(dtype: np.dtype[Any]) -> type[np.floating[Any]]:
    return np.float64 if dtype.kind == "f" and dtype.itemsize >= 8 else np.float32


def _masked(data: Any, no_data: float, sample_axis: int | None, dtype: type[np.floating[Any]]) -> Any:
    unmeasured = data == no_data
    if sample_axis is not None and (samples := data.shape[sample_axis]) in (2, 4):
        is_colour = np.arange(samples) < samples - 1  # The last is alpha.
        unmeasured &= is_colour.reshape(-1, *[1] * (data.ndim - 1 - sample_axis))
    return np.where(unmeasured, dtype(np.nan), data.astype(dtype, copy=False))


def _of_later_frames(files: Sequence[Image]) -> dict[str, Any]:
    """Entries of `Image.metadata` that tell `unblur.io.write` what only the later frames said."""
    first, *later = (
        {**file.metadata, **{key: getattr(file, key) for key in ("spacing", "channel_names", "optics")}}
        for file in files
    )
    differing = {key for facts in later for key, value in facts.items() if _adds_to(first.get(key), value)}
    left_out = {facts["left_in"]: facts["left_out"] for facts in later if "left_in" in facts}
    entries = {"later_frames_differ_in": sorted(differing), "later_frames_left_out": left_out}
    return {key: value for key, value in entries.items() if value}


def _adds_to(first: Any, later: Any) -> bool:
    try:
        return bool(later and later != first)
    except Exception:  # It holds arrays, or DICOM elements that cannot be parsed.
        return True


def _from_list(images: Sequence[Any], axes: str | None, psf_ndim: int | None) -> tuple[Any, str]:
    frames = [_pixels(image) for image in images]
    for number, frame in enumerate(frames, 1):
        if frame.shape != frames[0].shape:
            raise UnblurError(
                f"The frames differ in size: frame 1 has shape {frames[0].shape} and frame {number} has "
                f"{frame.shape}. Crop them to one size."
            )
    axes = axes or default_axes(frames[0].shape, psf_ndim, _named_axes(images[0]))
    if len(axes) == frames[0].ndim:
        axes = "F" + axes
    stays_a_list = axes[0] in "FTC" and not any(map(_is_dask, frames))
    return (_FrameList(frames) if stays_a_list else np.stack(frames)), axes


def _named_axes(image: Any) -> str | None:
    return image.axes if isinstance(image, Image) else None


def _is_dask(data: Any) -> bool:
    return type(data).__module__.startswith("dask.array")


def _pixels(image: Any) -> Any:
    if isinstance(image, str | os.PathLike):
        raise UnblurError(f"The image must be an array, not a path: pass unblur.io.read({str(image)!r}).")
    data = image.data if isinstance(image, Image) else image
    if isinstance(data, np.ma.MaskedArray):
        data = np.ma.filled(data.astype(data.dtype if data.dtype.kind in "fc" else np.float32), np.nan)
    elif not _is_dask(data):
        try:
            data = np.asarray(data)
        except ValueError as error:
            raise UnblurError(f"The image is not a rectangular array of numbers: {error}") from None
    if data.dtype.kind not in "buif":
        raise UnblurError(f"The image must hold real numbers, not {data.dtype.name}.")
    return data
