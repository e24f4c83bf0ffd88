"""The metadata of a TIFF that is neither ImageJ's nor OME's."""

from typing import Any

import tifffile
from tifffile import RESUNIT

from unblur._image import Image
from unblur.io import _record
from unblur.io._formats.tiff.contents import PLAIN_KINDS
from unblur.io._lengths import micrometres, positive
from unblur.io._output import Output

_MICROMETRES_PER_UNIT = {
    RESUNIT.INCH: 25400,
    RESUNIT.CENTIMETER: 1e4,
    RESUNIT.MILLIMETER: 1e3,
    RESUNIT.MICROMETER: 1,
}
# The resolution tags mostly say how large to print. They are taken for a measurement only where they are
# finer than printing (in metric units) or than scanning (in inches).
_FINEST_PRINT_DPI = 1250
_FINEST_SCAN_DPI = 9600
_OWN_KEYS = {"shape", "axes", "truncated", "micrometres", "channel_names", "optics", _record.KEY}


def describe(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries, axes: str) -> Image:
    page = series.keyframe
    own = (tiff.shaped_metadata or [{}])[0] if page.software.startswith("unblur") else {}
    metadata: dict[str, Any] = {"pixel_sizes": own.get("micrometres", {})}
    unit = _MICROMETRES_PER_UNIT.get(page.resolutionunit)  # type: ignore[call-overload]
    across, down = resolution(page)
    finest = _FINEST_SCAN_DPI if page.resolutionunit == RESUNIT.INCH else _FINEST_PRINT_DPI
    if unit and across and down and not metadata["pixel_sizes"] and min(dpi(page)) > finest:
        metadata["pixel_sizes"] = {"Y": micrometres(unit / down, "um"), "X": micrometres(unit / across, "um")}
    metadata["caption"] = _caption(series)
    return Image(
        data=None,
        axes=axes,
        channel_names=tuple(own.get("channel_names", ())) or None,
        optics=own.get("optics", {}),
        metadata=metadata,
        record=_record.from_stored(own.get(_record.KEY)),
    )


def _caption(series: tifffile.TiffPageSeries) -> str:
    """The description, unless it is a program's own account of the file."""
    page = series.keyframe
    is_text = series.kind in PLAIN_KINDS and not (page.is_ome or page.is_imagej)
    return page.description if is_text and page.description != page.shaped_description else ""


def left_out(tiff: tifffile.TiffFile, series: tifffile.TiffPageSeries) -> list[str]:
    if series.kind != "shaped":
        return ["a description of its own"] * bool(series.keyframe.description and not _caption(series))
    keys = sorted({key for stated in tiff.shaped_metadata or () for key in stated} - _OWN_KEYS)
    return [f"the description's {', '.join(map(repr, keys))}"] if keys else []


def resolution(page: tifffile.TiffPage) -> list[float | None]:
    """Pixels per unit, across and down."""
    fractions = (page.tags.valueof(name) for name in ("XResolution", "YResolution"))
    return [
        positive(f[0] / f[1]) if isinstance(f, tuple) and len(f) == 2 and f[1] else None for f in fractions
    ]


def dpi(page: tifffile.TiffPage) -> list[float]:
    """Across and down; empty if the resolution has no unit."""
    unit = _MICROMETRES_PER_UNIT.get(page.resolutionunit)  # type: ignore[call-overload]
    return [dots * _MICROMETRES_PER_UNIT[RESUNIT.INCH] / unit for dots in resolution(page) if dots and unit]


def resolution_settings(output: Output) -> dict[str, Any]:
    """The standard tags, for readers that know nothing else."""
    if "X" in output.sizes and "Y" in output.sizes:
        per_centimetre = [_MICROMETRES_PER_UNIT[RESUNIT.CENTIMETER] / output.sizes[axis] for axis in "XY"]
        if all(2**-31 < dots < 2**31 for dots in per_centimetre):  # The tags are ratios of 32-bit integers.
            return {"resolution": per_centimetre, "resolutionunit": RESUNIT.CENTIMETER}
    if "dpi" in output.metadata and all(2**-31 < dots < 2**31 for dots in output.metadata["dpi"]):
        return {"resolution": output.metadata["dpi"], "resolutionunit": RESUNIT.INCH}
    return {}


def settings(output: Output) -> dict[str, Any]:
    """Arguments of `TiffWriter.write`: all goes into tifffile's JSON description."""
    described = {
        "axes": output.axes,
        "micrometres": output.sizes,
        "channel_names": output.channel_names,
        "optics": output.optics,
        _record.KEY: output.record,
    }
    return {
        "metadata": {key: value for key, value in described.items() if value},
        **resolution_settings(output),
    }
