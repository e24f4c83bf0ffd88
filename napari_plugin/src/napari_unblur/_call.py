"""A call to unblur as the form describes it: its arguments, and the Python that repeats it."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import dask.array
import numpy as np
from napari.layers import Image, Layer

import unblur

Window = tuple[slice, ...]
BLUR = "blur"
"""A key of a PSF layer's metadata, if its blur varies or does not apply everywhere."""

# A 16-megapixel colour photo. Whole, it is restored in finer steps, and so cancelled sooner, than in tiles.
MOST_VALUES_LOADED = 50_000_000


@dataclass(frozen=True, eq=False)
class Pixels:
    """A layer's data at full resolution, and the expression for it in napari's console."""

    data: Any
    code: str

    @classmethod
    def of(cls, layer: Layer) -> "Pixels":
        code = f"viewer.layers[{layer.name!r}].data"
        return cls(layer.data[0], f"{code}[0]") if layer.multiscale else cls(layer.data, code)

    @classmethod
    def grey(cls, layer: Layer) -> "Pixels":
        pixels = cls.of(layer)
        if not getattr(layer, "rgb", False):
            return pixels
        return cls(pixels.data[..., :3].mean(axis=-1), f"{pixels.code}[..., :3].mean(axis=-1)")

    @property
    def stays_lazy(self) -> bool:
        return not isinstance(self.data, np.ndarray) and self.data.size > MOST_VALUES_LOADED

    def cut(self, window: Window) -> "Pixels":
        data = self.data if isinstance(self.data, np.ndarray) else dask.array.asarray(self.data)
        slices = ", ".join(f"{part.start}:{part.stop}" for part in window)
        return Pixels(data[window], f"{self.code}[{slices}]")

    def load(self) -> Any:
        """This may read from disk, so it is not for the UI thread."""
        return dask.array.asarray(self.data) if self.stays_lazy else np.asanyarray(self.data)

    def __repr__(self) -> str:
        if isinstance(self.data, np.ndarray):
            return self.code
        return f"dask.array.asarray({self.code})" if self.stays_lazy else f"np.asarray({self.code})"


@dataclass(frozen=True, eq=False)
class LayerBlur:
    """The blur that a PSF layer holds beside its pixels, and the expression for it in napari's console."""

    blur: unblur.Blur
    code: str

    @classmethod
    def of(cls, layer: Layer) -> "LayerBlur":
        return cls(layer.metadata[BLUR], f"viewer.layers[{layer.name!r}].metadata[{BLUR!r}]")

    def load(self) -> unblur.Blur:
        return self.blur

    def __repr__(self) -> str:
        return self.code


@dataclass(frozen=True, kw_only=True, eq=False)
class Call:
    """Everything is taken from the layers when this is made, so that they may change during the run."""

    layers: tuple[Image, ...]
    """The source, then any further frames."""
    pixels: tuple[Pixels, ...]
    axes: str
    """Those of one layer."""
    keywords: Mapping[str, Any] = field(default_factory=dict)
    """For `unblur.deconvolve`, with `Pixels` in place of arrays."""
    window: Window | None = None
    """The part of the source that `pixels` were cut from."""
    notes: tuple[str, ...] = ()

    @property
    def source(self) -> Image:
        return self.layers[0]

    @property
    def all_axes(self) -> str:
        return "F" * (len(self.layers) > 1) + self.axes

    def with_keywords(self, **keywords: Any) -> "Call":
        """A keyword that is `None` or empty is left out."""
        merged = {**self.keywords, **keywords}
        return replace(self, keywords={name: v for name, v in merged.items() if v not in (None, {})})

    def load(self) -> tuple[Any, dict[str, Any]]:
        """The image and the keywords."""
        frames = [pixels.load() for pixels in self.pixels]
        return frames if len(frames) > 1 else frames[0], {"axes": self.all_axes, **loaded(self.keywords)}

    def signature(self, layers: Iterable[Layer]) -> str:
        """The same for calls that differ only in the names of their layers."""
        code = self.python()
        for layer in layers:
            code = code.replace(f"viewer.layers[{layer.name!r}]", f"layer {id(layer)}")
        return code

    def python(self) -> str:
        image = list(self.pixels) if len(self.pixels) > 1 else self.pixels[0]
        keywords = {"axes": self.all_axes, **self.keywords}
        arguments = [repr(image), *(f"{name}={value!r}" for name, value in keywords.items())]
        body = "".join(f"    {argument},\n" for argument in arguments)
        modules = {"dask.array.asarray(": "dask.array", "np.asarray(": "numpy as np", "": "unblur"}
        imports = "".join(f"import {module}\n" for use, module in modules.items() if use in body)
        return f"{imports}\nresult = unblur.deconvolve(\n{body})\n"


def loaded(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {name: loaded(entry) for name, entry in value.items()}
    return value.load() if isinstance(value, Pixels | LayerBlur) else value
