"""Flipping between results and their sources."""

from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakKeyDictionary, ref

from napari import Viewer
from napari.layers import Image

KEY = "B"
_sources: WeakKeyDictionary[Image, ref[Image]] = WeakKeyDictionary()


def link(result: Image, source: Image) -> None:
    _sources[result] = ref(source)


def pairs(viewer: Viewer) -> dict[Image, list[Image]]:
    """The results of each source, the topmost last. A source that is hidden with all of them is left out."""
    found: dict[Image, list[Image]] = {}
    for layer in viewer.layers:
        if layer in _sources and (source := _sources[layer]()) is not None and source in viewer.layers:
            found.setdefault(source, []).append(layer)
    return {source: own for source, own in found.items() if any(each.visible for each in (source, *own))}


def shows_after(viewer: Viewer) -> bool:
    return any(result.visible for results in pairs(viewer).values() for result in results)


def show(viewer: Viewer, *, after: bool) -> None:
    for source, results in pairs(viewer).items():
        # Light that is added would show the blur through the result.
        wanted = {source: not (after and results[-1].blending == "additive")}
        wanted |= dict.fromkeys(results, False) | {results[-1]: after}
        for layer, is_visible in wanted.items():
            if layer.visible != is_visible:
                layer.visible = is_visible


def flip(viewer: Viewer) -> None:
    viewer = getattr(viewer, "__wrapped__", viewer)  # The layers of napari's proxy are not the real ones.
    after = not shows_after(viewer)
    show(viewer, after=after)
    viewer.status = ("After" if after else "Before") if pairs(viewer) else "There is no result to flip to"


@contextmanager
def before(viewer: Viewer) -> Iterator[None]:
    """Show the sources for a moment."""
    were = {layer: layer.visible for layer in viewer.layers}
    show(viewer, after=False)
    try:
        yield
    finally:
        for layer, was_visible in were.items():
            if layer.visible != was_visible:
                layer.visible = was_visible
