"""Writing FITS, under the input's header."""

from pathlib import Path
from typing import Any

from astropy.io import fits

from unblur.io import _record
from unblur.io._formats.fits.reader import AXES_CARD, RECORD_CARD, squeezed
from unblur.io._output import Output

# These describe the stored values, and would be false of others.
_STALE = ("BSCALE", "BZERO", "BLANK", "DATAMIN", "DATAMAX", "CHECKSUM", "DATASUM", RECORD_CARD, AXES_CARD)


def write_image(path: Path, output: Output) -> None:
    header = _carried_header(output, "fits_header")
    # A copy: astropy swaps the bytes of a little-endian array in place while it writes.
    data = output.data.astype(output.dtype.newbyteorder(">"), order="C")
    former_shape = tuple(header.get(f"NAXIS{n}", 0) for n in range(header.get("NAXIS", 0), 0, -1))
    if former_shape != data.shape and squeezed(former_shape) == data.shape:
        data = data.reshape(former_shape)
    elif set(output.axes) - set("QYX") or data.shape[:-2] == (3,):  # Three planes would pass for colour.
        header[AXES_CARD] = output.axes, "axes, slowest first"
    if output.record:
        header[RECORD_CARD] = _record.to_text(output.record)
        header["LONGSTRN"] = "OGIP 1.0", "strings may go on in CONTINUE cards"
    units: list[Any] = [fits.PrimaryHDU(data, header)]
    if "fits_primary_header" in output.metadata:
        primary = fits.PrimaryHDU(header=_carried_header(output, "fits_primary_header"))
        units = [primary, fits.ImageHDU(data, header)]
    with path.open("wb") as file:
        fits.HDUList(units).writeto(file, output_verify="silentfix+ignore")


def _carried_header(output: Output, key: str) -> fits.Header:
    header = fits.Header.fromstring(output.metadata.get(key, ""))
    for keyword in _STALE:
        header.remove(keyword, ignore_missing=True, remove_all=True)
    return header
