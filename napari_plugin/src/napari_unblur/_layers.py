"""The layers that unblur adds, and how they are told from the user's own."""

from dataclasses import replace
from typing import Any

import numpy as np
from napari.layers import Image, Layer
from napari.utils.transforms import CompositeAffine

import unblur
from napari_unblur._axes import spatial
from napari_unblur._call import BLUR, Call
from napari_unblur._contrast import unburnt
from unblur.frontend import blur_overlay

ROLE = "unblur_role"
"""A key of `Layer.metadata`: ``result``, ``preview``, ``psf``, ``overlay`` or ``reference``."""
FILE = "unblur_file"
"""Another: what the layer's file, or its source's, says. Its `data` is empty, and has the stored type."""
CHANNEL = "unblur_channel"
"""Another: the file of which the layer is one channel, its number there, and how many there are."""

_LOOK = ("colormap", "contrast_limits", "gamma", "blending", "opacity", "interpolation2d", "rendering")


def role(layer: Layer) -> str | None:
    return layer.metadata.get(ROLE)


def result_layer(call: Call, result: unblur.Result, name: str) -> Image:
    """The result, where its source lies and in its colours."""
    source = call.source
    kept = [index for index in range(source.ndim) if call.axes[index] != "F"]
    layer = Image(
        result_data(call, result),
        name=name,
        rgb=source.rgb and call.axes[-1] != "F",
        metadata=result_metadata(call, result),
        **_placement(call, kept),
        **{attribute: getattr(source, attribute) for attribute in _LOOK},
    )
    layer.contrast_limits_range = source.contrast_limits_range
    layer.contrast_limits = source.contrast_limits
    if layer.rgb and source.contrast_limits[1] > 1:
        _keep_thumbnail(layer, source.thumbnail.copy())
    return layer


def keep_from_burning(layer: Image, samples: tuple[np.ndarray | None, np.ndarray | None]) -> None:
    """`samples` are of the source and of the result."""
    before, after = samples
    if after is not None and not layer.rgb:
        limits, (least, most) = tuple(layer.contrast_limits), layer.contrast_limits_range
        if (wider := unburnt((limits[0], limits[1]), before, after)) != limits:
            layer.contrast_limits_range = (least, max(most, after[-1], wider[1]))
            layer.contrast_limits = wider


def result_data(call: Call, result: unblur.Result) -> Any:
    if call.source.multiscale and call.window is None:
        return pyramid(result.image, call.axes.replace("F", ""), len(call.source.data))
    return result.image


def result_metadata(call: Call, result: unblur.Result) -> dict[str, Any]:
    source = call.source.metadata
    file = source.get(FILE) or unblur.io.Image(data=np.empty(0, call.pixels[0].data.dtype), axes="")
    # A blind method asks for this restorer only if the image counts photons.
    counts_photons = "richardson-lucy" in result.details.keys() - {result.method}
    return {
        ROLE: "result" if call.window is None else "preview",
        FILE: replace(file, record=result.record, is_measurement=file.is_measurement or counts_photons),
        **({CHANNEL: source[CHANNEL]} if CHANNEL in source else {}),
        "optics": dict(result.options.get("optics", {})),
        "spacing": result.options.get("spacing"),
        "unblur_version": unblur.__version__,
        "axes": call.axes.replace("F", ""),
        "method": result.method,
        "algorithm": result.algorithm,
        "options": result.options,
        "learned": result.learned,
        "confidence": result.confidence,
        "tone": result.blur and result.blur.tone,
        "details": result.details,
        "notes": result.notes,
    }


def psf_layer(call: Call, result: unblur.Result) -> Image:
    """The PSF at the source's scale, in its corner."""
    assert result.psf is not None
    source, space = call.source, spatial(call.axes)
    items = "".join(axis for axis in call.axes if axis in "TC")
    leading = result.psf.ndim - len(space)
    # The leading axes need not be the source's, so only the spatial ones are placed.
    known = [min(index, source.ndim - 1) for index in space]
    return Image(
        result.psf,
        name=f"{source.name} PSF",
        rgb=False,
        colormap="inferno",
        contrast_limits=(0, float(result.psf.max())),
        scale=[1] * leading + list(source.scale[known]),
        translate=[0] * leading + list(source.translate[known]),
        units=[None] * leading + [source.units[index] for index in known],
        metadata={
            ROLE: "psf",
            "axes": items.ljust(leading, "F") + "".join(call.axes[index] for index in space),
            "spacing": result.options.get("spacing"),
            "method": result.method,
            **blur_metadata(result.blur),
        },
    )


def blur_metadata(blur: unblur.Blur | None) -> dict[str, Any]:
    """What a PSF layer needs beside its pixels."""
    return {BLUR: blur} if blur and (blur.field or blur.applies) else {}


def overlay_layer(call: Call, result: unblur.Result) -> Image | None:
    """The local PSFs in their places over the source, on every slice; `None` for a uniform blur."""
    space, plane = spatial(call.axes), sorted(map(call.axes.index, "YX"))
    shape = [call.pixels[0].data.shape[index] for index in space]
    overlay = result.blur and blur_overlay(result.blur, shape, (space.index(plane[0]), space.index(plane[1])))
    # napari lines layers up by their last axes.
    if not overlay or plane != [call.source.ndim - 2, call.source.ndim - 1]:
        return None
    placement = _placement(call, plane)
    steps = np.divide([call.pixels[0].data.shape[index] for index in plane], overlay.picture.shape[:2])
    linear = placement["rotate"] @ placement["shear"] * placement["scale"]
    # The corners of the two first pixels must meet, and not their centres.
    placement["translate"] = placement["translate"] + linear @ ((steps - 1) / 2)
    placement["scale"] = placement["scale"] * steps
    return Image(
        overlay.picture,
        name=f"{call.source.name} blur",
        rgb=True,
        interpolation2d="linear",
        metadata={ROLE: "overlay", "magnification": overlay.magnification},
        **placement,
    )


def pyramid(data: Any, axes: str, levels: int) -> list[Any]:
    """Views at ever coarser steps along Y and X. They cost no memory."""
    return [
        data[tuple(slice(None, None, 2**level if axis in "YX" else 1) for axis in axes)]
        for level in range(levels)
    ]


def _keep_thumbnail(layer: Image, thumbnail: np.ndarray) -> None:
    """napari takes floating-point colours to end at 1 when it draws a thumbnail, which comes out white."""

    def restore(event: Any) -> None:
        with event.source.events.thumbnail.blocker(restore):
            event.source.thumbnail = thumbnail

    layer.events.thumbnail.connect(restore, position="first")
    layer.thumbnail = thumbnail


def _placement(call: Call, kept: list[int]) -> dict[str, Any]:
    """The source's transforms along the `kept` axes, moved to the window's corner."""
    source, square = call.source, np.ix_(kept, kept)
    shear = source.shear
    if shear.ndim == 1:
        shear = np.eye(source.ndim)
        shear[np.triu_indices(source.ndim, 1)] = source.shear
    corner = [part.start for part in call.window[: source.ndim]] if call.window else [0] * source.ndim
    to_physical = CompositeAffine(source.scale, source.translate, rotate=source.rotate, shear=shear)
    return {
        "scale": source.scale[kept],
        "translate": np.asarray(to_physical(corner))[kept],
        "rotate": source.rotate[square],
        "shear": shear[square],
        "affine": source.affine.affine_matrix[np.ix_([*kept, -1], [*kept, -1])],
        "units": [source.units[index] for index in kept],
        "axis_labels": [source.axis_labels[index] for index in kept] if len(kept) == source.ndim else None,
    }
