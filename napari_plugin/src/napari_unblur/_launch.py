"""What `unblur gui` runs."""

import os
import sys
from collections.abc import Iterable
from importlib.metadata import entry_points

import unblur


def launch(paths: Iterable[str | os.PathLike[str]] = ()) -> None:
    """Open these files in napari, with the Deconvolve widget docked, and return when it is closed.

    Raises `unblur.UnblurError` for files that cannot be read: at once if none can, or else at the end.
    """
    _require_display()
    import napari

    from napari_unblur._files import read_layers

    layers, failures = read_layers(paths)
    if layers or not failures:
        viewer = napari.Viewer(title="unblur")
        for layer in layers:
            viewer.add_layer(layer)
        _, widget = viewer.window.add_plugin_dock_widget(plugin_name(), "Deconvolve")
        if failures:
            widget.panel.fail(*failures)
        napari.run()
    if failures:
        raise unblur.UnblurError("\n".join(failures))


def plugin_name() -> str:
    """napari knows the plugin by its distribution: this member alone, or the bundle."""
    return next(entry.name for entry in entry_points(group="napari.manifest") if entry.module == __package__)


def _require_display() -> None:
    """Qt aborts the whole process where there is none."""
    if sys.platform == "linux" and not any(map(os.getenv, ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM"))):
        raise unblur.UnblurError("There is no display to open napari on. `unblur restore` needs none.")
