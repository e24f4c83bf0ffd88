"""Reading TIFF: which pages are the image, what its axes are, and what its values mean."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io import _ome
from unblur.io._appearance import cmyk_to_rgb, is_grey, turns, upright, upright_dpi
from unblur.io._failures import complaints
from unblur.io._formats.tiff import contents, imagej, instruments, plain, tags
from unblur.io._formats.tiff.pieces import is_cut_short, lazy_series
from unblur.io._lengths import known, spacing_of
from unblur.io._output import planes_last
from unblur.io._source import Series, Source

# tifffile logs these and goes on with fewer planes, or with zeros in their place.
_PLANES_LOST = re.compile(
    "invalid page offset|corrupted tag list|invalid offset to first page|corrupted file|failed to reshape|"
    "is missing|failed to read '|missing data|does not match|invalid ifd offset",
    re.I,
)
_JPEG = (COMPRESSION.JPEG, COMPRESSION.OJPEG, COMPRESSION.JPEG_LOSSY, COMPRESSION.ALT_JPEG)
_YCBCR_TO_RGB = np.array([[1, 1, 1], [0, -0.344136, 1.772], [1.402, -0.714136, 0]], np.float32)  # BT.601


@dataclass(frozen=True)
class _Meaning:
    """Turns stored values, with samples last, into intensities or RGB."""

    dtype: np.dtype
    function: Callable[[np.ndarray], np.ndarray] | None = None
    samples: int | None = None
    """The length of the last axis afterwards, if `function` makes or changes it."""


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    tiff, links = contents.open_tiff(path)
    with tiff:
        images = contents.images(tiff)
        # The first with the largest pages: the others may be labels or overviews.
        main = max(range(len(images)), key=lambda index: contents.page_area(images[index]))
        yield _source(path, tiff, images, links, main)


def _source(
    path: Path,
    tiff: tifffile.TiffFile,
    images: list[tifffile.TiffPageSeries],
    links: tuple[str, ...],
    index: int,
) -> Source:
    series = images[index]
    _check_decodable(series)
    page = series.keyframe
    stored = _stored_axes(series)
    axes = planes_last(stored)
    order = sorted(range(len(stored)), key=lambda index: "YXS".find(stored[index]))
    shape = [series.shape[index] for index in order]
    meaning = _meaning(series)
    if meaning.samples:
        axes, shape = axes.removesuffix("S") + "S", [*shape[: axes.index("X") + 1], meaning.samples]
    orientation = int(page.tags.valueof("Orientation", 1))
    if turns(orientation):
        y, x = axes.index("Y"), axes.index("X")
        shape[y], shape[x] = shape[x], shape[y]

    def load() -> np.ndarray:
        pixels = series.asarray().reshape(series.shape).transpose(order)
        if _planes_lost():
            raise ValueError("some planes cannot be read")
        return upright(meaning.function(pixels) if meaning.function else pixels, axes, orientation)

    def load_lazily() -> Any:
        pixels = lazy_series(path, series, stored).transpose(order)
        if meaning.function:
            pixels = _map_pieces(pixels, meaning, "S" in stored)
        return upright(pixels, axes, orientation)

    rearranged = meaning.function or orientation != 1 or axes != stored
    described = _describe(tiff, series, axes, shape, orientation)
    return Source(
        shape=tuple(map(int, shape)),
        dtype=meaning.dtype,
        described=replace(described, no_data=None if meaning.function else tags.no_data(page, meaning.dtype)),
        load=load,
        load_lazily=load_lazily,
        cut_short=is_cut_short(series) or _planes_lost(),
        copies=2 if rearranged else 1,
        suffix=".ome.tif" if "ome" in described.metadata else None,
        series=Series(
            names=[one.name for one in images], index=index, open=partial(_source, path, tiff, images, links)
        ),
        left_out=(*_left_out(tiff, series, described), *links),
    )


def _planes_lost() -> bool:
    return any(map(_PLANES_LOST.search, complaints()))


def _check_decodable(series: tifffile.TiffPageSeries) -> None:
    if series.keyframe.dtype is None:
        raise UnblurError("its sample format is not one that can be read. Export it with 8, 16 or 32 bits.")
    if series.keyframe.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(series.keyframe.compression, "name", series.keyframe.compression)
        raise UnblurError(f"its compression ({name}) cannot be decoded. Export it with LZW, deflate or none.")


def _stored_axes(series: tifffile.TiffPageSeries) -> str:
    page = series.keyframe
    letters = "TFCZYXS" if page.software.startswith("unblur") else "TCZYXS"  # To others, F is not frames.
    axes = "".join(axis if axis in letters and series.axes.count(axis) == 1 else "Q" for axis in series.axes)
    if not {"Y", "X"} <= set(axes):
        return "YX".rjust(len(axes), "Q")
    if "S" not in axes:
        return axes
    samples = series.shape[axes.index("S")]
    if page.photometric in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE):
        has_alpha = samples == 2 and EXTRASAMPLE.UNSPECIFIED not in page.extrasamples
        is_colour = has_alpha or samples == 1
    else:
        # A fourth band that the file does not call alpha is a measurement, such as near infrared.
        is_rgb = samples <= 4 and EXTRASAMPLE.UNSPECIFIED not in page.extrasamples
        is_colour = is_rgb or page.photometric != PHOTOMETRIC.RGB
    return axes if is_colour else axes.replace("S", "Q" if "C" in axes else "C")


def _meaning(series: tifffile.TiffPageSeries) -> _Meaning:
    page, dtype = series.keyframe, series.dtype
    photometric, bits = page.photometric, page.bitspersample
    byte = np.dtype(np.uint8)
    if photometric in (PHOTOMETRIC.PALETTE, PHOTOMETRIC.MINISWHITE) and series.kind in ("imagej", "ome"):
        photometric = PHOTOMETRIC.MINISBLACK  # A microscopist's look-up table only tints the measured values.
    if photometric == PHOTOMETRIC.PALETTE and page.colormap is not None and page.samplesperpixel == 1:
        # Entries should be of 16 bits, but some programs write 8.
        palette = (page.colormap.T >> (8 if page.colormap.max() > 255 else 0)).astype(byte)
        grey = is_grey(palette)
        return _Meaning(byte, partial(_look_up, palette[:, 0] if grey else palette), None if grey else 3)
    if photometric == PHOTOMETRIC.SEPARATED and page.samplesperpixel == 4 and bits in (8, 16):
        return _Meaning(dtype, partial(cmyk_to_rgb, profile=page.iccprofile), 3)
    if photometric == PHOTOMETRIC.YCBCR and page.compression in _JPEG and page.planarconfig == 1:
        return _Meaning(dtype)  # The JPEG decoder has made it RGB.
    if photometric == PHOTOMETRIC.YCBCR and bits == 8 and not page.is_subsampled:
        return _Meaning(dtype, _ycbcr_to_rgb, 3)
    if photometric not in (PHOTOMETRIC.MINISBLACK, PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.RGB):
        name = getattr(photometric, "name", photometric)
        raise UnblurError(
            f"its colours are stored as {name}, which cannot be read. Export it as RGB or grey."
        )
    # tifffile takes a missing tag for white-is-zero, which is right only for faxes.
    inverted = photometric == PHOTOMETRIC.MINISWHITE and (
        bits == 1 or "PhotometricInterpretation" in page.tags
    )
    if isinstance(bits, int) and bits < 8:
        greys = np.linspace(0, 255, 2**bits).round().astype(byte)
        return _Meaning(byte, partial(_look_up, greys[::-1] if inverted else greys))
    if inverted:
        white = {"u": 2**bits - 1, "i": -1}.get(dtype.kind, 1)
        return _Meaning(dtype, partial(_invert, white, _stored_axes(series).count("S") > 0))
    return _Meaning(dtype)


def _look_up(table: np.ndarray, indices: np.ndarray) -> np.ndarray:
    return table[indices.astype(np.uint8) if indices.dtype == bool else indices]


def _invert(white: int, has_alpha: bool, stored: np.ndarray) -> np.ndarray:
    inverted = white - stored
    if has_alpha:
        inverted[..., 1:] = stored[..., 1:]
    return inverted


def _ycbcr_to_rgb(stored: np.ndarray) -> np.ndarray:
    centred = stored[..., :3] - np.array([0, 128, 128], np.float32)
    return np.rint(centred @ _YCBCR_TO_RGB).clip(0, 255).astype(np.uint8)


def _map_pieces(pixels: Any, meaning: _Meaning, has_samples: bool) -> Any:
    layout: dict[str, Any] = {"chunks": pixels.chunks}
    if meaning.samples and has_samples:
        layout = {"chunks": (*pixels.chunks[:-1], (meaning.samples,))}
    elif meaning.samples:
        layout = {"chunks": (*pixels.chunks, (meaning.samples,)), "new_axis": pixels.ndim}
    meta = np.empty((0,) * len(layout["chunks"]), meaning.dtype)
    return pixels.map_blocks(meaning.function, meta=meta, dtype=meaning.dtype, **layout)


def _describe(
    tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries, axes: str, shape: list[int], orientation: int
) -> Image:
    page = series.keyframe
    channels = shape[axes.index("C")] if "C" in axes else 1
    if series.kind == "ome":
        described = _ome.describe(tiff.ome_metadata or "", tiff.series.index(series), axes, channels)
    elif series.kind == "mmstack" and (stated := _micro_manager_ome(tiff, axes, channels)):
        described = stated
    elif series.kind == "imagej":
        described = imagej.describe(tiff.imagej_metadata or {}, page, axes, channels)
    else:
        described = plain.describe(tiff, series, axes)
    sizes = known(described.metadata["pixel_sizes"])
    calibration, names = instruments.describe(tiff)
    calibration = {axis: size for axis, size in calibration.items() if axis in axes}
    sizes = calibration | sizes if "ome" in described.metadata else sizes | calibration
    has_bands = series.kind in contents.PLAIN_KINDS and axes == "CYX" and page.samplesperpixel == channels > 1
    if turns(orientation):
        sizes = {{"Y": "X", "X": "Y"}.get(axis, axis): size for axis, size in sizes.items()}
    metadata = {
        **described.metadata,
        "pixel_sizes": sizes,
        "dpi": "X" not in sizes and upright_dpi(plain.dpi(page), orientation),
        "icc_profile": page.photometric != PHOTOMETRIC.SEPARATED and page.iccprofile,
        "premultiplied": EXTRASAMPLE.ASSOCALPHA in page.extrasamples,
        "tiff_bands": has_bands and (int(page.photometric), tuple(map(int, page.extrasamples))),
        **tags.describe(page),
    }
    kept = {key: value for key, value in metadata.items() if value}
    return replace(
        described,
        spacing=spacing_of(axes, sizes),
        metadata=kept,
        channel_names=described.channel_names or (tuple(names) if len(names) == channels else None),
        is_measurement=series.kind not in contents.PLAIN_KINDS or bool(calibration) or "geotiff" in kept,
    )


def _micro_manager_ome(tiff: tifffile.TiffFile, axes: str, channels: int) -> Image | None:
    with suppress(SyntaxError, IndexError):  # A run that was cut off has no XML, or only a part.
        return _ome.describe(tiff.ome_metadata or "", 0, axes, channels)
    return None


def _left_out(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries, described: Image) -> list[str]:
    levels = contents.lower_resolutions(series)
    parts = [f"{levels} lower resolution(s)"] if levels else []
    if "ome" in described.metadata:
        parts += _ome.left_out(
            tiff.ome_metadata or "", tiff.series.index(series) if series.kind == "ome" else 0
        )
    elif series.kind == "imagej":
        parts += imagej.left_out(tiff.imagej_metadata or {})
    else:
        parts += plain.left_out(tiff, series)
    return parts + tags.left_out(series.keyframe, described.metadata)
