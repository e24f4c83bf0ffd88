"""Reading an image of a FITS file, in physical values."""

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from astropy.io import fits

from unblur._errors import UnblurError
from unblur._image import Image
from unblur.io import _record
from unblur.io._source import Series, Source

RECORD_CARD, AXES_CARD = _record.KEY.upper(), "UNBLURAX"
# FITS has signed words and unsigned bytes. For each BITPIX: its type, and the BZERO of the other sign.
_INTEGERS = {
    8: ("uint8", -(2**7), "int8"),
    16: ("int16", 2**15, "uint16"),
    32: ("int32", 2**31, "uint32"),
    64: ("int64", 2**63, "uint64"),
}
_UNPACKED_START = b"SIMPLE"
_MOSAIC = re.compile("[RGBCMY]{4,}|.*TRANS.*")


@contextmanager
def open_image(path: Path) -> Iterator[Source]:
    with path.open("rb") as file:
        packed = file.read(len(_UNPACKED_START)) != _UNPACKED_START
        file.seek(0)
        # Unscaled, because astropy ignores BLANK in unsigned data and where it is 0.
        with fits.open(file, memmap=False, do_not_scale_image_data=True, ignore_missing_end=True) as units:
            yield _source(_readable(units), math.inf if packed else path.stat().st_size, 0)


def _readable(units: fits.HDUList) -> list[Any]:
    found = [units[0]]
    with suppress(OSError, fits.VerifyError):  # Rubbish after the image is no reason to refuse it.
        found.extend(itertools.islice(units, 1, None))
    return found


def _source(units: list[Any], file_bytes: float, index: int) -> Source:
    images = [one for one in units if one.is_image and len(one.shape) >= 2]
    if not images:
        raise UnblurError(
            "it holds no image, only tables, spectra or headers. Name a FITS file with an image."
        )
    unit = images[index]
    header, place = unit.header, unit.fileinfo()
    axes, shape = _axes_and_shape(header, unit.shape)
    order = sorted(range(len(axes)), key=lambda index: axes[index] == "S")
    if axes == "QYX" and shape[0] == 3 and not header.get("CTYPE3") and AXES_CARD not in header:
        axes = (
            "SYX"  # As stacking programs save colour. Being a guess, it moves no axis: `axes` overrules it.
        )
    pattern = str(header.get("BAYERPAT") or header.get("COLORTYP")).strip().upper()
    dtype = _physical_type(header)
    tiled = isinstance(unit, fits.CompImageHDU)
    cut_short = (
        place["datLoc"] + (place["datSpan"] - fits.header.BLOCK_SIZE if tiled else unit.size) > file_bytes
    )
    others = sum(one not in images and one.size > 0 for one in units)
    metadata = {
        "fits_header": _text(header),
        "fits_primary_header": unit is not units[0] and _text(units[0].header),
        "mosaic": "S" not in axes and _MOSAIC.fullmatch(pattern) and pattern,
    }
    return Source(
        shape=tuple(shape[index] for index in order),
        dtype=dtype,
        described=Image(
            data=None,
            axes="".join(axes[index] for index in order),
            metadata={key: value for key, value in metadata.items() if value},
            record=_record.from_stored(header.get(RECORD_CARD)),
        ),
        load=lambda: _physical(unit.data, header, dtype).reshape(shape).transpose(order),
        cut_short=cut_short,
        copies=2 + ("S" in axes),
        series=Series(
            names=[one.name for one in images], index=index, open=partial(_source, units, file_bytes)
        ),
        left_out=(f"{others} FITS table(s) or spectra",) if others else (),
    )


def _axes_and_shape(header: fits.Header, shape: tuple[int, ...]) -> tuple[str, tuple[int, ...]]:
    own = str(header.get(AXES_CARD, ""))
    if len(own) == len(shape) and own.endswith("YX"):
        return own, shape
    shape = squeezed(shape)
    if len(shape) == 3 and shape[0] == 3 and str(header.get("CTYPE3")).startswith("RGB"):
        return "SYX", shape
    return "YX".rjust(len(shape), "Q"), shape


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    """Without leading axes of length 1, such as a radio map's frequency and polarisation."""
    return (*(length for length in shape[:-2] if length != 1), *shape[-2:])


def _physical_type(header: fits.Header) -> np.dtype:
    bits, zero = header["BITPIX"], header.get("BZERO", 0)
    if bits < 0:
        return np.dtype(f"float{-bits}")
    own, other_zero, other = _INTEGERS[bits]
    if header.get("BSCALE", 1) == 1 and zero in (0, other_zero) and "BLANK" not in header:
        return np.dtype(other if zero else own)
    return np.dtype(np.float32 if bits <= 16 else np.float64)


def _physical(stored: np.ndarray, header: fits.Header, dtype: np.dtype) -> np.ndarray:
    """``BZERO + BSCALE * stored``, and NaN where that is blank."""
    values = stored.astype(dtype)
    if dtype.kind == "f":
        values *= header.get("BSCALE", 1)
        values += header.get("BZERO", 0)
        if stored.dtype.kind != "f" and isinstance(header.get("BLANK"), int):
            values[stored == header["BLANK"]] = np.nan
    elif header.get("BZERO"):
        values += dtype.type(int(header["BZERO"]))  # The cast wrapped around, and this wraps back.
    return values


def _text(header: fits.Header) -> str:
    """The header's cards, less any that are past mending."""
    cards = []
    for card in header.cards:
        with suppress(ValueError, fits.VerifyError):
            card.verify("silentfix+ignore")
            cards.append(card.image)
    return "".join(cards)
