"""A blur that varies, in the Deconvolve widget."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

import unblur
from unblur import Blur, Field

ACROSS, DOWN = np.outer([0, 1, 0], [1, 1, 1]) / 3, np.outer([1, 1, 1], [0, 1, 0]) / 3
FIELD = Field(values=[ACROSS, DOWN], positions=(None, [0, 599]))
GREY = np.random.default_rng(0).random((140, 600), np.float32)


def test_a_field_from_a_file_restores_and_is_drawn_over_the_image(
    viewer, widget, press, pasted, pick_files, tmp_path
):
    source = viewer.add_image(GREY, name="photo", scale=(2, 3), translate=(10, 20), rotate=30)
    unblur.io.write(tmp_path / "field.tif", FIELD)
    pick_files(tmp_path / "field.tif")
    widget.inputs.psf.open_button.click()
    widget.method.chooser.value = "wiener"
    overlay = press(widget)
    expected = unblur.deconvolve(GREY, psf=FIELD, method="wiener").image
    assert_array_equal(viewer.layers["photo unblurred"].data, expected)
    assert_array_equal(pasted(widget).image, expected)
    for corner in np.ndindex(2, 2):
        ends = [
            each.data_to_world(np.multiply(corner, each.data.shape[:2]) - 0.5) for each in (overlay, source)
        ]
        assert_allclose(*ends, atol=1e-3)
    assert widget.inputs.source is source
    assert_allclose(press(widget, "psf").metadata["blur"].field.values, FIELD.values)
    press(widget)
    assert [layer.metadata.get("unblur_role") for layer in viewer.layers].count("overlay") == 1


def test_a_preview_takes_the_psfs_of_its_own_place_and_item(viewer, widget, press):
    both = Field(values=[[ACROSS, DOWN], [DOWN, ACROSS]], positions=(None, [0, 599]))
    held = {"unblur_role": "psf", "blur": Blur(field=both)}
    psf = viewer.add_image(held["blur"].psf, metadata=held)
    viewer.add_image(np.stack([GREY, GREY]), name="series", axis_labels=("t", "y", "x"))
    widget.inputs.psf.chooser.value, widget.method.chooser.value = psf, "wiener"
    viewer.dims.set_point(0, 1)
    viewer.scene.camera.center, viewer.scene.camera.zoom = (0, 70, 590), 100
    press(widget, "preview")
    used = viewer.layers["series preview"].metadata["options"]["psf"]
    assert_allclose(used.field.at((0, 127)), [ACROSS])


def test_a_rectangle_is_restored_alone(viewer, widget, press, pasted):
    viewer.add_image(GREY)
    form = widget.inputs.psf
    form.chooser.value, widget.method.chooser.value = "gaussian", "wiener"
    form.region_only.setChecked(True)
    assert "no rectangle to restore" in press(widget, fails=True)
    form.draw_button.click()
    form.region.value.add_rectangles([[(20, 30), (90, 200)]])
    layer = press(widget)
    changed = layer.data != GREY
    assert changed.sum() == changed[20:90, 30:200].sum() > 10_000
    assert_array_equal(pasted(widget).image, layer.data)


def test_the_boxes_for_centring_and_for_time_points_reach_the_call(viewer, widget, press):
    psf = viewer.add_image(np.roll(np.pad(ACROSS, 6), 3, axis=0), metadata={"unblur_role": "psf"})
    viewer.add_image(np.stack([GREY, GREY]), name="series", axis_labels=("t", "y", "x"))
    form = widget.inputs.psf
    form.chooser.value, widget.method.chooser.value = psf, "wiener"
    form.centre.setChecked(True)
    form.each_time.setChecked(True)
    options = press(widget).metadata["options"]
    assert (options["centre_psf"], options["same_blur"]) == (True, False)
