"""The caller's PSF: checked, and fitted to the image."""

import operator
import re
from dataclasses import replace
from typing import Any

import numpy as np

from unblur import psf_models
from unblur._blur import Blur
from unblur._errors import UnblurError
from unblur._field import Field, reordered, value_shape
from unblur._limits import MAX_PSF_SIDE
from unblur._pipeline.layout import Item, Layout
from unblur._pipeline.measured_psf import centred, core_offset, without_noise, without_offset
from unblur._pipeline.request import Request
from unblur.numerics import Array
from unblur.numerics.psf import rescale, with_shape

# Pixel sizes this close are the same but for rounding in a file's metadata.
_SPACING_TOLERANCE = 0.01


def is_model(text: str) -> bool:
    """Whether `text` is meant as a model rather than a path. One letter and a colon is a drive."""
    return re.fullmatch(r"[A-Za-z]{2,}:[^/\\]*", text) is not None


def model_psf(model: str, ndim: int) -> Array:
    """The PSF that ``gaussian:SIGMA``, ``disc:RADIUS`` or ``motion:LENGTH@DEGREES`` stands for."""
    name, _, numbers = model.lower().partition(":")
    try:
        values = [float(number) for number in numbers.split("@")]
    except ValueError:
        values = []
    match name, values:
        case "gaussian", [sigma]:
            return psf_models.gaussian(sigma, ndim)
        case "disc" | "disk", [radius]:
            return psf_models.disc(radius)
        case "motion", [_] | [_, _]:
            return psf_models.motion(*values)
    raise UnblurError(f"The PSF model {model!r} is not of the form gaussian:2.5, disc:9 or motion:22@135.")


def given_blur(request: Request, item: Item) -> tuple[Blur | None, list[str]]:
    """The caller's blur for one item, as methods see it, and notes on what was done to its PSF."""
    blur, layout = request.blur, request.source.layout
    if blur is None:
        return None, []
    error = float(np.broadcast_to(blur.error, layout.item_shape)[item])
    applies = blur.applies and _of_item(blur.applies, "applies", layout, item)
    if blur.field:
        place = _place(value_shape(blur.field), len(layout.space), layout, item)
        if place not in request.fitted:
            request.fitted[place or ()] = _fitted_field(_of_item(blur.field, "field", layout, item), request)
        field, notes = request.fitted[place or ()]
        whole = tuple(map(slice, layout.spatial_shape))
        return replace(blur, field=field, applies=applies, error=error).at(whole), list(notes)
    given = model_psf(blur.psf, len(layout.space)) if isinstance(blur.psf, str) else blur.psf
    psf, notes = _fitted(_pick(given, layout, item), request)
    return replace(blur, psf=psf, applies=applies, error=error), notes


def _of_item(field: Field, name: str, layout: Layout, item: Item) -> Field:
    """One item's part of the blur's attribute `name`, with its nodes in the order that methods see."""
    ndim, shape = len(layout.space), value_shape(field)
    if len(field.positions) != ndim:
        raise UnblurError(
            f"The blur's `{name}` has positions along {len(field.positions)} axes, but an image with axes "
            f"{layout.axes} needs them along {ndim}."
        )
    place = _place(shape, ndim if name == "field" else 0, layout, item)
    if place is None:
        wanted = f"a {ndim}-D PSF" if name == "field" else "a number"
        raise UnblurError(
            f"The blur's `{name}` has an array of shape {shape} at each node, but an image with axes "
            f"{layout.axes} needs {wanted}{_or_each(layout)}."
        )
    own = replace(field, values=field.values[(slice(None),) * ndim + place])
    return reordered(own, layout.inward(range(ndim)))


def _fitted_field(field: Field, request: Request) -> tuple[Field, list[str]]:
    psfs, notes = [], []
    for node in np.ndindex(field.nodes):
        try:
            psf, said = _fitted(field.values[node], request)
        except UnblurError as error:
            raise UnblurError(f"At the field's node {request.source.layout.outward(node)}: {error}") from None
        psfs.append(psf)
        notes += said
    return replace(field, values=np.reshape(psfs, field.nodes + psf.shape)), list(dict.fromkeys(notes))


def _fitted(given: Array, request: Request) -> tuple[Array, list[str]]:
    layout = request.source.layout
    psf = given.transpose(layout.inward(range(len(layout.space)))).astype(np.float64)
    if psf.size == 0 or not np.isfinite(psf).all():
        raise UnblurError("The PSF is empty." if psf.size == 0 else "The PSF has NaN or infinite values.")
    if not psf.sum() > 0:
        raise UnblurError("The PSF is empty or negative: its values must sum to more than 0.")
    notes = []
    if (cleared := without_offset(psf)) is not None:
        psf = cleared
        notes.append("The PSF stood on a flat offset, as from a camera, which was removed.")
    elif (cleared := without_noise(psf)) is not None:
        psf = cleared
        notes.append("The faint parts of the PSF were noise, and were smoothed or left out.")
    spacings: Any = request.psf_spacing, request.spacing
    zoom = np.divide(*spacings) if all(spacings) else 1
    if not np.allclose(zoom, 1, atol=_SPACING_TOLERANCE):
        if max(np.multiply(psf.shape, zoom)) > max(MAX_PSF_SIDE, *psf.shape):
            raise UnblurError(
                f"At the image's pixel size the PSF is over {MAX_PSF_SIDE} wide: check both spacings."
            )
        psf = rescale(psf, zoom)
        notes.append("The PSF was resampled to the image's pixel size.")
    is_too_large = any(map(operator.gt, psf.shape, layout.spatial_shape))
    offset = core_offset(psf) * (request.blur is not None and request.blur.field is None)
    if offset.any() and request.centre_psf:
        psf = centred(psf, offset)
        notes.append(f"The PSF's peak lay {_along(offset, layout)} from its centre, and was moved there.")
    fitting = tuple(map(min, psf.shape, layout.spatial_shape))
    if is_too_large:
        notes.append(f"The PSF is larger than the image, and was cropped to {layout.outward(fitting)}.")
    if fitting != psf.shape:
        psf = with_shape(psf, fitting)
        if not psf.sum() > 0:
            raise UnblurError("The PSF is larger than the image, and empty around its origin: centre it.")
    if offset.any() and not request.centre_psf:
        notes.append(
            f"The PSF's peak lies off its centre, so the image moves by {_along(-offset, layout)}. "
            "To keep it in place, pass centre_psf=True (--centre-psf)."
        )
    return (psf / psf.sum()).astype(request.source.dtype), notes


def _along(offset: Array, layout: Layout) -> str:
    steps = [(step, axis) for step, axis in zip(offset.tolist(), layout.space, strict=True) if step]
    return " and ".join(f"{step:+d} pixel{'s' * (abs(step) > 1)} along {axis}" for step, axis in steps)


def _pick(given: Array, layout: Layout, item: Item) -> Array:
    ndim = len(layout.space)
    if (place := _place(given.shape, ndim, layout, item)) is None:
        raise UnblurError(
            f"The PSF has the wrong dimensions: its shape is {given.shape}, but an image with axes "
            f"{layout.axes} needs a {ndim}-D PSF{_or_each(layout)}."
        )
    return np.asarray(given[place])


def _place(shape: tuple[int, ...], ndim: int, layout: Layout, item: Item) -> tuple[int, ...] | None:
    """One value of `ndim` axes serves all items; leading axes hold one for each item, or for each channel."""
    if len(shape) <= ndim:
        return () if len(shape) == ndim else None
    leading = shape[: len(shape) - ndim]
    if leading == layout.item_shape:
        return item
    return (layout.channel(item),) if "C" in layout.axes and leading == (layout.size("C"),) else None


def _or_each(layout: Layout) -> str:
    return f", or one for each item on leading axes {layout.item_shape}" if layout.item_axes else ""
