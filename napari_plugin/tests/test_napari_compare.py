"""The Compare widget in a real viewer."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import unblur


@pytest.fixture
def few_methods(probe, monkeypatch):
    """Every method has its turn in the first test; the others need only quick ones."""
    for name, method in unblur.methods().items():
        if name not in ("probe", "wiener"):
            monkeypatch.setattr(method, "takes", unblur.Takes(min_side=10**6))


def test_every_method_that_applies_gets_a_row_and_a_tile(viewer, dock, press, shaken):
    from qtpy.QtCore import Qt

    sharp = viewer.add_image(shaken.sharp[:64, 50:114])
    psf = viewer.add_image(shaken.psf)
    source = viewer.add_image(shaken.blurred[:64, 50:114])
    widget = dock("Compare")
    widget.inputs.psf.chooser.value, widget.reference.value = psf, sharp
    widget.inputs.psf.size_field.setText("7")
    press(widget)
    table = widget.table
    applying = [
        name
        for name, method in unblur.methods().items()
        if not unblur.frontend.obstacle(method, (64, 64), "YX", has_psf=method.takes.psf == "required")
    ]
    assert [table.item(row, 0).text() for row in range(table.rowCount())] == applying
    restored = [trial.method for trial in table.trials if trial.result]
    assert [layer.name for layer in viewer.layers if layer.visible] == [source.name, *restored]
    assert viewer.canvas.grid.enabled
    for trial in table.trials:
        assert trial.result or trial.error in widget.panel.messages.toPlainText()
    row, wiener = applying.index("wiener"), viewer.layers["wiener"]
    assert_array_equal(wiener.data, unblur.deconvolve(source.data, psf=shaken.psf, method="wiener").image)
    assert not table.item(row, 1).data(Qt.ItemDataRole.DecorationRole).isNull()
    assert table.item(row, 2).text().endswith(" s")
    assert table.item(row, 3).text() == f"{unblur.metrics.psnr(wiener.data, sharp.data):.1f} dB"
    press(widget, "clear")
    assert [(layer, layer.visible) for layer in viewer.layers] == [(sharp, True), (psf, True), (source, True)]
    assert not viewer.canvas.grid.enabled


def test_a_second_comparison_replaces_the_first(viewer, few_methods, dock, press, shaken):
    viewer.add_image(shaken.blurred, name="photo")
    widget = dock("Compare")
    press(widget)
    press(widget)
    assert [layer.name for layer in viewer.layers] == ["photo", "probe"]
    assert widget.table.isColumnHidden(3)


def test_the_view_alone_is_scored_against_the_same_part_of_the_reference(viewer, few_methods, dock, press):
    data = np.random.default_rng(0).random((2, 3, 40, 44))
    reference, _ = viewer.add_image(data[0]), viewer.add_image(data[1])
    viewer.dims.set_point(0, 2)
    widget = dock("Compare")
    widget.reference.value = reference
    widget.only_view.setChecked(True)
    layer = press(widget)
    assert widget.table.trials[0].psnr == unblur.metrics.psnr(layer.data, data[0, 2:])


def test_a_reference_of_another_shape_is_refused(viewer, dock, press):
    reference, _ = viewer.add_image(np.eye(30)), viewer.add_image(np.eye(40))
    widget = dock("Compare")
    widget.reference.value = reference
    assert "reference has shape (30, 30)" in press(widget, fails=True)


def test_a_sample_brings_its_reference(viewer, dock, plugin):
    viewer.open_sample(plugin, "tv")
    assert dock("Compare").reference.value.name == "tv original"


def test_a_comparison_can_be_cancelled(viewer, few_methods, probe, dock, wait, shaken):
    viewer.add_image(shaken.blurred)
    widget = dock("Compare")
    probe.hold.set()
    widget.run_button.click()
    wait(lambda: probe.seen)
    widget.panel.cancel_button.click()
    wait(lambda: not probe.thread.is_alive())
    assert len(viewer.layers) == 1
    assert widget.run_button.isEnabled()


def test_the_table_has_a_confidence_column_only_if_a_method_gives_one(
    viewer, few_methods, probe, dock, press
):
    viewer.add_image(np.random.default_rng(0).random((40, 44)))
    widget = dock("Compare")
    press(widget)
    assert widget.table.isColumnHidden(4)
    probe.confidence = 0.0
    press(widget)
    assert not widget.table.isColumnHidden(4)
    assert widget.table.item(0, 4).text() == "0%"
    assert "squared error" in widget.table.horizontalHeaderItem(4).toolTip()
