"""What a call gives back, put together from the findings of its items."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from unblur._image import Image
from unblur._interface import Deconvolver, Step
from unblur._pipeline.request import Request
from unblur._pipeline.stages import Finding
from unblur.numerics import Array
from unblur.numerics.psf import with_shape

# A note that holds for more items than this names only the first few.
_ITEMS_NAMED = 3


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Result:
    """A restored image, its PSF, and how they were found."""

    image: Any
    """In the input's shape (less F) and units, never rescaled or clipped. Lazy for a dask input."""
    psf: Array | None
    """Sums to 1, with its origin at ``shape // 2``. Leading axes hold one for each T, C and F."""
    method: str
    options: dict[str, Any]
    """The keywords that repeat the call: ``deconvolve(image, **result.options)``."""
    details: dict[str, Any]
    """What each stage found, by its method's name: a dict, or with T or C a list of one for each item."""
    history: list[Step] = field(default_factory=list)
    """Every step of the run, with its stage and cost but without its PSF."""
    notes: list[str]
    _first_stage: Sequence[Finding | None] = ()
    _file: Image | None = None

    def __repr__(self) -> str:
        psf = None if self.psf is None else self.psf.shape
        return f"<Result of {self.method}: image {np.shape(self.image)}, psf {psf}, notes {self.notes}>"


def assemble(
    request: Request,
    method: Deconvolver,
    image: Any,
    findings: Sequence[Finding],
    first_stage: Sequence[Finding | None] = (),
) -> Result:
    stages = dict.fromkeys(stage for finding in findings for stage in finding.details)
    details: dict[str, Any] = {stage: [f.details.get(stage, {}) for f in findings] for stage in stages}
    if not request.source.layout.item_axes:
        details = findings[0].details
    return Result(
        image=image,
        psf=_stacked_psfs(request, findings),
        method=method.name,
        options=request.keywords(method),
        details=details,
        notes=_labelled_notes(request, findings),
        _first_stage=first_stage,
        _file=request.file,
    )


def _stacked_psfs(request: Request, findings: Sequence[Finding]) -> Array | None:
    """The PSFs on one grid, with the spatial axes in the input's order."""
    layout = request.source.layout
    psfs = [finding.psf for finding in findings if finding.psf is not None]
    if len(psfs) < len(findings):
        return None
    ndim = len(layout.space)
    grid = tuple(np.max([psf.shape[-ndim:] for psf in psfs], axis=0))
    frames = max(psf.shape[:-ndim] for psf in psfs)
    each = [np.broadcast_to(psf, frames + psf.shape[-ndim:]) for psf in psfs]
    stacked = np.stack([with_shape(psf, frames + grid) for psf in each]).reshape(
        layout.item_shape + frames + grid
    )
    spatial = range(-ndim, 0)
    return np.moveaxis(stacked, layout.outward(spatial), spatial).astype(request.source.dtype)


def _labelled_notes(request: Request, findings: Sequence[Finding]) -> list[str]:
    layout = request.source.layout
    holders: dict[str, list[str]] = {}
    for item, finding in zip(layout.items(), findings, strict=True):
        for note in dict.fromkeys(finding.notes):
            holders.setdefault(note, []).append(layout.label(item))
    notes = []
    for note, labels in holders.items():
        more = f" and {len(labels) - _ITEMS_NAMED} more" if len(labels) > _ITEMS_NAMED else ""
        notes.append(
            note if len(labels) == len(findings) else f"{'; '.join(labels[:_ITEMS_NAMED])}{more}: {note}"
        )
    return notes
