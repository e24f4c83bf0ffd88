"""Which images a TIFF holds, as against their thumbnails and lower resolutions."""

from pathlib import Path
from typing import Any

import tifffile

from unblur.io._formats.tiff.ome_set import own_xml

# tifffile calls every other series after the instrument or the program that wrote it.
PLAIN_KINDS = ("generic", "uniform", "shaped")
_THUMBNAIL_SIDE = 256


def open_tiff(path: Path) -> tuple[tifffile.TiffFile, tuple[str, ...]]:
    """The file, with only its own images as its series, and what that leaves out."""
    tiff = tifffile.TiffFile(path)
    settings: dict[str, Any] = {}
    left_out: tuple[str, ...] = ()
    try:
        if xml := tiff.ome_metadata:
            own, left_out = own_xml(xml, path)
            settings |= {"omexml": own} if own != xml else {}
            # Micro-Manager's own index joins the positions of all files into one array; its XML parts them.
            if tiff.is_mmstack and (tiff.micromanager_metadata or {})["Summary"].get("Positions", 1) != 1:
                settings["is_mmstack"] = False
        # A stack saved plane by plane looks like many images of one page each.
        elif tiff.is_shaped and len(tiff.series) > 1 and all(len(one) == 1 for one in tiff.series):
            settings["is_shaped"] = False
    except BaseException:
        tiff.close()
        raise
    if not settings:
        return tiff, left_out
    tiff.close()
    return tifffile.TiffFile(path, **settings), left_out


def images(tiff: tifffile.TiffFile) -> list[tifffile.TiffPageSeries]:
    if not tiff.series:
        raise ValueError("it has no pages")
    # tifffile takes any page of half the size for a lower resolution, whatever the file says.
    found = [*tiff.series, *(level for one in tiff.series for level in one.levels[1:] if _is_page(level))]
    largest = max(found, key=page_area)
    found = [one for one in found if one is largest or not _is_thumbnail(one)]
    if largest.kind == "generic" and len(found) > 1 and all(one.keyframe.is_multipage for one in found):
        # The pages of a document, of which only some happen to share a size.
        pages = (page for one in found for page in one if page)
        found = [
            tifffile.TiffPageSeries([page], page.shape, page.dtype, page.axes, kind="generic")
            for page in pages
        ]
    return sorted(found, key=lambda one: one.keyframe.offset) if largest.kind == "generic" else found


def lower_resolutions(series: tifffile.TiffPageSeries) -> int:
    return sum(
        not _is_page(level) and (level.keyframe.is_subifd or not _is_thumbnail(level))
        for level in series.levels[1:]
    )


def page_area(series: tifffile.TiffPageSeries) -> int:
    return series.keyframe.imagelength * series.keyframe.imagewidth


def _is_page(level: tifffile.TiffPageSeries) -> bool:
    page = level.keyframe
    return level.kind in PLAIN_KINDS and not (page.is_reduced or page.is_subifd or page.is_tiled)


def _is_thumbnail(series: tifffile.TiffPageSeries) -> bool:
    page = series.keyframe
    is_small = max(page.imagelength, page.imagewidth) <= _THUMBNAIL_SIDE and not page.is_tiled
    return page.is_reduced and (is_small or series.kind == "lsm")
