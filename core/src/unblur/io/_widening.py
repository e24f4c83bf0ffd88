"""Choosing a wider type for a measurement whose restored peaks would lose their light in the input's."""

import numpy as np

from unblur._image import Image
from unblur.io._convert import MUCH_LIGHT, Tally
from unblur.io._format import WritableFormat

# ImageJ and most viewers hold no wider integer than 16 bits.
_WIDER = tuple(map(np.dtype, ("uint16", "int16", "float32")))
# Lights on a dark field have a mean below this share of their type's range.
_DARK_FIELD = 0.25


def wider_type(image: Image, dtype: np.dtype, tally: Tally, kind: WritableFormat) -> np.dtype | None:
    """The narrowest type of the format that keeps the light; `None` if `dtype` does, or must stay."""
    if (
        dtype.kind not in "iu"
        or tally.lost_share <= MUCH_LIGHT
        or not _is_measured(image, dtype, tally, kind)
    ):
        return None
    # A format that lists no types finds its own way to store floating point.
    wider = [each for each in _WIDER if (each.name in kind.types if kind.types else each.kind == "f")]
    wider = [e for e in wider if e.kind == "f" or (e.kind == dtype.kind and e.itemsize > dtype.itemsize)]
    enough = (each for each in wider if each.kind == "f" or tally.peak <= np.iinfo(each).max)
    return next(enough, wider[-1] if wider else None)


def _is_measured(image: Image, dtype: np.dtype, tally: Tally, kind: WritableFormat) -> bool:
    """Whether the values are amounts of light. The white of a photo or a page must stay white."""
    if "S" in image.axes:
        return bool(set(image.axes) & set("ZC"))
    is_dark_field = tally.light < _DARK_FIELD * np.iinfo(dtype).max * tally.count
    is_stated = bool(image.is_measurement or image.optics or set(image.axes) & set("ZCT"))
    return is_stated or (is_dark_field and kind.holds_floats)


def widening_note(dtype: np.dtype, wider: np.dtype, tally: Tally) -> str:
    return (
        f"The restored peaks pass the range of {dtype.name}, where {100 * tally.lost_share:.1f} % "
        f"of the light would be lost, so the values were written as {wider.name}. "
        f"To clip them instead, ask for dtype {dtype.name} (--dtype {dtype.name})."
    )
