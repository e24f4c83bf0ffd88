"""The other layers that are frames of the source's scene."""

from collections.abc import Container
from weakref import WeakKeyDictionary, WeakSet

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtWidgets import QListWidget, QListWidgetItem

from napari_unblur._controls import Fold, button, wrapped
from napari_unblur._layers import role

_LIST_HEIGHT = 80


class FramesForm(Fold):
    """Hidden unless other layers have the source's shape."""

    changed = Signal()

    def __init__(self, viewer: Viewer) -> None:
        self.list = QListWidget()
        self.all_button = button(
            "Tick all", "Merge every layer in the list.", lambda: self.tick(self._offered)
        )
        super().__init__("", self.list, self.all_button)
        self._viewer = viewer
        self._source: Image | None = None
        self._offered: list[Image] = []
        self._ticked: WeakKeyDictionary[Image, WeakSet[Image]] = WeakKeyDictionary()
        self.list.setFixedHeight(_LIST_HEIGHT)
        self.setToolTip(wrapped("Tick further shots of the same scene, to merge them into one sharp image."))
        self.list.itemChanged.connect(self._announce)
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.renamed):
            event.connect(self._refresh)

    @property
    def layers(self) -> list[Image]:
        ticks = (
            self.list.item(row).checkState() == Qt.CheckState.Checked for row in range(self.list.count())
        )
        return [layer for layer, is_ticked in zip(self._offered, ticks, strict=True) if is_ticked]

    def set_source(self, source: Image | None) -> None:
        if self._source is not None:
            self._ticked[self._source] = WeakSet(self.layers)
        self._source, self._offered = source, []
        self.list.clear()
        self._refresh()
        if source is not None:
            self.tick(self._ticked.get(source, ()))

    def tick(self, layers: Container[Image]) -> None:
        for row, layer in enumerate(self._offered):
            if layer in layers:
                self.list.item(row).setCheckState(Qt.CheckState.Checked)

    def _refresh(self) -> None:
        ticked = self.layers
        shape = None if self._source is None else self._source.data.shape
        others = (
            layer for layer in self._viewer.layers if isinstance(layer, Image) and layer is not self._source
        )
        self._offered = [layer for layer in others if layer.data.shape == shape and role(layer) is None]
        with QSignalBlocker(self.list):
            self.list.clear()
            for layer in self._offered:
                item = QListWidgetItem(layer.name, self.list)
                item.setCheckState(Qt.CheckState.Checked if layer in ticked else Qt.CheckState.Unchecked)
        self.setVisible(bool(self._offered))
        self._announce()

    def _announce(self) -> None:
        self.set_title(f"Other layers as frames: {len(self.layers) or 'none'}")
        self.changed.emit()
