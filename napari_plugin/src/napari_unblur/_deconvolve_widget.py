"""The Deconvolve widget."""

import html
from collections.abc import Mapping
from functools import partial
from typing import Any

from napari import Viewer
from napari.layers import Image
from qtpy.QtCore import Qt, QTimer
from qtpy.QtWidgets import QApplication, QFileDialog, QLabel, QSlider

import unblur
from napari_unblur import _layers, _work
from napari_unblur._call import Call
from napari_unblur._controls import Fold, Form, button, row, wrapped
from napari_unblur._dock import Dock
from napari_unblur._geometry import in_view
from napari_unblur._method_form import MethodForm
from napari_unblur._samples import example_layers
from unblur.frontend import CONFIDENCE_MEANING, confidence_text

_STRENGTH_STEPS = 20
# The slider must rest this long before the result follows it.
_SETTLE_MILLISECONDS = 250


class DeconvolveWidget(Dock):
    def __init__(self, napari_viewer: Viewer) -> None:
        super().__init__(napari_viewer)
        self._outcome: _work.Outcome | None = None
        self._shown: Image | None = None
        self._preview: Image | None = None
        self._overlay: Image | None = None
        self._settings = ""
        self._build()
        self._settling = QTimer(self)
        self._settling.setSingleShot(True)
        self._settling.setInterval(_SETTLE_MILLISECONDS)
        self._settling.timeout.connect(self._follow_strength)
        self.strength.valueChanged.connect(self._on_strength)
        self.description.linkActivated.connect(self._open_example)
        self.method.chooser.currentIndexChanged.connect(self._refresh)
        self.inputs.changed.connect(self._refresh)
        self.inputs.preset_changed.connect(self._apply_preset)
        self.panel.changed.connect(self._refresh)
        self.viewer.layers.events.removed.connect(self._forget)
        self.inputs.begin()

    def _build(self) -> None:
        methods = unblur.methods()
        restorers = {name: method for name, method in methods.items() if method.takes.psf == "required"}
        self.method = MethodForm(self.viewer, methods, "Method", "How the blur is found and removed.")
        self.restorer = MethodForm(
            self.viewer, restorers, "Restorer", "What removes the blur once it is found."
        )
        self.description = QLabel()
        self.description.setWordWrap(True)
        self.description.setTextFormat(Qt.TextFormat.RichText)
        self.method.heading.rows.addRow(self.description)
        self.strength = QSlider(Qt.Orientation.Horizontal)
        self.strength.setRange(0, _STRENGTH_STEPS)
        self.strength.setValue(_STRENGTH_STEPS // 2)
        self.strength.setPageStep(2)
        scale = row(QLabel("gentle"), self.strength, QLabel("strong"), wide=(1,))
        strength = Form()
        strength.add(
            "Strength", scale, "Stronger is sharper, and noisier. The last result follows the slider."
        )
        self.run_button = button("Deconvolve", "Restore the whole layer, as a new one.", self._run)
        self.run_button.setStyleSheet("font-weight: bold;")
        self.preview_button = button(
            "Preview", "Restore only the middle of what is in view.", self._run_preview
        )
        self.psf_button = button(
            "Add PSF", "Add the PSF as a layer, to look at or to use again.", self._add_psf
        )
        self.save_button = button(
            "Save…", "Save the result in its source's type, with its metadata.", self._save
        )
        self.copy_button = button("Copy Python", "Copy the call that does what Deconvolve does.", self._copy)
        self._restorer_fold = Fold("Final restoration", self.restorer)
        self.lay_out(
            [self.inputs.view, self.method, self._restorer_fold],
            [
                strength,
                row(self.run_button, self.preview_button),
                self.panel,
                row(self.psf_button, self.save_button, self.copy_button, wide=range(3)),
            ],
        )

    @property
    def _seeks_psf(self) -> bool:
        method = self.method.method
        return not self.inputs.psf.is_known if method is None else method.takes.psf != "required"

    def _call(self) -> Call:
        call = self.inputs.call(seeks_psf=self._seeks_psf)
        call = call.with_keywords(method=self.method.chooser.value, options=self.method.values())
        if self._seeks_psf:
            call = call.with_keywords(
                restorer=self.restorer.chooser.value, restorer_options=self.restorer.values()
            )
        return call.with_keywords(strength=self.strength.value() / _STRENGTH_STEPS)

    def _refresh(self) -> None:
        self.method.disable_by(self.inputs.obstacle)
        self.inputs.psf.show_search(self._seeks_psf)
        self._restorer_fold.setVisible(self._seeks_psf)
        self._describe()
        is_idle, outcome = not self.panel.is_running, self._outcome
        can_run = self.inputs.source is not None and self.method.obstacle is None
        self.run_button.setEnabled(is_idle and can_run)
        self.preview_button.setEnabled(is_idle and can_run)
        self.copy_button.setEnabled(can_run)
        self.psf_button.setEnabled(outcome is not None and outcome.result.psf is not None)
        self.save_button.setEnabled(is_idle and outcome is not None and outcome.call.window is None)

    def _describe(self) -> None:
        method, tip = self.method.method, ""
        if self.method.obstacle:
            text = f"<b>{html.escape(self.method.obstacle)}</b>"
        elif method is not None:
            text = f"Suits: {html.escape(method.suits.rstrip('.'))}."
            if type(method).example is not unblur.Deconvolver.example:
                text += ' <a href="example" style="color: #5c9fe0;">Open an example</a>'
            unsuited = method.does_not_suit.rstrip(".")
            tip = f"{method.summary}. Does not suit: {unsuited}. See {method.reference}."
        elif self.inputs.source is None:
            text = "Open a blurred image, or try File &gt; Open Sample &gt; unblur."
        else:
            text = "Picks the method that suits the image best."
        self.description.setText(text)
        self.description.setToolTip(wrapped(tip))

    def _apply_preset(self, keywords: Mapping[str, Any]) -> None:
        own_options = {**keywords, **keywords.get("options", {})}
        for form, name, options in (
            (self.method, keywords.get("method"), own_options),
            (self.restorer, keywords.get("restorer"), keywords.get("restorer_options", {})),
        ):
            form.chooser.value = name if name in form.chooser.values else None
            if form.options is not None:
                form.options.set_values(options)

    def _open_example(self) -> None:
        with self.panel.reporting():
            for data, settings, _ in example_layers(self.method.chooser.value):
                self.viewer.add_image(data, **settings)

    def _run(self) -> None:
        with self.panel.reporting():
            self._start(self._call())

    def _run_preview(self) -> None:
        with self.panel.reporting():
            self._start(in_view(self._call(), self.viewer))

    def _on_strength(self) -> None:
        self.strength.setToolTip(f"{self.strength.value() / _STRENGTH_STEPS:g}")
        self._settling.start()

    def _follow_strength(self) -> None:
        """Restore the last result again, in its layer, if the form still describes it."""
        if self.panel.is_running or self.strength.isSliderDown():
            self._settling.start()
        elif self._outcome is not None and self._outcome.call.source is self.inputs.source:
            with self.panel.reporting():
                last, strength = self._outcome.call, self.strength.value() / _STRENGTH_STEPS
                if strength != last.keywords["strength"] and self._other_settings() == self._settings:
                    self._start(last.with_keywords(strength=strength), into=self._shown)

    def _other_settings(self) -> str:
        return self._call().with_keywords(strength=None).python()

    def _start(self, call: Call, into: Image | None = None) -> None:
        if into is None:
            self.panel.plots.clear()
        inputs = call.layers if into is None else (*call.layers, into)
        show = partial(self._show, self._other_settings(), into)
        self.panel.start(_work.restore(call, self._outcome), show, inputs)

    def _show(self, settings: str, layer: Image | None, outcome: _work.Outcome) -> None:
        call, result = outcome.call, outcome.result
        if layer is None:
            name = f"{call.source.name} {'unblurred' if call.window is None else 'preview'}"
            layer = _layers.result_layer(call, result, name)
            if self._preview is not None:
                self.viewer.layers.remove(self._preview)
            self.viewer.add_layer(layer)
            self._preview = None if call.window is None else layer
            if call.window is None and call.source.blending == "additive":
                call.source.visible = False  # or its blur would be added to the result
            self._show_overlay(call, result)
        else:
            layer.data = _layers.result_data(call, result)
            layer.metadata.update(_layers.result_metadata(call, result))
        self._outcome, self._shown, self._settings = outcome, layer, settings
        self.panel.plots.add(unblur.Step(done=1, psf=result.psf))
        stages = " and ".join(result.details) or result.method
        stages += ", with a learned prior," if result.learned else ""
        done = f"{'Restored' if call.window is None else 'Previewed'} by {stages} in {outcome.seconds:.1f} s."
        meaning = ""
        if result.confidence is not None:
            done, meaning = f"{done} Confidence: {confidence_text(result.confidence)}.", CONFIDENCE_MEANING
        if self._overlay is not None:
            done += f" The layer {self._overlay.name!r} shows how the blur varies."
        algorithm = [f"Algorithm: {result.algorithm}"] if result.algorithm else []
        self.panel.say(done, *algorithm, *call.notes, *outcome.notes, *result.notes, tooltip=meaning)

    def _show_overlay(self, call: Call, result: unblur.Result) -> None:
        """Only the last result has one."""
        if self._overlay is not None:
            self.viewer.layers.remove(self._overlay)
        self._overlay = _layers.overlay_layer(call, result)
        if self._overlay is not None:
            self.viewer.add_layer(self._overlay)

    def _forget(self, event: Any) -> None:
        """Hold on to no pixels whose layer is gone."""
        if event.value is self._preview:
            self._preview = None
        if event.value is self._overlay:
            self._overlay = None
        if event.value is self._shown:
            self._outcome = self._shown = None
            self._refresh()

    def _add_psf(self) -> None:
        if self._outcome is not None:
            layer = self.viewer.add_layer(_layers.psf_layer(self._outcome.call, self._outcome.result))
            self.panel.say(f"To use this blur again, choose {layer.name!r} under Blur (PSF).")

    def _save(self) -> None:
        if self._outcome is None or self._shown is None:
            return
        path, _ = QFileDialog.getSaveFileName(self, "Save the result", f"{self._shown.name}.tif")
        if path:
            self.panel.start(
                _work.save(path, self._outcome), lambda notes: self.panel.say(f"Saved {path}", *notes)
            )
            # A file is written in one step, so there is nothing that Cancel could stop.
            self.panel.cancel_button.setEnabled(False)

    def _copy(self) -> None:
        with self.panel.reporting():
            QApplication.clipboard().setText(self._call().python())
            self.panel.say("Copied. Paste it into napari's console; the sharp image is result.image.")
