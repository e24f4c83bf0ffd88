"""What is kept of one item once its pixels are gone."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

from unblur._blur import Blur
from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Estimate
from unblur._pipeline import survey
from unblur._pipeline.given_psf import given_blur
from unblur._pipeline.layout import Item
from unblur._pipeline.request import Request


@dataclass(kw_only=True)
class Finding:
    """It grows with each step. The result is put together from it, and the tiles of a lazy item obey it."""

    method: Deconvolver
    request: Request
    """For tiles, each automatic value is fixed in its options, so that they join."""
    gain: float
    notes: list[str]
    details: dict[str, dict[str, Any]] = field(default_factory=dict)
    blur: Blur | None = None
    restorer: str | None = None
    learned: bool = False
    confidence: float | None = None
    estimate: Estimate | None = None
    """The selected candidate. `None` if it came with an image, which is made again rather than held."""

    def add(self, method: Deconvolver | None, estimate: Estimate) -> None:
        """Keep what `method` has found; `None` where no method had to run."""
        self.notes += estimate.notes
        self.learned |= estimate.learned
        if method is not None:
            self.details[method.name] = dict(estimate.details)
            if self.request.is_tiled:
                self.request = _settled(self.request, method, estimate.details)

    def add_restored(self, restorer: Deconvolver, restored: Estimate) -> None:
        """Keep the tone curve that the restorer worked in too."""
        self.add(restorer, restored)
        self.restorer = restorer.name
        assert self.blur is not None and restored.blur is not None
        self.blur = replace(self.blur, tone=restored.blur.tone)
        if self.request.is_tiled:
            self.request = replace(self.request, tone=restored.blur.tone or "linear", learned=self.learned)


def _settled(request: Request, method: Deconvolver, details: Mapping[str, Any]) -> Request:
    chosen = {name: value for name, value in details.items() if name in method.Options.model_fields}
    if method.takes.psf != "required":
        return replace(request, options=request.options | chosen) if method is request.method else request
    if not method.takes.tiles:
        raise UnblurError(f"{method.name} cannot work tile by tile: choose another, or pass a NumPy array.")
    return replace(request, restorer=method, restorer_options=request.restorer_options | chosen)


def borrowed(findings: dict[Item, Finding], request: Request, item: Item) -> Finding | None:
    """The finding for a late item of a long lazy series under a known PSF, made without reading it."""
    layout = request.source.layout
    is_late = request.source.is_lazy and len(findings) * layout.frame_values > survey.SURVEY_PIXELS
    if is_late and request.method and request.method.takes.psf == "required":
        for other, finding in reversed(findings.items()):
            if layout.channel(other) == layout.channel(item) and (finding.details or not request.is_tiled):
                blur, notes = given_blur(request, item)
                return replace(finding, blur=blur, estimate=Estimate(blur=blur), notes=notes)
    return None
