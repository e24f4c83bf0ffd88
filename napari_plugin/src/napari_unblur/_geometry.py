"""From what is drawn or shown in the viewer to a layer's pixels."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from napari import Viewer
from napari.layers import Image, Shapes

import unblur
from napari_unblur._axes import spatial
from napari_unblur._call import Call, LayerBlur, Pixels, Window

# A preview takes this much around the middle of the view: enough to find a blur in, and soon done.
_PREVIEW_SIDE = 512
_PREVIEW_STACK = {"Z": 32, "Y": 192, "X": 192}
# However far the view is zoomed in, a method needs this many pixels.
_LEAST_SIDE = 128
# A preview grows up to this side to take in the rectangle.
_MOST_SIDE = 1024


def rectangle(shapes: Shapes, layer: Image, axes: str) -> list[tuple[int, int]]:
    """The pixels under the selected rectangle, or else the newest, as `region` takes them."""
    drawn = [index for index, kind in enumerate(shapes.shape_type) if kind == "rectangle"]
    if not drawn:
        raise unblur.UnblurError(
            f"The layer {shapes.name!r} has no rectangle. Draw one, or find the PSF in the whole image."
        )
    index = max(shapes.selected_data & set(drawn) or drawn)
    corners = _pixels_of(layer, np.array([*map(shapes.data_to_world, shapes.data[index])]), shapes.units)
    region = []
    for axis in spatial(axes):
        side = layer.data.shape[axis]
        low, high = (corners[:, axis].min(), corners[:, axis].max()) if axis < layer.ndim else (0, 0)
        # A rectangle lies in one plane, and stands for all of them.
        span = np.clip(np.round([low, high]), 0, side) if high - low > 0.5 else (0, side)
        if span[0] == span[1]:
            raise unblur.UnblurError("The rectangle lies outside the image. Move it onto a part with edges.")
        region.append((int(span[0]), int(span[1])))
    return region


def in_view(call: Call, viewer: Viewer) -> Call:
    """The call for only what is shown: the current item, around the middle of the view."""
    window, keywords, notes = list(_window(viewer, call.source, call.axes)), dict(call.keywords), call.notes
    if region := keywords.pop("region", None):
        spans = dict(zip(spatial(call.axes), region, strict=True))
        joined = {i: slice(min(a, window[i].start), max(b, window[i].stop)) for i, (a, b) in spans.items()}
        if all(part.stop - part.start <= _MOST_SIDE for part in joined.values()):
            window = [joined.get(index, part) for index, part in enumerate(window)]
            keywords["region"] = [(a - window[i].start, b - window[i].start) for i, (a, b) in spans.items()]
        elif keywords.pop("region_only", False):
            notes += ("The rectangle reaches far beyond this part, so all of the part was restored.",)
        else:
            notes += ("The rectangle reaches far beyond this part, so the PSF was found in the part itself.",)
    if isinstance(psf := keywords.get("psf"), Pixels):
        keywords["psf"] = _psf_of_item(psf, call, tuple(window))
    elif isinstance(psf, LayerBlur):
        keywords["psf"] = _blur_of_window(psf, call, tuple(window))
    pixels = tuple(frame.cut(tuple(window)) for frame in call.pixels)
    return replace(call, pixels=pixels, keywords=keywords, window=tuple(window), notes=notes)


def _window(viewer: Viewer, layer: Image, axes: str) -> Window:
    corners = _pixels_of(layer, _view_corners(viewer), viewer.layers.extent.units)
    limits = _PREVIEW_STACK if "Z" in axes else dict.fromkeys("YX", _PREVIEW_SIDE)
    window = [slice(0, side) for side in layer.data.shape]
    for index, axis in enumerate(axes[: layer.ndim]):
        side = layer.data.shape[index]
        low, high = np.clip([corners[:, index].min(), corners[:, index].max()], 0, side)
        if axis in "TC":
            length = 1
        elif axis in limits:
            length = min(max(round(high - low), _LEAST_SIDE), limits[axis], side)
        else:
            continue
        start = int(np.clip(round((low + high) / 2) - length // 2, 0, side - length))
        window[index] = slice(start, start + length)
    return tuple(window)


def _pixels_of(layer: Image, points: np.ndarray, units: Sequence[Any] | None) -> np.ndarray:
    """napari's own conversion takes the world to be in the layer's units. Both line up by their last axes."""
    points = points.astype(float)
    for axis, (unit, own) in enumerate(zip((units or ())[::-1], layer.units[::-1], strict=False), 1):
        if unit.is_compatible_with(own):
            points[:, -axis] *= (1 * unit).m_as(own)
    return np.array([layer.world_to_data(point) for point in points])


def _view_corners(viewer: Viewer) -> np.ndarray:
    """In world coordinates."""
    camera, shown = viewer.scene.camera, list(viewer.dims.displayed)
    reach = np.divide(viewer.canvas.viewbox_size(viewer.layers), 2 * camera.zoom)
    signs = np.array(list(itertools.product((-1, 1), repeat=len(shown))))
    corners = np.tile(np.array(viewer.dims.point, float), (len(signs), 1))
    corners[:, shown] = camera.center[-len(shown) :] + signs * (reach if len(shown) == 2 else reach.max())
    return corners


def _psf_of_item(psf: Pixels, call: Call, window: Window) -> Pixels:
    items = _items_in(window, psf.data.shape[: psf.data.ndim - len(spatial(call.axes))], call)
    return psf.cut(items) if items else psf


def _blur_of_window(held: LayerBlur, call: Call, window: Window) -> LayerBlur:
    region = tuple(window[index] for index in spatial(call.axes))
    blur, ndim = held.blur.at(region), len(region)

    def own(array: Any, nodes: int, axes: int) -> Any:
        items = _items_in(window, np.shape(array)[nodes : np.ndim(array) - axes], call)
        return np.asarray(array)[(slice(None),) * nodes + items] if items else array

    blur = replace(
        blur,
        psf=own(blur.psf, 0, ndim),
        error=own(blur.error, 0, 0),
        field=blur.field and replace(blur.field, values=own(blur.field.values, ndim, ndim)),
        applies=blur.applies and replace(blur.applies, values=own(blur.applies.values, ndim, 0)),
    )
    return replace(held, blur=blur)


def _items_in(window: Window, leading: tuple[int, ...], call: Call) -> Window:
    """Leading axes hold a value for each item, or for each channel."""
    for letters in ("TC", "C"):
        items = [index for index, axis in enumerate(call.axes) if axis in letters]
        if items and leading == tuple(call.source.data.shape[index] for index in items):
            return tuple(window[index] for index in items)
    return ()
