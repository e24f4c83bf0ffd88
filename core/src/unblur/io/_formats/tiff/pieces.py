"""Read boxes out of a TIFF of any layout, decoding only the strips or tiles that they touch."""

import itertools
import math
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import tifffile

from unblur.io._memory import check_fits_in_memory
from unblur.io._pieces import Box, lazy_array, read_box

_PAGE_DIMENSIONS = 5  # tifffile's normal form of a page: separate samples, depth, Y, X, interleaved samples.
_DECODING_COPIES = 3  # The packed bytes, the decoded segment, and the piece.


def is_cut_short(series: tifffile.TiffPageSeries) -> bool:
    """Whether the header promises pixels that the file does not have."""
    first = series.keyframe
    if len(first.dataoffsets) < math.prod(first.chunked) and not first.is_contiguous:
        return True
    if series.dataoffset is not None:
        return series.dataoffset + series.nbytes > first.parent.filehandle.size
    least_bytes = first.size * np.min(first.bitspersample) // 8 if first.compression == 1 else 0
    for page in series:
        if page is None:
            return True
        ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
        if max(ends, default=math.inf) > page.parent.filehandle.size:
            return True
        if all(page.databytecounts) and sum(page.databytecounts) < least_bytes:
            return True
    return False


def lazy_series(path: Path, series: tifffile.TiffPageSeries, axes: str) -> Any:
    """The series as a dask array of its own shape."""
    first = series.keyframe
    dtype = series.dtype.newbyteorder(first.parent.byteorder)
    if series.dataoffset is not None:
        block = _Block(Path(first.parent.filehandle.path), series.dataoffset, series.shape, dtype)
        return lazy_array(path, series.shape, dtype, axes, (1,) * series.ndim, block.fill)
    count = next(n for n in range(series.ndim + 1) if math.prod(series.shape[:n]) >= len(series))
    segment = _segment_shape(first)
    cure = "They are one compressed strip or tile: save the file again with smaller tiles."
    check_fits_in_memory(segment[1:4], _DECODING_COPIES * math.prod(segment) * dtype.itemsize, cure)
    pages = _Pages(
        grid=series.shape[:count],
        files=tuple(page.parent.filehandle.path for page in series if page),
        keyframes=np.array([(page.keyframe or first).offset for page in series if page]),
        offsets=np.array([page.dataoffsets for page in series if page], np.int64),
        lengths=np.array([page.databytecounts for page in series if page], np.int64),
    )
    shape = (*pages.grid, *first.shaped)
    separate = "S" if "S" in axes else "C"
    unit = (1,) * count + segment
    return lazy_array(path, shape, dtype, f"{axes[:count]}{separate}ZYXS", unit, pages.fill).reshape(
        series.shape
    )


def _segment_shape(page: tifffile.TiffPage) -> tuple[int, ...]:
    """The least part of a page that can be read."""
    *_, width, samples = page.shaped
    if page.is_final:
        return (1, 1, 1, 1, samples)
    if page.is_tiled:
        return (1, page.tiledepth, page.tilelength, page.tilewidth, samples)
    return (1, 1, page.rowsperstrip, width, samples)


@dataclass(frozen=True)
class _Block:
    """Uncompressed pages, back to back."""

    path: Path
    offset: int
    shape: tuple[int, ...]
    dtype: np.dtype

    def fill(self, box: Box, out: np.ndarray) -> None:
        with self.path.open("rb") as file:
            read_box(file, self.offset, self.shape, self.dtype, box, out)


@dataclass(frozen=True)
class _Pages:
    """Where each page's strips or tiles are, so that no task has to walk the file's list of pages."""

    grid: tuple[int, ...]
    files: tuple[str, ...]
    keyframes: np.ndarray
    """For each page, the offset of the page whose tags say how to decode it."""
    offsets: np.ndarray
    lengths: np.ndarray

    def fill(self, box: Box, out: np.ndarray) -> None:
        outer, inner = box[:-_PAGE_DIMENSIONS], box[-_PAGE_DIMENSIONS:]
        numbers = np.ravel(np.arange(len(self.files)).reshape(self.grid)[outer]).tolist()
        planes = zip(numbers, out.reshape(-1, *out.shape[-_PAGE_DIMENSIONS:]), strict=True)
        for name, group in itertools.groupby(planes, key=lambda plane: self.files[plane[0]]):
            # Without the flags, opening would index every page of some makers' files.
            with tifffile.TiffFile(name, is_lsm=False, is_ndpi=False, is_scanimage=False) as tiff:
                keyframe = tiff.pages.first
                for number, plane in group:
                    if keyframe.offset != self.keyframes[number]:
                        tiff.filehandle.seek(int(self.keyframes[number]))
                        keyframe = tifffile.TiffPage(tiff, index=number)
                    self._fill_page(keyframe, number, inner, plane)

    def _fill_page(self, keyframe: tifffile.TiffPage, number: int, box: Box, out: np.ndarray) -> None:
        file: Any = keyframe.parent.filehandle
        offsets, lengths = self.offsets[number], self.lengths[number]
        if keyframe.is_final and np.array_equal(offsets[1:], (offsets + lengths)[:-1]):
            dtype = out.dtype.newbyteorder(keyframe.parent.byteorder)
            read_box(file, int(offsets[0]), keyframe.shaped, dtype, box, out)
            return
        segment = (1, keyframe.tiledepth, keyframe.tilelength, keyframe.tilewidth)
        if not keyframe.is_tiled:
            segment = (1, 1, keyframe.rowsperstrip, keyframe.imagewidth)
        counts = [-(-length // side) for length, side in zip(keyframe.shaped, segment, strict=False)]
        touched = [range(want.start // n, -(-want.stop // n)) for want, n in zip(box, segment, strict=False)]
        for place in itertools.product(*touched):
            index = int(np.ravel_multi_index(place, counts))
            if not (offsets[index] and lengths[index]):  # A sparse file leaves out empty tiles.
                continue
            file.seek(int(offsets[index]))
            packed = file.read(
                int(lengths[index])
            )  # At once: tifffile moves in the file to set up a decoder.
            decoded, corner, _ = keyframe.decode(
                packed, index, jpegtables=keyframe.jpegtables, jpegheader=keyframe.jpegheader
            )
            _paste(np.asarray(decoded)[np.newaxis], corner, box, out)


def _paste(segment: np.ndarray, corner: tuple[int, ...], box: Box, out: np.ndarray) -> None:
    """Copy the part of a segment that lies within the box."""
    source, target = [], []
    for start, length, want in zip(corner, segment.shape, box, strict=True):
        first, last = max(start, want.start), min(start + length, want.stop)
        source.append(slice(first - start, last - start))
        target.append(slice(first - want.start, last - want.start))
    out[tuple(target)] = segment[tuple(source)]
