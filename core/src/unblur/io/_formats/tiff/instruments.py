"""The calibration and channel names that instruments keep in tags of their own."""

from typing import Any

import tifffile

from unblur.io._lengths import known, micrometres


def describe(tiff: tifffile.TiffFile) -> tuple[dict[str, float], list[str]]:
    """The pixel sizes in micrometres, and the channel names."""
    sizes: dict[str, Any] = {}
    names = None
    if lsm := tiff.lsm_metadata:
        sizes = {axis: micrometres(lsm.get(f"VoxelSize{axis}"), "m") for axis in "ZYX"}
        colours = lsm.get("ChannelColors")
        names = colours.get("ColorNames") if isinstance(colours, dict) else None
    elif summary := (tiff.micromanager_metadata or {}).get("Summary"):
        plane = tiff.pages.first.tags.valueof("MicroManagerMetadata")
        size = summary.get("PixelSize_um") or (isinstance(plane, dict) and plane.get("PixelSizeUm"))
        step = str(summary.get("z-step_um")).lstrip("-")  # Negative for a stack taken downwards.
        sizes = {"Z": micrometres(step, "um")} | dict.fromkeys("YX", micrometres(size, "um"))
        names = summary.get("ChNames")
    elif scan := (tiff.fei_metadata or {}).get("Scan"):
        sizes = {
            "Y": micrometres(scan.get("PixelHeight"), "m"),
            "X": micrometres(scan.get("PixelWidth"), "m"),
        }
    elif zeiss := tiff.sem_metadata:
        entry = zeiss.get("ap_image_pixel_size") or zeiss.get("ap_pixel_size") or ()
        sizes = dict.fromkeys("YX", micrometres(*entry[1:])) if len(entry) == 3 else {}
    return known(sizes), list(map(str, names)) if isinstance(names, list) else []
