"""Small controls and layouts that the forms share."""

import html
import re
from collections.abc import Callable, Container, Sequence
from typing import Any

from napari import Viewer
from napari.layers import Layer
from qtpy.QtCore import QSignalBlocker, Qt, Signal
from qtpy.QtGui import QPaintEvent, QWheelEvent
from qtpy.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QPushButton,
    QStyle,
    QStyleOptionComboBox,
    QStylePainter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

import unblur

AUTOMATIC = "automatic"
_SPACING = 4
_LABEL_WIDTH = 76


def row(*widgets: QWidget, wide: Container[int] = (0,)) -> QWidget:
    """The widgets at the places `wide` share the spare width."""
    holder = QWidget()
    layout = _tight(QHBoxLayout(holder))
    for place, widget in enumerate(widgets):
        layout.addWidget(widget, int(place in wide))
    return holder


def column(*widgets: QWidget) -> QWidget:
    holder = QWidget()
    stack(holder, *widgets)
    return holder


def stack(holder: QWidget, *widgets: QWidget) -> QBoxLayout:
    """Lay the widgets out in `holder`, one below another."""
    layout = _tight(QVBoxLayout(holder))
    for widget in widgets:
        layout.addWidget(widget)
    return layout


def _tight(layout: QBoxLayout) -> QBoxLayout:
    layout.setContentsMargins(0, 0, 0, 0)
    layout.setSpacing(_SPACING)
    return layout


def button(text: str, tip: str, action: Callable[[], object]) -> QPushButton:
    made = QPushButton(text)
    made.setToolTip(wrapped(tip))
    made.clicked.connect(lambda: action())
    return made


def wrapped(text: str) -> str:
    """Qt breaks the lines of a tooltip only if it is rich text."""
    return f"<p>{html.escape(text, quote=False)}</p>" if text else ""


def automatic_field() -> QLineEdit:
    """A field that is left empty for "automatic"."""
    field = QLineEdit()
    field.setPlaceholderText(AUTOMATIC)
    return field


def parse_numbers(text: str, name: str) -> Any:
    """``5`` as a number, ``5, 7`` or ``5x7`` as a tuple of them, and an empty field as `None`."""
    if text.strip().lower() in ("", "auto", AUTOMATIC):
        return None
    parts = re.findall(r"[^\s,;x\N{MULTIPLICATION SIGN}()\[\]]+", text)
    try:
        values = [int(part) if part.lstrip("+-").isdigit() else float(part) for part in parts]
    except ValueError:
        values = []
    if not values:
        raise unblur.UnblurError(f"{name} must be a number, such as 15 or 2e-5, not {text!r}.")
    return values[0] if len(values) == 1 else tuple(values)


def format_numbers(value: Any) -> str:
    """Undo `parse_numbers`."""
    if isinstance(value, tuple | list):
        return ", ".join(map(format_numbers, value))
    return "" if value is None else f"{value:.12g}" if isinstance(value, float) else str(value)


class Form(QWidget):
    """Labelled rows."""

    def __init__(self) -> None:
        super().__init__()
        self.rows = QFormLayout(self)
        self.rows.setContentsMargins(0, 0, 0, 0)
        self.rows.setSpacing(_SPACING)
        self.rows.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)

    def add(self, text: str, field: QWidget, tip: str) -> QLabel:
        label = QLabel(text)
        label.setMinimumWidth(_LABEL_WIDTH)
        for widget in (label, field):
            widget.setToolTip(wrapped(tip))
        self.rows.addRow(label, field)
        return label

    def show_row(self, field: QWidget, visible: bool) -> None:
        if hasattr(self.rows, "setRowVisible"):
            self.rows.setRowVisible(field, visible)
        else:  # Qt 5 leaves the row's spacing.
            for widget in (field, self.rows.labelForField(field)):
                widget.setVisible(visible)


class Fold(QWidget):
    """A heading that hides its content until it is clicked."""

    def __init__(self, title: str, *content: QWidget) -> None:
        super().__init__()
        self.heading = QToolButton()
        self.heading.setCheckable(True)
        self.heading.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextOnly)
        self.heading.setStyleSheet("background: transparent; font-weight: bold; padding: 0;")
        self._body = column(*content)
        stack(self, self.heading, self._body)
        self.heading.toggled.connect(self._update)
        self.set_title(title)

    def set_title(self, title: str) -> None:
        self._title = title
        self._update()

    def _update(self) -> None:
        is_open = self.heading.isChecked()
        self.heading.setText(f"{'▾' if is_open else '▸'} {self._title}")
        self._body.setVisible(is_open)


class Chooser(QComboBox):
    """A list of values. A long name does not widen the dock, and scrolling the form does not change it."""

    def __init__(self, choices: Sequence[tuple[str, Any]] = ()) -> None:
        super().__init__()
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(8)
        self.setMaxVisibleItems(20)
        self.set_choices(choices)

    def set_choices(self, choices: Sequence[tuple[str, Any]]) -> None:
        # Kept outside Qt, which would copy some values and convert others.
        self.values = [value for _, value in choices]
        self.clear()
        self.addItems([text for text, _ in choices])

    @property
    def value(self) -> Any:
        return self.values[self.currentIndex()] if self.currentIndex() >= 0 else None

    @value.setter
    def value(self, value: Any) -> None:
        self.setCurrentIndex(self.values.index(value))

    def paintEvent(self, event: QPaintEvent) -> None:  # noqa: N802
        """Shorten a long name in its middle, where Qt would cut off the end that tells it from others."""
        option, box = QStyleOptionComboBox(), QStyle.ComplexControl.CC_ComboBox
        self.initStyleOption(option)
        room = self.style().subControlRect(box, option, QStyle.SubControl.SC_ComboBoxEditField, self).width()
        option.currentText = self.fontMetrics().elidedText(
            self.currentText(), Qt.TextElideMode.ElideMiddle, room
        )
        painter = QStylePainter(self)
        with painter:
            painter.drawComplexControl(box, option)
            painter.drawControl(QStyle.ControlElement.CE_ComboBoxLabel, option)

    def showPopup(self) -> None:  # noqa: N802
        self.view().setMinimumWidth(self.view().sizeHintForColumn(0) + 24)
        super().showPopup()

    def wheelEvent(self, event: QWheelEvent) -> None:  # noqa: N802
        event.ignore()


class LayerChooser(Chooser):
    """The viewer's layers of some kind, after a few fixed choices."""

    changed = Signal()

    def __init__(
        self, viewer: Viewer, accepts: Callable[[Layer], bool], fixed: Sequence[tuple[str, Any]] = ()
    ) -> None:
        super().__init__()
        self._viewer, self._accepts, self._fixed = viewer, accepts, fixed
        self.refresh()
        self.currentIndexChanged.connect(lambda: self.changed.emit())
        events = viewer.layers.events
        for event in (events.inserted, events.removed, events.reordered, events.renamed):
            event.connect(self.refresh)

    def refresh(self) -> None:
        before = self.value
        layers = [(layer.name, layer) for layer in reversed(self._viewer.layers) if self._accepts(layer)]
        with QSignalBlocker(self):
            self.set_choices([*self._fixed, *layers])
            if before in self.values:
                self.value = before
        if self.value is not before:
            self.changed.emit()

    def choose_holder_of(self, data: Any) -> None:
        """Choose the layer that has this very array, or else the first choice."""
        holders = (i for i, v in enumerate(self.values) if isinstance(v, Layer) and v.data is data)
        self.setCurrentIndex(next(holders, 0))
