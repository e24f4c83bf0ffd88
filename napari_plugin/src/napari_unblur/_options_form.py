"""A form made from one method's options."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from magicgui.widgets import create_widget
from napari import Viewer
from napari.layers import Image, Labels
from qtpy.QtWidgets import QWidget

import unblur
from napari_unblur._call import Pixels
from napari_unblur._controls import (
    AUTOMATIC,
    Chooser,
    Fold,
    Form,
    LayerChooser,
    format_numbers,
    parse_numbers,
    stack,
)
from unblur.frontend import OptionField, option_fields


class OptionsForm(QWidget):
    def __init__(self, viewer: Viewer, method: unblur.Deconvolver) -> None:
        super().__init__()
        self.fields = {field.name: field for field in option_fields(method)}
        self.controls = {name: _control(viewer, field) for name, field in self.fields.items()}
        usual, rare = Form(), Form()
        for name, field in self.fields.items():
            native = getattr(self.controls[name], "native", self.controls[name])
            (rare if field.advanced else usual).add(_label(field), native, _tip(field))
        self.rare = Fold(f"Rarely needed options of {method.name}", rare)
        stack(self, usual, self.rare)
        self.rare.setVisible(rare.rows.rowCount() > 0)
        self.set_values({})

    def values(self) -> dict[str, Any]:
        """Those that differ from their defaults."""
        values = {}
        for name, field in self.fields.items():
            shown = self.controls[name].value
            if shown == _shown(field, field.default):
                continue
            if field.kind == "array":
                values[name] = Pixels.grey(shown)
            elif field.kind in ("bool", "choice"):
                values[name] = shown
            elif (typed := _parsed(field, shown)) is not None or field.automatic:
                values[name] = typed
        return values

    def set_values(self, values: Mapping[str, Any]) -> None:
        """Options that are not named go back to their defaults."""
        for name, field in self.fields.items():
            self.controls[name].value = _shown(field, values.get(name, field.default))


def _control(viewer: Viewer, field: OptionField) -> Any:
    """Something with a `value`."""
    automatic = [(AUTOMATIC, None)] if field.automatic else []
    if field.kind == "array":
        return LayerChooser(viewer, lambda layer: isinstance(layer, Image | Labels), [(AUTOMATIC, None)])
    if field.kind == "choice":
        return Chooser([*automatic, *((str(choice), choice) for choice in field.choices)])
    if field.kind == "bool":
        return Chooser([*automatic, ("yes", True), ("no", False)]) if automatic else create_widget(False)
    # Numbers are typed as text: a spin box has no "automatic", rounds 2e-5 to 0, and clamps unasked.
    text = create_widget("")
    text.native.setPlaceholderText(AUTOMATIC if automatic else format_numbers(field.default))
    return text


def _shown(field: OptionField, value: Any) -> Any:
    if field.kind == "array":
        return None
    if field.kind == "choice" and value is None and not field.automatic:
        return field.choices[0]
    return value if field.kind in ("bool", "choice") else format_numbers(np.asarray(value).tolist())


def _parsed(field: OptionField, text: str) -> Any:
    if field.kind == "text":
        return text or None
    return parse_numbers(text.replace(",", ".") if field.kind == "float" else text, _label(field))


def _label(field: OptionField) -> str:
    return field.name.replace("_", " ").capitalize().replace("Psf", "PSF").replace(" psf", " PSF")


def _tip(field: OptionField) -> str:
    bounds = (("from", field.minimum), ("up to", field.maximum))
    span = " ".join(f"{word} {bound:g}" for word, bound in bounds if bound is not None)
    return f"{field.description} {span.capitalize()}{'.' * bool(span)}".strip()
