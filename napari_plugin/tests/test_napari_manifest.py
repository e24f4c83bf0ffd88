"""The manifests, and what a layer says of its axes. These need no display."""

import subprocess
import sys
from importlib.resources import files

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unblur

MANIFESTS = {"napari.yaml": "napari-unblur", "bundle.yaml": "unblur"}


def read_manifest(name):
    from npe2 import PluginManifest

    return PluginManifest.from_file(files("napari_unblur") / name)


@pytest.mark.parametrize("name", MANIFESTS)
def test_npe2_validates_the_manifest_and_its_imports(napari, name):
    from npe2.cli import app
    from typer.testing import CliRunner

    run = CliRunner().invoke(app, ["validate", "--imports", str(files("napari_unblur") / name)])
    assert run.exit_code == 0
    assert "valid!" in run.output
    assert read_manifest(name).name == MANIFESTS[name]


def test_the_two_manifests_differ_only_in_name(napari):
    member, bundle = (read_manifest(name).contributions.model_dump_json() for name in MANIFESTS)
    assert member.replace("napari-unblur.", "unblur.") == bundle


def test_every_method_has_a_sample(napari):
    keys = {sample.key for sample in read_manifest("napari.yaml").contributions.sample_data}
    assert keys >= set(unblur.methods())


def test_the_sample_of_an_absent_method_says_what_to_install(napari, monkeypatch):
    from napari_unblur import _samples

    monkeypatch.setattr(unblur, "methods", dict)
    with pytest.raises(unblur.UnblurError, match="unblur-gcd"):
        _samples.gcd()


def test_importing_the_package_loads_no_qt():
    code = "import sys, napari_unblur; assert not {'qtpy', 'napari'} & set(sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("shape", "settings", "axes"),
    [
        ((40, 50), {}, "YX"),
        ((40, 3), {}, "YX"),
        ((40, 50, 3), {}, "YXS"),
        ((9, 9, 4), {"rgb": False}, "YXS"),
        ((40, 50, 2), {}, "YXS"),
        ((9, 40, 50), {}, "ZYX"),
        ((3, 40, 50), {}, "CYX"),
        ((1, 40, 50), {}, "QYX"),
        ((9, 40, 50, 3), {}, "TYXS"),
        ((7, 9, 40, 50), {}, "TZYX"),
        ((9, 2, 40, 50), {}, "ZCYX"),
        ((7, 2, 9, 40, 50), {}, "TCZYX"),
        ((9, 40, 50), {"axis_labels": ("Time", "y", "x")}, "TYX"),
        ((9, 40, 50), {"axis_labels": ("frames", "-2", "-1")}, "FYX"),
        ((40, 50, 9), {"axis_labels": ("x", "y", "z")}, "XYZ"),
        ((9, 40, 50), {"metadata": {"axes": "tyx"}}, "TYX"),
        ((9, 40, 50), {"metadata": {"axes": "IYX"}}, "ZYX"),
        ((9, 40, 50), {"metadata": {"axes": [{"name": "t"}] * 3}}, "ZYX"),
        ((2, 1, 40, 50), {"metadata": {"axes": "CZYX"}}, "CQYX"),
    ],
)
def test_axes_are_guessed_from_metadata_labels_and_shape(napari, shape, settings, axes):
    from napari_unblur._axes import guess_axes

    assert guess_axes(napari.layers.Image(np.zeros(shape, np.uint8), **settings)) == axes


@given(shape=st.lists(st.integers(1, 6), min_size=2, max_size=5), stated=st.text("TCZYXSQ?", max_size=5))
def test_any_guess_is_one_that_the_core_accepts(napari, shape, stated):
    from napari_unblur._axes import guess_axes

    axes = guess_axes(napari.layers.Image(np.zeros(shape, np.uint8), metadata={"axes": stated}))
    reason = unblur.frontend.obstacle(unblur.methods()["wiener"], shape, axes, has_psf=False)
    assert reason.startswith("wiener")


@pytest.mark.parametrize(
    ("settings", "size"),
    [
        ({}, None),
        ({"scale": (3, 1, 1)}, None),
        ({"scale": (0.3, 0.1, -0.1)}, (0.3, 0.1, 0.1)),
        ({"scale": (300, 100, 100), "units": ("nm",) * 3}, (0.3, 0.1, 0.1)),
        ({"scale": (2, 2, 2), "units": ("s", "um", "um")}, None),
    ],
)
def test_the_pixel_size_is_in_micrometres_or_unknown(napari, settings, size):
    from napari_unblur._axes import pixel_size

    layer = napari.layers.Image(np.zeros((5, 6, 7)), **settings)
    assert pixel_size(layer, "ZYX") == (size and pytest.approx(size))


def test_the_manifest_lists_every_extension_that_can_be_read_or_written(napari):
    from fnmatch import fnmatch

    from unblur.io import _formats

    listed = read_manifest("napari.yaml").contributions
    patterns = listed.readers[0].filename_patterns
    assert [s for s in _formats.SUFFIXES if not any(fnmatch(f"a{s}", each) for each in patterns)] == []
    assert set(listed.writers[0].filename_extensions) == set(_formats._BY_SUFFIX)
