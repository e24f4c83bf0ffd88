"""unblur in napari. The widgets and samples are reached through the manifest."""

from napari_unblur._launch import launch

__all__ = ["launch"]
