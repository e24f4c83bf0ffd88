"""The keywords of a call, checked once and put into the order that methods see."""

import math
import numbers
import operator
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from unblur._blur import Blur, Tone, is_valid_error
from unblur._camera.tone import checked_tone
from unblur._errors import UnblurError, unknown_name
from unblur._field import Field
from unblur._image import Image
from unblur._interface import Deconvolver
from unblur._limits import MAX_PSF_SIDE
from unblur._options import validate_options
from unblur._packing import unpacked
from unblur._pipeline.choice import obstacle
from unblur._pipeline.layout import Layout, Region
from unblur._pipeline.memory import tile_pixels
from unblur._pipeline.source import Source, open_source
from unblur._registry import AUTOMATIC, LATER_KEYWORDS, find

_OPTICS = ("numerical_aperture", "wavelength", "excitation", "refractive_index", "pinhole", "modality")
DEFAULT_STRENGTH = 0.5


@dataclass(frozen=True, kw_only=True)
class Request:
    """A checked call. Values for each spatial axis are in Z, Y, X order."""

    source: Source
    method: Deconvolver | None
    options: dict[str, Any]
    restorer: Deconvolver | None
    restorer_options: dict[str, Any]
    blur: Blur | None
    """The caller's. Its PSF may be a model's name, or hold one for each item."""
    psf_size: tuple[int, ...] | None
    psf_spacing: tuple[float, ...] | None
    spacing: tuple[float, ...] | None
    optics: dict[str, Any]
    region: Region | None
    strength: float
    seed: int
    max_memory: int | None
    tile_pixels: int
    later_keywords: dict[str, Any]
    """As given, until `with_method` knows whether they are the method's options or the next five."""
    tone: Tone | None = None
    learned: bool | None = None
    region_only: bool = False
    same_blur: bool | None = None
    centre_psf: bool | None = None
    fitted: dict[tuple[int, ...], tuple[Field, list[str]]] = field(default_factory=dict)
    """The caller's fields as methods see them, so that all items and tiles share one copy."""

    @property
    def is_tiled(self) -> bool:
        return math.prod(self.source.layout.spatial_shape) > self.tile_pixels

    @property
    def is_measured(self) -> bool:
        """Whether the call or the file says that the image comes from an instrument."""
        file = self.source.header
        is_stack = bool(set(self.source.layout.axes) & set("ZCT"))
        return is_stack or bool(self.spacing or self.optics or (file and file.is_measurement))

    def with_method(self, method: Deconvolver) -> "Request":
        own = {name: v for name, v in self.later_keywords.items() if name in method.Options.model_fields}
        cores = {name: v for name, v in self.later_keywords.items() if name not in own}
        known: dict[str, Any] = {"tone": checked_tone(cores.get("tone", self.tone))}
        for name in ("learned", "same_blur", "centre_psf"):
            value = cores.get(name, getattr(self, name))
            if not isinstance(value, bool | np.bool_ | None):
                raise UnblurError(f"{name} must be True, False or None, not {value!r}.")
            known[name] = None if value is None else bool(value)
        if known["centre_psf"] and (self.blur is None or self.blur.field):
            raise UnblurError(
                "centre_psf (--centre-psf) centres one PSF that you give: give it, and not a field."
            )
        known["region_only"] = _region_only(cores.get("region_only", self.region_only), self.region)
        return replace(self, method=method, options=own | self.options, later_keywords={}, **known)


def make_request(image: Any, keywords: Mapping[str, Any]) -> Request:
    """Check a call's keywords, which are those of `unblur.deconvolve`, before any work is done."""
    rest = dict(keywords)

    def take(name: str, default: Any = None) -> Any:
        value = rest.pop(name, None)
        return default if value is None else value

    blur = _blur(take("psf"))
    psf_file = blur.psf if blur and isinstance(blur.psf, Image) else None
    psf: Any = blur and _psf_array(blur.psf)
    psf_ndim = psf.ndim if isinstance(psf, np.ndarray) else None
    source = open_source(image, take("axes"), len(blur.field.positions) if blur and blur.field else psf_ndim)
    layout, file, max_memory = source.layout, source.header, _max_memory(take("max_memory"))
    method, restorer = take("method", AUTOMATIC), take("restorer", AUTOMATIC)
    options = _mapping("options", take("options", {}))
    restorer_options = _mapping("restorer_options", take("restorer_options", {}))
    if method == AUTOMATIC and psf is not None and restorer != AUTOMATIC:
        # With the PSF known there is nothing to estimate: the restorer is the method.
        method, restorer, options, restorer_options = restorer, AUTOMATIC, restorer_options | options, {}
    request = Request(
        source=source,
        method=None if method == AUTOMATIC else find(method),
        options=options,
        restorer=None if restorer == AUTOMATIC else find(restorer),
        restorer_options=restorer_options,
        blur=blur and replace(blur, psf=psf, error=_error(blur.error, layout), tone=checked_tone(blur.tone)),
        psf_size=_psf_size(take("psf_size"), layout),
        psf_spacing=_spacing("psf_spacing", take("psf_spacing"), psf_file, layout),
        spacing=_spacing("spacing", take("spacing"), file, layout),
        optics=_optics(take("optics", {}), file, layout),
        region=_region(take("region"), layout),
        strength=_strength(take("strength", DEFAULT_STRENGTH)),
        seed=_seed(take("rng", 0)),
        max_memory=max_memory,
        tile_pixels=tile_pixels(source, max_memory),
        later_keywords={name: rest.pop(name) for name in LATER_KEYWORDS if name in rest},
    )
    if twice := sorted(rest.keys() & options.keys()):
        raise UnblurError(f"The option {twice[0]!r} is given twice: as a keyword and in `options`.")
    options.update(rest)
    if request.method:
        request = request.with_method(request.method)
    _check_methods(request)
    return request


def _check_methods(request: Request) -> None:
    layout, method, restorer = request.source.layout, request.method, request.restorer
    if method:
        validate_options(method, request.options)
        if reason := obstacle(method, layout.shape, layout.axes, has_psf=request.blur is not None):
            raise UnblurError(reason)
        if method.takes.psf == "required" and (restorer or request.restorer_options):
            raise UnblurError(f"{method.name} is itself a restorer: leave `restorer` and its options out.")
    if restorer:
        if restorer.takes.psf != "required":
            raise UnblurError(
                f"{restorer.name} cannot be the restorer: name a method for a known PSF, like tv."
            )
        validate_options(restorer, request.restorer_options)
        if reason := obstacle(restorer, layout.spatial_shape, layout.space, has_psf=True):
            raise UnblurError(reason)


def _blur(value: Any) -> Blur | None:
    names = value.keys() if isinstance(value, Mapping) else set()
    if names & {"psf", "field"} and names <= Blur.__dataclass_fields__.keys():
        return unpacked(value)  # as the record of a run holds it
    if isinstance(value, Field):
        return Blur(field=value)
    if isinstance(value, Image) and value.blur:
        return replace(value.blur, psf=value)
    return value if value is None or isinstance(value, Blur) else Blur(psf=value)


def _psf_array(psf: Any) -> Any:
    """A PSF given as an array or an `Image`, as a new floating-point array. A model stays as it is."""
    if isinstance(psf, str):
        return psf
    try:
        array = np.asarray(psf.data if isinstance(psf, Image) else psf)
    except ValueError:
        raise UnblurError("The PSF is not a rectangular array of numbers.") from None
    if array.dtype.kind not in "buif":
        raise UnblurError(
            f'The PSF must be real numbers or a model such as "disc:9", not {array.dtype.name}.'
        )
    array = array.astype(np.result_type(array.dtype, np.float32))
    if isinstance(psf, Image) and "S" in psf.axes:
        samples = np.moveaxis(array, psf.axes.index("S"), 0)
        return np.asarray(samples[: Layout(psf.axes.replace("Q", "T"), array.shape).colours].mean(axis=0))
    return array


def _error(value: Any, layout: Layout) -> Any:
    if not is_valid_error(value) or np.shape(value) not in ((), layout.item_shape):
        raise UnblurError(f"A blur's error must be from 0 to 2, one or one for each item; not {value!r}.")
    return np.array(value, float) if np.ndim(value) else float(value)


def _mapping(name: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        raise UnblurError(f"{name} must be a dict of names and values, not {value!r}.")
    return dict(value)


def _per_axis(name: str, value: Any, layout: Layout, convert: Callable[[Any], Any]) -> tuple[Any, ...]:
    ndim = len(layout.space)
    try:
        values = [convert(v) for v in ([value] * ndim if np.ndim(value) == 0 else value)]
    except (TypeError, ValueError):
        values = []
    if len(values) != ndim or not all(0 < v < np.inf for v in values):
        kind = "number" if convert is float else "whole number"
        raise UnblurError(f"{name} must be a positive {kind}, or {ndim} of them, one an axis; not {value!r}.")
    return layout.inward(values)


def _psf_size(value: Any, layout: Layout) -> tuple[int, ...] | None:
    if value is None:
        return None
    size = _per_axis("psf_size", value, layout, operator.index)
    if max(size) > MAX_PSF_SIDE:
        raise UnblurError(f"psf_size {value} is above the limit of {MAX_PSF_SIDE}: reduce the image first.")
    if any(n > side for n, side in zip(size[-2:], layout.spatial_shape[-2:], strict=True)):
        raise UnblurError(f"An image of shape {layout.shape} is too small for psf_size {value}: pass less.")
    return size


def _spacing(name: str, value: Any, file: Image | None, layout: Layout) -> tuple[float, ...] | None:
    if value is None and file is not None and file.spacing is not None:
        # The caller may have renamed the file's axes, so that it has a size for more or fewer of them.
        sizes = dict(zip((axis for axis in file.axes if axis in "ZYX"), file.spacing, strict=False))
        return tuple(sizes[axis] for axis in layout.space) if set(layout.space) <= set(sizes) else None
    return None if value is None else _per_axis(name, value, layout, float)


def _optics(value: Any, file: Image | None, layout: Layout) -> dict[str, Any]:
    def fits(entry: Any) -> bool:
        return not isinstance(entry, list | tuple) or len(entry) == layout.size("C")

    optics = _mapping("optics", value)
    for name, entry in optics.items():
        if name not in _OPTICS:
            raise unknown_name("entry of optics", name, _OPTICS)
        if not fits(entry):
            raise UnblurError(
                f"optics[{name!r}] needs one value, or one for each of {layout.size('C')} channels."
            )
    return {name: entry for name, entry in (file.optics if file else {}).items() if fits(entry)} | optics


def _region(value: Any, layout: Layout) -> Region | None:
    if value is None:
        return None
    if layout.size("F") > 1:
        raise UnblurError("A region cannot be used with several frames: crop the frames instead.")
    try:
        parts = [part if isinstance(part, slice) else slice(*part) for part in value]
        parts = [slice(None), *parts] if len(parts) < len(layout.space) == 3 else list(layout.inward(parts))
        spans = [range(side)[part] for part, side in zip(parts, layout.spatial_shape, strict=True)]
    except (TypeError, ValueError, IndexError):
        spans = []
    if not spans or len(value) > len(spans) or not all(span and span.step == 1 for span in spans):
        raise UnblurError(
            f"region must be a (start, stop) inside the image for each spatial axis, not {value!r}."
        )
    return tuple(slice(span.start, span.stop) for span in spans)


def _region_only(value: Any, region: Region | None) -> bool:
    if not isinstance(value, bool | np.bool_ | None):
        raise UnblurError(f"region_only must be True or False, not {value!r}.")
    if value and region is None:
        raise UnblurError("region_only (--region-only) restores a region alone: give the region too.")
    return bool(value)


def _strength(value: Any) -> float:
    if not (isinstance(value, numbers.Real) and 0 <= float(value) <= 1):
        raise UnblurError(f"strength must be a number from 0 (gentle) to 1 (strong), not {value!r}.")
    return float(value)


def _seed(value: Any) -> int:
    if isinstance(value, np.random.Generator):
        return int(value.integers(2**32))
    if not (isinstance(value, numbers.Integral) and int(value) >= 0):
        raise UnblurError(f"rng must be a whole number from 0 up, or a numpy Generator, not {value!r}.")
    return int(value)


def _max_memory(value: Any) -> int | None:
    if value is not None and not (isinstance(value, numbers.Real) and 1 <= float(value) < np.inf):
        raise UnblurError(f"max_memory must be a number of bytes, not {value!r}.")
    return None if value is None else int(float(value))
