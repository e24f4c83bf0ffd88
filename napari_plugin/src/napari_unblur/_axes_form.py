"""What each axis of a layer means, open to correction."""

from functools import partial

from qtpy.QtCore import QSignalBlocker, Signal

from napari_unblur._axes import MEANINGS, UNUSED, WORDS
from napari_unblur._controls import Chooser, Fold, Form


class AxesForm(Fold):
    changed = Signal()

    def __init__(self) -> None:
        self._form = Form()
        super().__init__("Axes", self._form)
        self.choosers: list[Chooser] = []
        self.axes = ""

    def show_axes(self, shape: tuple[int, ...], axes: str) -> None:
        while self._form.rows.rowCount():
            self._form.rows.removeRow(0)
        self.choosers = []
        for index, side in enumerate(shape):
            unused = [("not used", UNUSED)] if side == 1 or axes[index] == UNUSED else []
            chooser = Chooser([*((text, letter) for letter, text in MEANINGS.items()), *unused])
            chooser.currentIndexChanged.connect(partial(self._on_choice, index))
            self._form.add(f"Axis {index} ({side})", chooser, f"What the axis of length {side} stands for.")
            self.choosers.append(chooser)
        self._set(axes)

    def _on_choice(self, index: int, _: int) -> None:
        """An axis that already has the chosen meaning takes this one's, so that none is there twice."""
        old, new = self.axes[index], self.choosers[index].value
        spare = old if old != UNUSED else next((axis for axis in MEANINGS if axis not in self.axes), old)
        others = self.axes if new == UNUSED else self.axes.replace(new, spare)
        self._set(others[:index] + new + others[index + 1 :])
        self.changed.emit()

    def _set(self, axes: str) -> None:
        self.axes = axes
        for chooser, axis in zip(self.choosers, axes, strict=True):
            with QSignalBlocker(chooser):
                chooser.value = axis
        words = (WORDS[axis] for axis in axes if axis != UNUSED)
        self.set_title(f"Axes: {', '.join(words)}")
