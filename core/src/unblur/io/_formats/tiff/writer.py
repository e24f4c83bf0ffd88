"""Writing TIFF. Planes are uncompressed and back to back, so that any task can fill in its own box."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import tifffile

from unblur._version import __version__
from unblur.io import _ome
from unblur.io._formats.tiff import OME_TIFF, imagej, plain
from unblur.io._output import Output
from unblur.io._pieces import store_pieces, write_box

_CLASSIC_TIFF_BYTES = 2**32 - 2**27  # Its offsets have 32 bits, and the tags need room too.
_STRIP_BYTES = 2**20  # Other programs read a strip at a time.


def write_image(path: Path, output: Output) -> None:
    shape = tuple(map(int, output.data.shape))
    huge = math.prod(shape) * output.dtype.itemsize > _CLASSIC_TIFF_BYTES
    flavour = _flavour(output, huge)
    if "imagej" in output.metadata and flavour != "imagej" and output.kind is not OME_TIFF:
        output.notes.append(
            f"ImageJ's own format cannot hold this image, so it is written as {flavour} TIFF."
        )
    if flavour == "OME":
        settings = {
            "description": _ome.to_xml(output),
            "metadata": None,
            **plain.resolution_settings(output),
        }
    else:
        settings = (imagej if flavour == "imagej" else plain).settings(output)
    big = flavour != "imagej" and (huge or output.lazy)
    with tifffile.TiffWriter(path, bigtiff=big, imagej=flavour == "imagej", ome=False) as tiff:
        placed = tiff.write(
            None if output.lazy else output.data,
            shape=shape,
            dtype=output.dtype,
            returnoffset=True,
            **_layout(output),
            **settings,
        )
    if output.lazy:
        assert placed is not None
        store_pieces(output.data, output.dtype, partial(write_box, path, placed[0], shape), output.tally)


def _flavour(output: Output, huge: bool) -> str:
    """The input's own if that can be; else the simplest that tells Fiji all there is to tell."""
    ome_fits = OME_TIFF.can_hold(output.axes) and output.dtype.name in OME_TIFF.types
    if output.kind is OME_TIFF or ("ome" in output.metadata and ome_fits):
        return "OME"
    calibrated = bool(output.sizes or output.channel_names or output.optics or set(output.axes) & set("TCZ"))
    if (
        imagej.can_hold(output)
        and not huge
        and ("imagej" in output.metadata or (calibrated and not output.lazy))
    ):
        return "imagej"
    return "OME" if calibrated and ome_fits else "plain"


def _layout(output: Output) -> dict[str, Any]:
    samples = output.length("S")
    alpha = "assocalpha" if output.metadata.get("premultiplied") else "unassalpha"
    texts = output.metadata.get("tiff_tags", {})
    return {
        "photometric": "rgb" if samples >= 3 else "minisblack",
        "planarconfig": "contig" if samples > 1 else None,
        "extrasamples": [alpha] if samples in (2, 4) else None,
        "rowsperstrip": max(1, _STRIP_BYTES // (output.length("X") * samples * output.dtype.itemsize)),
        "iccprofile": output.metadata.get("icc_profile"),
        "software": f"unblur {__version__}",
        "extratags": [(code, "s", 0, text.encode(), True) for code, text in texts.items()],
    }
