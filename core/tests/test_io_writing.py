"""What every format does when written: types, the record of the run, and whole files or none."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import unblur
from unblur import UnblurError, io

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
WITH_RECORD = (".png", ".jpg", ".webp", ".tif", ".ome.tif", ".ome.zarr", ".fits", ".dcm")
SUFFIXES = (*WITH_RECORD, ".bmp", ".npy")
GREY = np.random.default_rng(0).integers(0, 256, (30, 37), np.uint8)
TYPES = ("bool", "u1", "i1", "u2", ">i2", "u4", "i4", "i8", "f2", "f4", ">f8")
AXES = ("YX", "XY", "YXS", "SYX", "ZYX", "YXC", "TYXS", "QYX", "FYX", "CZYX", "ZCYX", "TZCYX", "TCZYXS")


def names(folder="."):
    return sorted(path.name for path in Path(folder).iterdir())


@settings(max_examples=80)
@given(st.sampled_from(SUFFIXES), st.sampled_from(TYPES), st.sampled_from(AXES), st.data())
def test_any_array_is_kept_exactly_or_with_a_note_or_is_refused(tmp_path, suffix, dtype, axes, data):
    shape = [data.draw(st.integers(1, 4)) for _ in axes]
    values = np.random.default_rng(0).integers(0, 100, shape).astype(dtype)
    try:
        notes = io.write(tmp_path / f"a{suffix}", values, axes=axes, overwrite=True)
    except UnblurError:
        assert suffix not in (".tif", ".npy", ".fits")
        return
    image = io.read(tmp_path / f"a{suffix}")
    if notes or suffix in (".jpg", ".webp", ".bmp"):  # These lose detail, add colour or drop opaque alpha.
        assert image.data.shape[image.axes.index("X")] == shape[axes.index("X")] or suffix == ".npy"
        return
    stored_axes = axes if suffix == ".npy" else image.axes
    long = [axis for axis, length in zip(stored_axes, image.data.shape, strict=True) if length > 1]
    order = [long.index(axis) for axis, length in zip(axes, shape, strict=True) if length > 1]
    white = 255 if dtype == "bool" and suffix != ".npy" else 1
    np.testing.assert_array_equal(image.data.squeeze().transpose(order), values.squeeze() * white)


@pytest.mark.parametrize("suffix", WITH_RECORD)
def test_each_output_records_the_run_that_made_it(cli, suffix):
    name = "it's <a> & b=é.npy"
    np.save(name, GREY)
    assert cli("restore", name, "-o", f"b{suffix}", "--strength", 0.25, *QUICK).code == 0
    record = io.read(f"b{suffix}").record
    assert (record["format_version"], record["version"]) == (1, unblur.__version__)
    assert (record["method"], record["source"]) == ("wiener", name)
    assert (record["options"]["psf"], record["options"]["strength"]) == ("gaussian:1", 0.25)


@pytest.mark.parametrize("spacing", [None, (0.2, 0.1)], ids=["plain", "imagej"])
def test_the_record_of_a_result_repeats_it(tmp_path, spacing):
    result = unblur.deconvolve(GREY, psf=np.eye(3), method="wiener", spacing=spacing)
    io.write(tmp_path / "a.tif", result)
    image = io.read(tmp_path / "a.tif")
    assert image.spacing == spacing
    np.testing.assert_array_equal(unblur.deconvolve(GREY, **image.record["options"]).image, image.data)


@pytest.mark.parametrize("suffix", WITH_RECORD)
@pytest.mark.parametrize("side", [45, 46])
def test_a_psf_is_recorded_whole_or_by_its_digest(tmp_path, suffix, side):
    psf = np.random.default_rng(0).random((side, side)) * 1e-5
    io.write(tmp_path / f"a{suffix}", GREY, record={"options": {"psf": psf}})
    recorded = io.read(tmp_path / f"a{suffix}").record["options"]["psf"]
    assert recorded == psf.tolist() if side == 45 else recorded["shape"] == [side, side]


def test_a_second_run_replaces_the_record(cli):
    io.write("a.png", GREY, record={"method": "earlier"})
    cli("restore", "a.png", "-o", "b.png", *QUICK)
    assert b"earlier" not in Path("b.png").read_bytes()


def test_a_record_of_a_later_format_version_is_passed_on_unread(tmp_path):
    io.write(tmp_path / "a.png", GREY, record={"format_version": 99, "novelty": [1]})
    assert io.read(tmp_path / "a.png").record["novelty"] == [1]


def test_what_a_format_cannot_keep_is_noted(tmp_path):
    (note,) = io.write(tmp_path / "a.npy", GREY, spacing=(1, 1), record={"method": "tv"})
    assert "pixel size" in note
    assert "record" in note


def test_values_are_rounded_and_clipped_and_never_wrap_around(tmp_path):
    values = np.array([[-3, 0.4, 0.6, 254.7], [300, np.inf, -np.inf, np.nan]])
    clipped, missing = io.write(tmp_path / "a.png", values, dtype=np.uint8)
    assert io.read(tmp_path / "a.png").data.tolist() == [[0, 0, 1, 255], [255, 255, 0, 0]]
    assert clipped.startswith("50.0 %")
    assert missing.startswith("1 NaN")


def test_little_clipping_is_not_noted(tmp_path):
    values = GREY.astype(float)
    values[0, 0] = 300
    assert io.write(tmp_path / "a.png", values, dtype=np.uint8) == []


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "int16", "int32"])
def test_integer_input_is_written_in_its_type_unless_float_is_asked_for(cli, dtype):
    io.write("a.tif", GREY.astype(dtype))
    cli("restore", "a.tif", "-o", "same.tif", *QUICK)
    cli("restore", "a.tif", "-o", "float.tif", "--float", *QUICK)
    unrounded, limits = io.read("float.tif").data, np.iinfo(dtype)
    assert unrounded.dtype == np.float32
    expected = unrounded.round().clip(limits.min, limits.max).astype(dtype)
    np.testing.assert_array_equal(io.read("same.tif").data, expected, strict=True)


def test_much_clipping_is_noted_on_the_command_line(cli):
    waves = 128 + 120 * np.sin(
        np.add.outer(np.arange(48), np.arange(48)) / 2
    )  # Sharpening makes them taller.
    io.write("a.png", waves, dtype=np.uint8)
    assert "clipped" in cli("restore", "a.png", *QUICK).out


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_an_existing_file_is_replaced_only_when_asked(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, GREY)
    with pytest.raises(UnblurError, match="overwrite"):
        io.write(path, GREY.T)
    assert io.read(path).data.shape[:2] == GREY.shape
    io.write(path, GREY.T, overwrite=True)
    assert io.read(path).data.shape[:2] == GREY.T.shape
    assert names(tmp_path) == [path.name]


@pytest.mark.parametrize(
    ("output", "cause"),
    [
        ("a.tif", "is the input"),
        ("b.tif", "--overwrite"),
        ("c.png", "one picture"),
        ("c.gif", "cannot write"),
    ],
)
def test_a_bad_output_is_refused_before_any_work(cli, monkeypatch, output, cause):
    monkeypatch.setattr("unblur._cli.job.deconvolve", lambda *_, **__: pytest.fail("work was begun"))
    for name in ("a.tif", "b.tif"):
        io.write(name, np.stack([GREY] * 2), axes="TYX")
    before = {name: Path(name).read_bytes() for name in names()}
    run = cli("restore", "a.tif", "-o", output, *QUICK)
    assert run.code == 2
    assert cause in run.err
    assert {name: Path(name).read_bytes() for name in names()} == before


def test_a_folder_that_is_no_store_is_never_replaced(tmp_path):
    (tmp_path / "a.zarr").mkdir()
    (tmp_path / "a.zarr" / "thesis.txt").touch()
    with pytest.raises(UnblurError, match="never replaced"):
        io.write(tmp_path / "a.zarr", GREY, overwrite=True)
    assert names(tmp_path / "a.zarr") == ["thesis.txt"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on the size of files")
@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_leaves_the_old_file_and_nothing_else(tmp_path, suffix):
    import resource

    path = tmp_path / f"a{suffix}"
    io.write(path, GREY)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (4096, limits[1]))
    try:
        with pytest.raises(UnblurError, match="cannot be written"):
            io.write(path, np.random.default_rng(0).integers(0, 256, (100, 100), np.uint8), overwrite=True)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert names(tmp_path) == [path.name]
    assert io.read(path).data.shape[:2] == GREY.shape


@pytest.mark.parametrize(
    ("error", "code", "words"),
    [
        (KeyboardInterrupt(), 130, "Interrupted"),
        (OSError(errno.ENOSPC, "No space left"), 2, "Free some space"),
    ],
)
def test_ctrl_c_or_a_full_disk_on_the_command_line_leaves_no_file(cli, monkeypatch, error, code, words):
    def fail(_descriptor):
        raise error

    np.save("a.npy", GREY)
    monkeypatch.setattr(os, "fsync", fail)
    run = cli("restore", "a.npy", "-o", "b.png", *QUICK)
    assert (run.code, names()) == (code, ["a.npy"])
    assert words in run.err


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGKILL")
def test_a_kill_leaves_nothing_under_the_final_name(tmp_path):
    script = (
        "import os, signal, numpy, unblur.io\n"
        "os.fsync = lambda _: os.kill(os.getpid(), signal.SIGKILL)\n"
        "unblur.io.write('a.npy', numpy.eye(9))"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=tmp_path).returncode == -signal.SIGKILL
    (leftover,) = names(tmp_path)
    assert leftover.startswith(".")
    assert leftover.endswith(".partial")


@pytest.mark.parametrize(
    ("image", "keywords", "cause"),
    [
        (np.ones(5), {}, "not an image"),
        (GREY * 1j, {}, "real numbers"),
        (GREY, {"axes": "ZYX"}, "do not fit"),
        (GREY, {"spacing": (1, 0)}, "positive size"),
        (GREY, {"dtype": "uint12"}, "not a pixel type"),
    ],
)
def test_a_mistaken_call_names_its_cause(tmp_path, image, keywords, cause):
    with pytest.raises(UnblurError, match=cause):
        io.write(tmp_path / "a.tif", image, **keywords)
    assert names(tmp_path) == []


@pytest.mark.parametrize(("suffix", "dtype"), [(".png", "uint16"), (".dcm", "uint16"), (".tif", "float32")])
def test_a_result_takes_its_inputs_type_where_there_is_no_floating_point(tmp_path, suffix, dtype):
    result = unblur.deconvolve(io.Image(data=GREY.astype("u2"), axes="YX"), psf="gaussian:1", method="wiener")
    assert io.write(tmp_path / f"a{suffix}", result) == []
    written = io.read(tmp_path / f"a{suffix}").data
    assert written.dtype == dtype
    np.testing.assert_allclose(written, result.image, atol=0.5)


def test_a_result_keeps_the_metadata_of_its_input(tmp_path):
    image = io.Image(data=GREY, axes="YX", metadata={"icc_profile": b"a profile"})
    io.write(tmp_path / "a.jpg", unblur.deconvolve(image, psf="gaussian:1", method="wiener"))
    assert io.read(tmp_path / "a.jpg").metadata["icc_profile"] == b"a profile"
