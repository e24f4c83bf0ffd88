"""The Deconvolve widget in a real viewer."""

import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import unblur

RNG = np.random.default_rng(0)
GREY = RNG.random((48, 56), np.float32)


def said(widget):
    return widget.panel.messages.toPlainText()


def test_one_button_gives_a_sharper_layer(viewer, dock, press, shaken):
    widget = dock()
    assert not widget.run_button.isEnabled()
    assert widget.method.chooser.currentText() == "automatic"
    viewer.add_image(shaken.blurred, name="photo")
    layer = press(widget)
    assert layer.name == "photo unblurred"
    assert np.abs(np.diff(layer.data)).mean() > 1.2 * np.abs(np.diff(shaken.blurred)).mean()
    assert widget.inputs.source.name == "photo"


@pytest.mark.parametrize("name", unblur.methods())
def test_each_method_restores_its_sample(viewer, dock, press, plugin, name):
    widget = dock()
    *_, sample = viewer.open_sample(plugin, name)
    assert widget.inputs.source is sample
    layer = press(widget)
    assert layer.metadata["method"] == name
    sharp = viewer.layers[f"{name} original"].data
    blurred = sample.data[0] if sample.metadata["axes"][0] == "F" else sample.data
    assert layer.data.shape == sharp.shape
    assert np.isfinite(layer.data).all()
    assert not np.allclose(layer.data, blurred)
    # The conformance suite judges the quality; here, the form must have passed on all that the example sets.
    keywords = unblur.methods()[name].example().keywords
    assert {*keywords, *keywords.get("options", {})} - {"options"} <= set(layer.metadata["options"])


def test_leaving_a_sample_leaves_its_settings(viewer, dock, plugin):
    widget = dock()
    viewer.open_sample(plugin, "tv")
    assert widget.inputs.psf.chooser.value.name == "tv PSF"
    viewer.add_image(GREY)
    assert widget.method.method is None
    assert not widget.inputs.psf.is_known


def test_the_link_opens_the_chosen_methods_example(viewer, dock):
    widget = dock()
    widget.method.chooser.value = "wiener"
    widget.description.linkActivated.emit("example")
    assert widget.inputs.source.name == "wiener sample"
    assert widget.run_button.isEnabled()


def test_a_method_that_cannot_take_the_layer_is_disabled_with_the_reason(viewer, widget):
    from qtpy.QtCore import Qt

    viewer.add_image(GREY)
    chooser = widget.method.chooser
    assert chooser.values == [None, *unblur.methods()]
    assert "Tests &lt;and&gt; nothing else" in widget.description.text()
    index = chooser.values.index("tv")
    assert not chooser.model().item(index).isEnabled()
    assert chooser.itemText(index) == "tv (needs a PSF)"
    assert "needs a PSF: give one" in chooser.itemData(index, Qt.ItemDataRole.ToolTipRole)
    widget.inputs.psf.chooser.value = "disc"
    assert chooser.model().item(index).isEnabled()
    assert not widget.run_button.isEnabled()
    assert "finds the PSF itself" in widget.description.text()


def test_a_strangers_options_reach_it_and_survive_switching(viewer, widget, probe, press, pasted):
    stencil = viewer.add_labels(np.eye(4, dtype=np.uint8))
    viewer.add_image(GREY, name="it's [red]")
    press(widget)
    assert probe.seen[-1][1] == probe.Options()
    form = widget.method.options
    assert form.controls["noise"].native.placeholderText() == "automatic"
    assert "Side of the box. From 1 up to 9." in form.controls["width"].native.toolTip()
    assert form.controls["width"].native.isVisibleTo(widget)
    assert not form.controls["loud"].native.isVisibleTo(widget)
    typed = {"width": "5", "damping": "3e-7", "noise": "0,25", "shape": "5x7", "loud": True, "label": "a b"}
    for name, value in (typed | {"stencil": stencil}).items():
        form.controls[name].value = value
    widget.method.chooser.value = None
    assert not form.isVisibleTo(widget)
    widget.method.chooser.value = "probe"
    layer = press(widget)
    options = probe.seen[-1][1]
    expected = {"width": 5, "damping": 3e-7, "noise": 0.25, "shape": (5, 7), "loud": True, "label": "a b"}
    assert options.model_dump(exclude={"stencil", "mood"}) == expected
    assert_array_equal(options.stencil, np.eye(4))
    assert layer.metadata["options"]["width"] == 5
    assert "The probe was here." in said(widget)
    assert_array_equal(pasted(widget).image, layer.data)


@pytest.mark.parametrize(
    ("option", "typed", "message"),
    [
        ("width", "99", "range is 1 to 9"),
        ("width", "wide", "Width must be a number"),
        ("mood", "refuse", "It is too dark: add light."),
        ("mood", "crash", "RuntimeError: out of cheese"),
    ],
)
def test_errors_appear_in_the_widget(viewer, widget, press, option, typed, message):
    viewer.add_image(GREY)
    widget.method.options.controls[option].value = typed
    assert message in press(widget, fails=True)
    assert widget.run_button.isEnabled()


def test_a_broken_plugin_is_named_and_the_rest_work(install_plugin, dock):
    install_plugin("unblur-broken", "raise ImportError('no such thing')")
    widget = dock()
    assert "no such thing" in said(widget)
    assert "wiener" in widget.method.chooser.values


def test_the_result_lies_where_its_source_does_and_looks_like_it(viewer, widget, press):
    affine = [[1, 0.2, 3], [0, 1, -4], [0, 0, 1]]
    placed = {"scale": (2, 3), "translate": (5, 7), "rotate": 20, "shear": [0.1], "affine": affine}
    source = viewer.add_image(GREY.copy(), colormap="magma", contrast_limits=(0.2, 0.7), gamma=0.8, **placed)
    layer = press(widget)
    for attribute in ("scale", "translate", "contrast_limits", "gamma"):
        assert_allclose(getattr(layer, attribute), getattr(source, attribute))
    assert_allclose(layer.affine.affine_matrix, affine)
    assert_allclose(layer.data_to_world((11, 13)), source.data_to_world((11, 13)))
    assert layer.colormap.name == "magma"
    assert layer.metadata["method"] == "probe"
    assert_array_equal(unblur.deconvolve(GREY, **layer.metadata["options"]).image, layer.data)
    assert_array_equal(source.data, GREY)


@pytest.mark.parametrize("kind", ["rgb", "stack", "series", "dask", "zarr", "multiscale"])
def test_every_kind_of_layer_gives_what_python_gives(viewer, widget, press, pasted, kind):
    import dask.array

    shape, axes = {"rgb": ((40, 44, 3), "YXS"), "series": ((5, 40, 44), "TYX")}.get(
        kind, ((6, 40, 44), "ZYX")
    )
    data = given = RNG.integers(0, 255, shape, np.uint8)
    if kind == "dask":
        given = dask.array.from_array(data, chunks=20)
    elif kind == "zarr":
        given = pytest.importorskip("zarr").array(data)
    elif kind == "multiscale":
        given = [data, data[:, ::2, ::2]]
    source = viewer.add_image(given)
    if kind == "series":
        widget.inputs.axes.choosers[0].value = "T"
    layer = press(widget)
    assert (layer.rgb, layer.multiscale) == (source.rgb, source.multiscale)
    assert_array_equal(layer.level_shapes, source.level_shapes)
    restored = layer.data[0] if layer.multiscale else layer.data
    assert_array_equal(restored, unblur.deconvolve(data, method="probe", axes=axes).image)
    assert_array_equal(restored, pasted(widget).image)
    assert press(widget, "preview").data.shape[-2:] == shape[-2:]


def test_an_additive_channel_gives_way_to_its_result(viewer, widget, press):
    red, green = viewer.add_image(np.stack([GREY, GREY]), channel_axis=0)
    layer = press(widget)
    assert (layer.blending, layer.colormap.name) == ("additive", green.colormap.name)
    assert (red.visible, green.visible) == (True, False)


def test_the_thumbnail_of_a_colour_result_is_not_white(viewer, widget, press):
    source = viewer.add_image(RNG.integers(20, 90, (40, 40, 3), np.uint8))
    layer = press(widget)
    layer.refresh()
    assert layer.thumbnail.mean() == pytest.approx(source.thumbnail.mean(), abs=5)


def test_strength_says_when_it_makes_no_difference(viewer, widget, press, wait):
    viewer.add_image(GREY)
    widget.method.options.controls["width"].value = "1"
    press(widget)
    widget.strength.setValue(0)
    wait(lambda: "Strength makes no difference" in said(widget))
    assert len(viewer.layers) == 2


def test_a_layer_too_large_to_load_is_restored_in_tiles_off_the_ui_thread(
    viewer, widget, press, pasted, monkeypatch
):
    import dask.array

    monkeypatch.setattr("napari_unblur._call.MOST_VALUES_LOADED", 100)
    viewer.add_image(dask.array.from_array(np.stack([GREY, GREY[::-1], GREY**2]), chunks=20))
    layer = press(widget)
    assert isinstance(layer.data, np.ndarray)
    lazy = pasted(widget).image
    assert isinstance(lazy, dask.array.Array)
    assert_array_equal(layer.data, lazy.compute())


def test_corrected_axes_swap_and_are_remembered(viewer, widget):
    stack = viewer.add_image(np.zeros((5, 6, 8, 9)))
    assert widget.inputs.axes.axes == "TZYX"
    widget.inputs.axes.choosers[0].value = "Z"
    assert widget.inputs.axes.axes == "ZTYX"
    viewer.add_image(GREY)
    assert widget.inputs.axes.axes == "YX"
    viewer.layers.selection.active = stack
    assert widget.inputs.axes.axes == "ZTYX"
    stack.data = np.zeros((5, 8, 9))
    assert widget.inputs.axes.axes == "ZYX"


def test_layers_as_frames_equal_an_axis_as_frames(viewer, widget, probe, press, pasted):
    frames = RNG.random((3, 40, 44))
    viewer.add_image(GREY, name="of another size")
    for frame in (*frames[1:], frames[0]):
        viewer.add_image(frame)
    widget.inputs.frames.all_button.click()
    from_layers = press(widget)
    assert len(probe.seen[-1][0].frames) == 3
    assert_array_equal(pasted(widget).image, from_layers.data)
    viewer.add_image(frames, scale=(9, 2, 3), translate=(1, 4, 5))
    widget.inputs.axes.choosers[0].value = "F"
    from_axis = press(widget)
    assert_array_equal(from_axis.data, from_layers.data)
    assert_allclose([from_axis.scale, from_axis.translate], [(2, 3), (4, 5)])


@pytest.mark.parametrize("model", ["gaussian:1.5", "disc:1.5", "motion:1.5@30"])
def test_a_psf_model_is_used(viewer, dock, press, model):
    viewer.add_image(GREY)
    widget = dock()
    widget.inputs.psf.chooser.value = model.partition(":")[0]
    widget.inputs.psf.extent.setValue(1.5)
    widget.inputs.psf.angle.setValue(30)
    assert_array_equal(press(widget).data, unblur.deconvolve(GREY, psf=model).image)


@pytest.mark.parametrize("shape", [(48, 56), (2, 48, 56)])
def test_the_psf_can_be_added_and_reused(viewer, widget, press, pasted, shape):
    data = RNG.random(shape)
    source = viewer.add_image(data, scale=(1, 0.2, 0.2)[-len(shape) :])
    assert not widget.psf_button.isEnabled()
    found = press(widget)
    psf = press(widget, "psf")
    assert_allclose(psf.data, np.full((*shape[:-2], 3, 3), 1 / 9))
    assert widget.inputs.source is source
    widget.inputs.psf.chooser.value = psf
    widget.method.chooser.value = "wiener"
    again = press(widget)
    assert_allclose(again.data, found.data, atol=1e-4)
    assert_array_equal(pasted(widget).image, again.data)
    assert press(widget, "preview").data.shape == (1, 48, 56)[-len(shape) :]


def test_choosing_the_layer_just_opened_as_psf_goes_back_to_the_image(viewer, dock):
    widget = dock()
    image, psf = viewer.add_image(GREY), viewer.add_image(np.ones((3, 3)))
    widget.inputs.psf.chooser.value = psf
    assert widget.inputs.source is image


def test_the_restorer_and_its_options_can_be_chosen(viewer, widget, press):
    viewer.add_image(GREY)
    widget.restorer.chooser.value = "richardson-lucy"
    widget.restorer.options.controls["num_iter"].value = "2"
    expected = unblur.deconvolve(
        GREY, method="probe", restorer="richardson-lucy", restorer_options={"num_iter": 2}
    )
    assert_array_equal(press(widget).data, expected.image)


@pytest.mark.parametrize("depth", [(), (6,)])
def test_a_rectangle_says_where_to_estimate(viewer, widget, probe, press, pasted, depth):
    data = RNG.random((*depth, 48, 56))
    viewer.add_image(data, scale=[2] * data.ndim, translate=[10] * data.ndim)
    widget.inputs.psf.draw_button.click()
    shapes = widget.inputs.psf.region.value
    assert shapes.mode == "add_rectangle"
    assert "has no rectangle" in press(widget, fails=True)
    shapes.add_rectangles([[shapes.world_to_data(corner) for corner in ((500, 500), (600, 600))]])
    assert "outside the image" in press(widget, fails=True)
    shapes.add_rectangles([[shapes.world_to_data(corner) for corner in ((18, 30), (70, 900))]])
    layer = press(widget)
    seen = probe.seen[-1][0]
    assert_allclose(seen.grey * seen.gain, data[..., 4:30, 10:])
    assert layer.data.shape == data.shape
    assert_array_equal(pasted(widget).image, layer.data)
    press(widget, "preview")
    assert probe.seen[-1][0].grey.shape == (*depth, 26, 46)


def test_a_preview_takes_the_view_of_the_current_slice(viewer, widget, probe, press):
    data = RNG.random((5, 700, 600), np.float32)
    source = viewer.add_image(data, scale=(1, 2, 2), translate=(0, 50, 0), axis_labels=("t", "y", "x"))
    viewer.dims.set_point(0, 3)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 50 + 2 * 400, 2 * 200), 100
    first = press(widget, "preview")
    seen = probe.seen[-1][0]
    assert_allclose(seen.grey * seen.gain, data[3, 336:464, 136:264], rtol=1e-6)
    assert_allclose(first.data_to_world((0, 0, 0)), source.data_to_world((3, 336, 136)))
    assert not widget.save_button.isEnabled()
    viewer.reset_view()
    assert press(widget, "preview").data.shape == (1, 512, 512)
    assert first not in viewer.layers


def test_strength_changes_the_layer_in_place_and_reuses_the_psf(viewer, widget, probe, press, wait, pasted):
    source = viewer.add_image(GREY.copy())
    layer = press(widget)
    before = layer.data
    widget.strength.setValue(widget.strength.maximum())
    wait(lambda: layer.metadata["options"]["strength"] == 1)
    assert len(probe.seen) == 1
    assert list(viewer.layers) == [source, layer]
    assert not np.allclose(layer.data, before)
    assert_array_equal(layer.data, pasted(widget).image)
    probe.seen.clear()
    source.data[:9] = 0
    press(widget)
    assert len(probe.seen) == 1, "edited pixels need a new PSF"


@pytest.fixture
def running(viewer, widget, probe, wait):
    """A run that is half done, and goes on until it is stopped."""
    viewer.add_image(GREY, name="photo")
    probe.hold.set()
    widget.run_button.click()
    wait(lambda: len(widget.panel.plots.costs) == 2)
    return widget


def test_progress_psf_and_cost_show_while_another_thread_works(viewer, running, probe, wait):
    assert probe.thread is not threading.main_thread()
    assert 0 < running.panel.progress.value() < 100
    assert running.panel.plots.costs == [3, 2]
    assert running.panel.plots.psf.shape == (3, 3)
    assert not running.panel.plots.grab().isNull()
    assert not running.run_button.isEnabled()
    probe.hold.clear()
    wait(lambda: len(viewer.layers) == 2)


def test_cancel_is_at_once_and_leaves_no_layer(viewer, running, probe, wait, press):
    running.panel.cancel_button.click()
    assert running.run_button.isEnabled()
    assert said(running) == "Cancelled."
    wait(lambda: not probe.thread.is_alive())
    assert probe.closed.is_set()
    assert len(viewer.layers) == 1
    probe.hold.clear()
    assert press(running).name == "photo unblurred"


def test_deleting_the_layer_in_mid_run_stops_it(viewer, running, probe, wait):
    viewer.layers.remove("photo")
    wait(lambda: not probe.thread.is_alive())
    assert "'photo' was deleted" in said(running)
    assert not viewer.layers


def test_closing_the_dock_in_mid_run_stops_it(viewer, running, probe, wait):
    viewer.window.remove_dock_widget(running.parent())
    wait(lambda: not probe.thread.is_alive())
    assert len(viewer.layers) == 1


@pytest.mark.parametrize("by", ["viewer", "window"])
def test_closing_the_viewer_in_mid_run_stops_it(napari, display, plugin, probe, wait, by):
    viewer = napari.Viewer(show=False)
    viewer.add_image(GREY)
    _, widget = viewer.window.add_plugin_dock_widget(plugin, "Deconvolve")
    widget.method.chooser.value = "probe"
    probe.hold.set()
    widget.run_button.click()
    try:
        wait(lambda: probe.seen)
        (viewer if by == "viewer" else viewer.window).close()
        wait(lambda: not probe.thread.is_alive())
    finally:
        probe.hold.clear()
    assert len(viewer.layers) <= 1


def test_no_form_is_wider_than_the_dock_or_makes_it_taller_than_a_small_screen(viewer, widget, press):
    viewer.add_image(np.zeros((2, 5, 40, 40)), name="a very long name " * 9)
    press(widget)
    widget.panel.say(*["A long note. " * 20] * 9)
    for name in widget.method.chooser.values[1:]:
        widget.method.chooser.value = name
        widget.method.options.rare.heading.setChecked(True)
        form = widget.scroll_area.widget()
        form.layout().activate()
        assert form.minimumSizeHint().width() <= widget.minimumWidth() - 12, name
    assert widget.minimumSizeHint().height() < 500


def test_the_camera_fields_reach_the_result_and_the_status_names_the_prior(viewer, dock, press, snapshot):
    widget = dock()
    viewer.add_image(snapshot.blurred[:96, :96])
    widget.inputs.psf.chooser.value = "disc"
    widget.inputs.camera.tone.value = 1.8
    press(widget)
    assert (viewer.layers[-1].metadata["options"]["tone"], viewer.layers[-1].metadata["learned"]) == (
        1.8,
        True,
    )
    assert "learned prior" in widget.panel.messages.toPlainText()
    widget.inputs.camera.learned.value = False
    press(widget)
    assert not viewer.layers[-1].metadata["learned"]


def test_a_layer_from_an_instruments_file_gets_no_learned_prior(
    viewer, dock, press, pick_files, snapshot, tmp_path
):
    widget = dock()
    unblur.io.write(tmp_path / "a.fits", snapshot.blurred[..., 1])
    pick_files(tmp_path / "a.fits")
    widget.inputs.open_button.click()
    widget.inputs.psf.chooser.value = "disc"
    press(widget)
    assert not viewer.layers[-1].metadata["learned"]


def test_a_confidence_is_shown_and_explained_only_if_there_is_one(viewer, widget, probe, press):
    viewer.add_image(GREY)
    probe.confidence = 0.62
    assert press(widget).metadata["confidence"] == 0.62
    assert "Confidence: 62%." in said(widget)
    assert "squared error" in widget.panel.messages.toolTip()
    probe.confidence = None
    widget.inputs.psf.size_field.setText("5")
    assert press(widget).metadata["confidence"] is None
    assert "Confidence" not in said(widget)
    assert not widget.panel.messages.toolTip()


def test_the_algorithm_is_shown_only_if_the_method_names_one(viewer, widget, probe, press):
    viewer.add_image(GREY)
    probe.algorithm = "a guess <of> a box"
    assert press(widget).metadata["algorithm"] == "a guess <of> a box"
    assert "Algorithm: a guess <of> a box" in said(widget)
    probe.algorithm = None
    widget.inputs.psf.size_field.setText("5")
    assert press(widget).metadata["algorithm"] is None
    assert "Algorithm" not in said(widget)
