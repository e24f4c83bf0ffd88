"""The caller's PSF: checked, and fitted to the image."""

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
from unblur._pipeline.request import Request
from unblur.numerics import Array
from unblur.numerics.psf import rescale, with_shape

# Pixel sizes this close are the same but for rounding in a file's metadata.
_SPACING_TOLERANCE = 0.01
# Narrower PSFs have too little rim to tell a camera's offset from the blur itself.
_OFFSET_MIN_SIDE = 7
# Values within this many standard deviations of the offset are the camera's noise.
_OFFSET_NOISE_WIDTH = 3
# An offset that adds less than this share to the PSF's sum does no harm.
_OFFSET_MIN_SHARE = 0.02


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
    if (cleared := _without_offset(psf)) is not None:
        psf = cleared
        notes.append("The PSF stood on a flat offset, as from a camera, which was removed.")
    spacings: Any = request.psf_spacing, request.spacing
    zoom = np.divide(*spacings) if all(spacings) else 1
    if not np.allclose(zoom, 1, atol=_SPACING_TOLERANCE):
        if max(np.multiply(psf.shape, zoom)) > max(MAX_PSF_SIDE, *psf.shape):
            raise UnblurError(
                f"At the image's pixel size the PSF is over {MAX_PSF_SIDE} wide: check both spacings."
            )
        psf = rescale(psf, zoom)
        notes.append("The PSF was resampled to the image's pixel size.")
    fitting = tuple(map(min, psf.shape, layout.spatial_shape))
    if fitting != psf.shape:
        notes.append(f"The PSF is larger than the image, and was cropped to {layout.outward(fitting)}.")
        psf = with_shape(psf, fitting)
        if not psf.sum() > 0:
            raise UnblurError("The PSF is larger than the image, and empty around its origin: centre it.")
    return (psf / psf.sum()).astype(request.source.dtype), notes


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


def _without_offset(psf: Array) -> Array | None:
    """The PSF less the level floor that most of it lies on; `None` if it has no such floor.

    The tails of a blur keep falling towards the corners. An offset is level, but for white noise.
    """
    if min(psf.shape[-2:]) < _OFFSET_MIN_SIDE:
        return None
    rim = np.concatenate([psf[..., [0, -1], :].reshape(-1, psf.shape[-1]).ravel(), psf[..., [0, -1]].ravel()])
    floor = np.median(rim)
    if floor * psf.size < _OFFSET_MIN_SHARE * psf.sum():
        return None
    noise = np.std(np.diff(psf[..., [0, -1], :], axis=-1)) / np.sqrt(2)
    # Rounding and the last of the blur's tail may leave this much unevenness without any noise.
    slack = max(noise, floor / 100)
    is_level = rim.std() <= 1.5 * slack and np.quantile(psf, 0.25) <= floor + slack
    stands_out = psf.max() - floor > 10 * slack and psf.min() >= floor - 6 * slack
    if not (is_level and stands_out):
        return None
    return np.where(psf > floor + _OFFSET_NOISE_WIDTH * noise, psf - floor, 0)
