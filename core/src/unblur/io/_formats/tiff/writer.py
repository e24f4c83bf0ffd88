"""Writing TIFF. Planes are uncompressed and back to back, so that any task can fill in its own box."""

import math
from functools import partial
from pathlib import Path
from typing import Any

import tifffile

from unblur._version import __version__
from unblur.io import _ome
from unblur.io._formats.tiff import OME_TIFF, exif, imagej, plain, tags
from unblur.io._output import Output
from unblur.io._pieces import store_pieces, write_box

_CLASSIC_TIFF_BYTES = 2**32 - 2**27  # Its offsets have 32 bits, and the tags need room too.
_STRIP_BYTES = 2**20  # Other programs read a strip at a time.
_DETAILS = {"imagej_details": "imagej", "ome_details": "OME", "ome_settings": "OME"}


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
    extra, caption, folders = exif.unpack(output)
    if big and folders:  # Pillow packs them with offsets of 32 bits.
        extra, folders = {code: tag for code, tag in extra.items() if code - 1 not in folders}, {}
        output.dropped.add("exif")
    if caption := output.metadata.get("caption", caption):
        if flavour == "plain":
            settings["description"] = caption.encode()
        else:
            output.notes.append("This TIFF file does not keep the caption.")
    output.dropped.update(key for key, name in _DETAILS.items() if name != flavour)
    if settings.get("resolutionunit") != tifffile.RESUNIT.INCH:  # The tags serve the pixel size, or ImageJ.
        output.dropped.add("dpi")
    with tifffile.TiffWriter(path, byteorder="<", bigtiff=big, imagej=flavour == "imagej", ome=False) as tiff:
        placed = tiff.write(
            None if output.lazy else output.data,
            shape=shape,
            dtype=output.dtype,
            returnoffset=True,
            extratags=tags.as_extratags(extra | tags.to_write(output)),
            **_layout(output, flavour),
            **settings,
        )
    if folders:
        exif.append(path, folders)
    if output.lazy:
        assert placed is not None
        store_pieces(output.data, output.dtype, partial(write_box, path, placed[0], shape), output.tally)


def _flavour(output: Output, huge: bool) -> str:
    """The input's own if that can be; else the simplest that tells Fiji all there is to tell."""
    ome_fits = OME_TIFF.can_hold(output.axes) and output.dtype.name in OME_TIFF.types
    if output.kind is OME_TIFF or ("ome" in output.metadata and ome_fits):
        return "OME"
    if _has_bands(output):
        return "plain"
    calibrated = bool(output.sizes or output.channel_names or output.optics or set(output.axes) & set("TCZ"))
    if (
        imagej.can_hold(output)
        and not huge
        and ("imagej" in output.metadata or (calibrated and not output.lazy))
    ):
        return "imagej"
    return "OME" if calibrated and ome_fits else "plain"


def _has_bands(output: Output) -> bool:
    """Whether the channels were the samples of one page, as programs for maps expect them."""
    if output.axes != "CYX" or "tiff_bands" not in output.metadata:
        return False
    photometric, extra = output.metadata["tiff_bands"]
    return bool(output.length("C") == len(extra) + (3 if photometric == tifffile.PHOTOMETRIC.RGB else 1))


def _layout(output: Output, flavour: str) -> dict[str, Any]:
    samples = output.length("S")
    alpha = "assocalpha" if output.metadata.get("premultiplied") else "unassalpha"
    layout = {
        "photometric": "rgb" if samples >= 3 else "minisblack",
        "planarconfig": "contig" if samples > 1 else None,
        "extrasamples": [alpha] if samples in (2, 4) else None,
        "rowsperstrip": max(1, _STRIP_BYTES // (output.length("X") * samples * output.dtype.itemsize)),
        "iccprofile": output.metadata.get("icc_profile"),
        "software": f"unblur {__version__}",
    }
    if flavour == "plain" and _has_bands(output):
        photometric, extra = output.metadata["tiff_bands"]
        colours = "rgb" if photometric == tifffile.PHOTOMETRIC.RGB else "minisblack"
        layout |= {"photometric": colours, "planarconfig": "separate", "extrasamples": extra}
    return layout
