"""A chooser of methods, filled from the registry, above the chosen one's options."""

import re
from collections.abc import Callable
from typing import Any, cast

from napari import Viewer
from qtpy.QtCore import Qt, Signal
from qtpy.QtGui import QStandardItemModel
from qtpy.QtWidgets import QWidget

import unblur
from napari_unblur._controls import AUTOMATIC, Chooser, Form, stack, wrapped
from napari_unblur._options_form import OptionsForm


class MethodForm(QWidget):
    controls_made = Signal(object)
    """A method's form was made, with this list of controls."""

    def __init__(self, viewer: Viewer, methods: dict[str, unblur.Deconvolver], label: str, tip: str) -> None:
        super().__init__()
        self._viewer, self._methods = viewer, methods
        self._obstacles: dict[str, str | None] = {}
        # Each method keeps its own form, and so its values.
        self._forms: dict[str, OptionsForm] = {}
        self.chooser = Chooser([(AUTOMATIC, None), *((name, name) for name in methods)])
        self.heading = Form()
        self.heading.add(label, self.chooser, tip)
        self._layout = stack(self, self.heading)
        self.chooser.currentIndexChanged.connect(self._show_options)

    @property
    def method(self) -> unblur.Deconvolver | None:
        return self._methods.get(self.chooser.value)

    @property
    def obstacle(self) -> str | None:
        """Why the chosen method cannot run."""
        return self._obstacles.get(self.chooser.value)

    @property
    def options(self) -> OptionsForm | None:
        name = self.chooser.value
        if name is not None and name not in self._forms:
            self._forms[name] = OptionsForm(self._viewer, self._methods[name])
            self._layout.addWidget(self._forms[name])
            self.controls_made.emit(list(self._forms[name].controls.values()))
        return self._forms.get(name)

    def values(self) -> dict[str, Any]:
        return {} if self.options is None else self.options.values()

    def disable_by(self, obstacle: Callable[[unblur.Deconvolver], str | None]) -> None:
        """Grey out each method for which `obstacle` gives a reason, and show that."""
        self._obstacles = {name: obstacle(method) for name, method in self._methods.items()}
        for index, (name, reason) in enumerate(self._obstacles.items(), 1):
            cast("QStandardItemModel", self.chooser.model()).item(index).setEnabled(reason is None)
            self.chooser.setItemText(index, name if reason is None else f"{name} ({_gist(reason, name)})")
            tip = wrapped(reason or self._methods[name].suits)
            self.chooser.setItemData(index, tip, Qt.ItemDataRole.ToolTipRole)

    def _show_options(self) -> None:
        chosen = self.options
        for form in self._forms.values():
            form.setVisible(form is chosen)


def _gist(reason: str, name: str) -> str:
    """The cause without the cure."""
    return re.split(r": |\. |, with|\.$", reason)[0].removeprefix(f"{name} ")
