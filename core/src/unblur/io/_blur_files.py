"""A blur in a PSF file: its central PSF is the image, and the rest is in the record."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from unblur._blur import Blur
from unblur._errors import UnblurError
from unblur._image import Image
from unblur._packing import packed, unpacked

_KEY = "blur"


def as_image(blur: Blur) -> Image:
    """With axes T and C for those of the items."""
    psf = np.asarray(blur.psf)
    if psf.dtype.kind not in "buif":
        raise UnblurError(
            "the blur's PSF must be an array of real numbers. For a model, see unblur.psf_models."
        )
    grid = blur.field or blur.applies
    ndim = len(grid.positions) if grid else max(psf.ndim - np.ndim(blur.error), 2)
    return Image(data=psf, axes="TC"[: max(psf.ndim - ndim, 0)] + "ZYX"[-ndim:])


def with_blur(record: Mapping[str, Any] | None, blur: Blur) -> dict[str, Any]:
    entries = packed(blur, math.inf) | {"error": np.asarray(blur.error).tolist()}
    return {**(record or {}), _KEY: {name: value for name, value in entries.items() if name != "psf"}}


def without_blur(record: Mapping[str, Any] | None) -> dict[str, Any] | None:
    return None if record is None else {name: value for name, value in record.items() if name != _KEY}


def with_stored_blur(psf: Image) -> Image:
    """`psf`, with the blur that its record holds."""
    stored = (psf.record or {}).get(_KEY)
    if not isinstance(stored, Mapping):
        return psf
    known = {name: stored[name] for name in Blur.__dataclass_fields__ if name in stored}
    return replace(psf, blur=unpacked(known | {"psf": psf.data}))
