"""The form's settings, kept for each layer."""

from collections.abc import Container
from typing import Any

from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QObject
from qtpy.QtWidgets import QAbstractSlider, QCheckBox, QDoubleSpinBox, QLineEdit

from napari_unblur._controls import Chooser

Settings = dict[int, Any]
"""By each control's number."""


def value_of(control: Any) -> Any:
    if isinstance(control, QLineEdit):
        return control.text()
    if isinstance(control, QCheckBox):
        return control.isChecked()
    return control.value() if isinstance(control, QAbstractSlider | QDoubleSpinBox) else control.value


def put(control: Any, value: Any) -> None:
    if isinstance(control, QLineEdit):
        control.setText(value)
    elif isinstance(control, QCheckBox):
        control.setChecked(value)
    elif isinstance(control, QAbstractSlider | QDoubleSpinBox):
        control.setValue(value)
    elif not isinstance(control, Chooser) or value in control.values:
        control.value = value


class Memory(QObject):
    """A new layer starts from the defaults, or from what was set while there was no layer."""

    def __init__(self, viewer: Viewer, parent: QObject) -> None:
        super().__init__(parent)
        self._controls: list[Any] = []
        self._defaults: list[Any] = []
        self._kept: dict[Layer | None, Settings] = {None: {}}
        self._lent: dict[Layer | None, Settings] = {}
        self._viewer = viewer
        viewer.layers.events.removed.connect(self._forget)

    def watch(self, *controls: Any) -> None:
        """They must show their defaults. One that resets others goes before those."""
        self._controls += controls
        self._defaults += map(value_of, controls)

    def changes(self) -> Settings:
        """What differs from the defaults now."""
        values = enumerate(map(value_of, self._controls))
        return {number: value for number, value in values if value != self._defaults[number]}

    def show(self, settings: Settings) -> None:
        for number, control in enumerate(self._controls):
            put(control, settings.get(number, self._defaults[number]))

    def keep(self, layer: Layer | None) -> None:
        if layer is None or layer in self._viewer.layers:
            self._kept[layer] = self.changes()

    def recall(self, layer: Layer | None) -> bool:
        """Show the layer's settings, and say whether it had any."""
        self.show(self._kept.get(layer, self._kept[None]))
        return layer in self._kept

    def lend(self, layer: Layer, settings: Settings, overriding: Container[Any]) -> None:
        """Give another's settings to the layer that is shown. Its own stay, but for those `overriding`."""
        given = self._kept[None] | self._lent.get(layer, {})
        own = {n: v for n, v in self.changes().items() if n not in given or given[n] != v}
        own = {n: value for n, value in own.items() if self._controls[n] not in overriding}
        self._lent[layer] = {n: value for n, value in settings.items() if n not in own}
        self.show(settings | own)

    def amend(self, layer: Layer, control: Any) -> None:
        """Give another layer what this one control shows."""
        self._kept.setdefault(layer, {})[self._controls.index(control)] = value_of(control)

    def _forget(self, event: Any) -> None:
        for store in (self._kept, self._lent):
            store.pop(event.value, None)
            for layer, settings in store.items():
                store[layer] = {n: value for n, value in settings.items() if value is not event.value}
