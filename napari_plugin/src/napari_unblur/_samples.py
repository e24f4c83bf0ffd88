"""File > Open Sample: each method's own example, as layers."""

from functools import partial
from typing import Any

import numpy as np

import unblur
from napari_unblur._files import LayerData, is_rgb, placed_by
from napari_unblur._layers import ROLE

PRESET = "unblur_preset"
"""A key of `Layer.metadata`: the keywords, ``method`` included, that a sample is meant to be run with."""


def example_layers(name: str) -> list[LayerData]:
    """The sharp original and any PSF, both hidden, and on top the blurred image."""
    method = unblur.methods().get(name)
    if method is None:
        raise unblur.UnblurError(f"This is the example of {name}, which is not installed: add unblur-{name}.")
    example = method.example()
    if example is None:
        raise unblur.UnblurError(f"{name} has no example.")
    keywords, sharp = dict(example.keywords), np.asarray(example.sharp)
    blurred = np.asarray(example.blurred)
    usual = "YX" if sharp.ndim == 2 else "YXS" if is_rgb(sharp.shape, "S") else "ZYX"
    axes = (keywords.pop("axes", None) or usual).rjust(blurred.ndim, "F")
    spacing, optics = keywords.pop("spacing", None), keywords.pop("optics", {})
    limits = (min(0.0, float(sharp.min())), float(sharp.max()))

    def layer(data: Any, title: str, axes: str, metadata: dict[str, Any], **look: Any) -> LayerData:
        rgb = is_rgb(data.shape, axes)
        look |= {"name": f"{name} {title}", "rgb": rgb, "metadata": {"axes": axes, **metadata}}
        return data, look | placed_by(spacing, axes[: len(axes) - rgb]), "image"

    layers = [
        layer(
            sharp,
            "original",
            axes.replace("F", ""),
            {ROLE: "reference"},
            visible=False,
            contrast_limits=limits,
        )
    ]
    if isinstance(psf := keywords.get("psf"), np.ndarray):
        metadata = {ROLE: "psf", "spacing": keywords.pop("psf_spacing", None)}
        layers.append(layer(psf, "PSF", "ZYX"[-psf.ndim :], metadata, visible=False, colormap="inferno"))
    preset = {"method": name, "reference": sharp, **keywords}
    # A blurred point of light is far dimmer than the point, so a stack is shown at its own contrast.
    contrast = {} if "Z" in axes else {"contrast_limits": limits}
    return [*layers, layer(blurred, "sample", axes, {PRESET: preset, "optics": optics}, **contrast)]


# A manifest is static, and names a callable for each sample.
sparse = partial(example_layers, "sparse")
burst = partial(example_layers, "burst")
microscope = partial(example_layers, "microscope")
stars = partial(example_layers, "stars")
cma_fir = partial(example_layers, "cma-fir")
cma_recursive = partial(example_layers, "cma-recursive")
phase_gradient = partial(example_layers, "phase-gradient")
super_exponential = partial(example_layers, "super-exponential")
gcd = partial(example_layers, "gcd")
tv = partial(example_layers, "tv")
richardson_lucy = partial(example_layers, "richardson-lucy")
wiener = partial(example_layers, "wiener")
