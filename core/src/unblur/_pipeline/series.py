"""What the time points of a channel share, so that a series does not flicker: a blur and its iterations."""

from dataclasses import replace

import numpy as np

from unblur._errors import UnblurError
from unblur._interface import Estimate
from unblur._pipeline.finding import Finding
from unblur._pipeline.given_psf import given_blur
from unblur._pipeline.layout import Item
from unblur._pipeline.request import Request

# What a restorer's trial chooses. Its levels, such as the background, follow each time point as it bleaches.
_SHARED_OPTIONS = ("num_iter", "fade_ends")
# So many time points are looked at, each in its middle and out to this many pixels along Z, Y and X.
_LOOKED_AT, _SIDES = 3, (16, 512, 512)
# Across this many pixels a blurred edge stands out from the noise.
_EDGE_STRIDE = 4


def is_shared(request: Request) -> bool:
    """Whether it may be, if the method is not chosen yet."""
    layout = request.source.layout
    if layout.size("T") == 1 or layout.size("F") > 1:
        return False
    same_blur = request.later_keywords.get("same_blur", request.same_blur)
    return (request.method is None or request.method.takes.steady) if same_blur is None else bool(same_blur)


def leaders(request: Request) -> list[Item]:
    """For each channel, the time point that settles what is shared. The first may well be empty."""
    layout = request.source.layout
    if not is_shared(request):
        return []
    times = np.unique(np.linspace(0, layout.size("T") - 1, _LOOKED_AT).round().astype(int)).tolist()
    places = ([{"T": time, "C": channel} for time in times] for channel in range(layout.size("C")))
    items = ([tuple(place[axis] for axis in layout.item_axes) for place in each] for each in places)
    return [max(each, key=lambda item: _edges(request, item)) for each in items]


def _edges(request: Request, item: Item) -> float:
    shape = request.source.layout.spatial_shape
    sides = map(min, shape, _SIDES[-len(shape) :])
    middle = tuple(slice((n - side) // 2, (n + side) // 2) for n, side in zip(shape, sides, strict=True))
    coarse = request.source.planes(item, 0, middle)[..., ::_EDGE_STRIDE, ::_EDGE_STRIDE].astype(float)
    coarse[~np.isfinite(coarse)] = np.nan
    return float(sum(np.nansum(np.sqrt(np.abs(np.diff(coarse, axis=axis)))) for axis in (-2, -1)))


def following(leader: Finding, request: Request) -> tuple[Request, Estimate | None]:
    """The request of another time point, and its estimate unless the caller gives the blur."""
    request = replace(request, restorer_options=_chosen(leader) | _set(request.restorer_options))
    if leader.method.takes.psf == "required":
        # A caller's ``num_iter=None`` leaves the count open too.
        return replace(request, restorer_options=request.restorer_options | _set(request.options)), None
    if leader.blur is None:
        raise UnblurError(
            f"{leader.method.name} finds no PSF that time points could share: leave same_blur out."
        )
    return request, leader.estimate or Estimate(blur=leader.blur)


def unread(leader: Finding, request: Request, item: Item) -> Finding:
    """The finding for another time point of a lazy series, made without reading it."""
    request, estimate = following(leader, leader.request if request.is_tiled else request)
    blur, notes = given_blur(request, item)
    estimate = estimate or Estimate(blur=blur)
    finding = replace(
        leader, request=request, estimate=estimate, blur=estimate.blur, notes=[*notes, *estimate.notes]
    )
    if request.is_tiled:
        return finding
    # A time point of one tile measures its own scale, background and noise when it is read.
    counts = {leader.restorer: _chosen(leader)} if leader.restorer else {}
    return replace(finding, gain=0.0, details=leader.details | counts)


def _chosen(leader: Finding) -> dict[str, object]:
    details = leader.details.get(leader.restorer or "", {})
    return {name: details[name] for name in _SHARED_OPTIONS if name in details}


def _set(options: dict[str, object]) -> dict[str, object]:
    return {name: value for name, value in options.items() if value is not None}
