"""OME-Zarr, laid out here as the specification says."""

import json
from pathlib import Path

import numpy as np
import pytest

import unblur
from unblur import UnblurError, io

zarr = pytest.importorskip("zarr")
yaozarrs = pytest.importorskip("yaozarrs")

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
STACK = np.random.default_rng(0).integers(0, 4096, (1, 2, 10, 30, 37), np.uint16)
AXES = [
    {"name": "t", "type": "time", "unit": "second"},
    {"name": "c", "type": "channel"},
    {"name": "z", "type": "space", "unit": "micrometer"},
    *({"name": name, "type": "space", "unit": "nanometer"} for name in "yx"),
]
STEPS = [
    {"type": "scale", "scale": [2.5, 1, 0.3, 120, 110]},
    {"type": "translation", "translation": [0, 0, 5, 0, -300]},
]


def make_store(path, version="0.4", **layout):
    stated = {
        "multiscales": [
            {
                "version": version,
                "axes": AXES,
                "datasets": [{"path": "s0", "coordinateTransformations": STEPS}],
            }
        ],
        "omero": {"channels": [{"label": "DAPI", "color": "0000FF"}, {"label": "GFP", "color": "00FF00"}]},
    }
    new = version == "0.5"
    attributes = {"ome": {"version": version, **stated}} if new else stated
    group = zarr.create_group(path, zarr_format=3 if new else 2, attributes=attributes)
    group.create_array("s0", data=STACK, chunks=(1, 1, 4, 16, 16), **layout)


@pytest.mark.parametrize("version", ["0.4", "0.5"])
@pytest.mark.parametrize("flags", [(), ("--max-memory", "1MB")])
def test_ome_zarr_is_read_and_written_back_in_its_own_version(cli, version, flags):
    make_store("a.ome.zarr", version)
    np.testing.assert_array_equal(io.read("a.ome.zarr").data, STACK, strict=True)
    assert cli("restore", "a.ome.zarr", *QUICK, *flags).code == 0
    for image in map(io.read, ("a.ome.zarr", "a_unblurred.ome.zarr")):
        assert (image.axes, image.data.shape, image.data.dtype) == ("TCZYX", STACK.shape, STACK.dtype)
        assert (image.spacing, image.channel_names) == ((0.3, 0.12, 0.11), ("DAPI", "GFP"))
    yaozarrs.validate_zarr_store("a_unblurred.ome.zarr")
    attributes = zarr.open("a_unblurred.ome.zarr").attrs
    stated = attributes["ome"] if version == "0.5" else attributes
    assert stated["multiscales"][0]["axes"] == AXES
    assert stated["multiscales"][0]["datasets"][0]["coordinateTransformations"] == STEPS
    assert stated["omero"]["channels"][0]["color"] == "0000FF"


def test_a_sharded_store_is_read_piece_by_piece(tmp_path):
    make_store(tmp_path / "a.zarr", "0.5", shards=(1, 1, 8, 32, 32))
    data = io.read(tmp_path / "a.zarr", lazy=True).data
    np.testing.assert_array_equal(data[0, 1, 3:9:2, ::-1, 5], STACK[0, 1, 3:9:2, ::-1, 5])


def test_the_first_versions_have_five_fixed_axes(tmp_path):
    stated = {"multiscales": [{"version": "0.1", "datasets": [{"path": "0"}]}]}
    zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes=stated).create_array("0", data=STACK)
    image = io.read(tmp_path / "a.zarr")
    assert (image.axes, image.spacing) == ("TCZYX", None)


def test_a_series_from_bioformats2raw_gives_its_first_image(tmp_path):
    zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes={"bioformats2raw.layout": 3})
    for number in "01":
        make_store(tmp_path / "a.zarr" / number)
    assert "1 more image" in io.write(tmp_path / "b.tif", io.read(tmp_path / "a.zarr"))[-1]


def test_a_bare_array_is_read_and_its_group_points_to_it(tmp_path):
    zarr.create_group(tmp_path / "a.zarr").create_array("raw", data=STACK[0, 0], dimension_names=list("zyx"))
    assert io.read(tmp_path / "a.zarr" / "raw").axes == "ZYX"
    with pytest.raises(UnblurError, match=r"such as a\.zarr/raw"):
        io.read(tmp_path / "a.zarr")


@pytest.mark.parametrize("flags", [(), ("--max-memory", "1MB")])
def test_a_damaged_chunk_gets_one_line_and_no_output(cli, flags):
    make_store("a.zarr")
    Path("a.zarr/s0/0.1.0.0.0").write_bytes(b"rubbish")
    run = cli("restore", "a.zarr", *QUICK, *flags)
    assert (run.code, run.err.count("\n")) == (2, 1)
    assert "a.zarr: the file is cut short or damaged" in run.err
    assert [path.name for path in Path().iterdir()] == ["a.zarr"]


def test_a_store_past_the_limit_is_refused_whole_but_opens_lazily(tmp_path):
    zarr.create_array(tmp_path / "a.zarr", shape=(10**5, 10**5), chunks=(512, 512), dtype="u2", fill_value=7)
    with pytest.raises(UnblurError, match="lazy=True"):
        io.read(tmp_path / "a.zarr")
    assert io.read(tmp_path / "a.zarr", lazy=True).data[-1, -1].compute() == 7


def test_a_new_store_is_of_version_0_5(tmp_path):
    io.write(tmp_path / "a.zarr", STACK[0, 0], axes="ZYX", spacing=(0.3, 0.1, 0.1))
    yaozarrs.validate_zarr_store(tmp_path / "a.zarr")
    assert (
        json.loads((tmp_path / "a.zarr" / "zarr.json").read_text())["attributes"]["ome"]["version"] == "0.5"
    )


def test_one_plane_in_five_axes_comes_back_in_five(cli):
    plane = io.Image(data=STACK[:, :, :1], axes="TCZYX", spacing=(0.3, 0.1, 0.1), channel_names=("a", "b"))
    io.write("a.zarr", plane)
    assert cli("restore", "a.zarr", "-o", "b.zarr", *QUICK).code == 0
    assert cli("restore", "a.zarr", "-o", "b.ome.tif", *QUICK).code == 0
    io.write("c.zarr", unblur.deconvolve(io.read("a.zarr"), psf="gaussian:1", method="wiener"))
    for image in map(io.read, ("b.zarr", "c.zarr")):
        assert (image.axes, image.spacing, image.channel_names) == ("TCZYX", plane.spacing, ("a", "b"))


@pytest.mark.parametrize("lazy", [False, True])
def test_a_pyramid_is_made_again_from_the_new_pixels(tmp_path, lazy):
    ramp = np.add.outer(np.arange(20.0), 2 * np.arange(1101))
    datasets = [
        {"path": f"s{n}", "coordinateTransformations": [{"type": "scale", "scale": [10 * 2**n] * 2}]}
        for n in range(3)
    ]
    stated = {"multiscales": [{"version": "0.4", "axes": AXES[3:], "datasets": datasets}]}
    group = zarr.create_group(tmp_path / "a.zarr", zarr_format=2, attributes=stated)
    for n in range(3):
        group.create_array(f"s{n}", data=ramp[:: 2**n, :: 2**n] * (n == 0))
    assert io.write(tmp_path / "b.zarr", io.read(tmp_path / "a.zarr", lazy=lazy)) == []
    yaozarrs.validate_zarr_store(tmp_path / "b.zarr")
    written = zarr.open(tmp_path / "b.zarr")
    scale, translation = written.attrs["multiscales"][0]["datasets"][2]["coordinateTransformations"]
    assert (scale["scale"], translation["translation"], written["2"].shape) == ([40, 40], [15, 15], (5, 276))
    np.testing.assert_allclose(written["2"][:, :-1], ramp[::4, :-1:4] + 1.5 + 2 * 1.5)


def test_a_store_past_even_the_piecewise_limit_is_refused(cli):
    zarr.create_array("a.zarr", shape=(10**8, 10**8), chunks=(64, 64), dtype="u2")
    run = cli("restore", "a.zarr", *QUICK)
    assert run.code == 2
    assert "even piece by piece" in run.err
