"""What every format does when read: odd names, damage, and the limits."""

import os
import struct
import subprocess
import sys
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from unblur import UnblurError, _limits, io
from unblur.io import _formats
from unblur.io._checks import output_suffix
from unblur.io._format import Format
from unblur.io._source import Source

QUICK = ("--psf", "gaussian:1", "--method", "wiener")
SUFFIXES = (".png", ".jpg", ".webp", ".bmp", ".tif", ".ome.tif", ".fits", ".dcm", ".npy")
GREY = np.random.default_rng(0).integers(0, 256, (60, 77), np.uint8)


def one_line(run):
    assert run.code == 2
    (line,) = run.err.splitlines()
    return line


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("name", ["b.TIF", "b.jpg", "b"])
def test_a_file_is_read_by_its_content(tmp_path, suffix, name):
    io.write(tmp_path / f"a{suffix}", GREY)
    expected = io.read(tmp_path / f"a{suffix}").data
    np.testing.assert_array_equal(io.read((tmp_path / f"a{suffix}").rename(tmp_path / name)).data, expected)


@pytest.mark.parametrize(
    ("name", "output"),
    [
        ("IMG_1.PNG", "IMG_1_unblurred.PNG"),
        ("wrong.jpg", "wrong_unblurred.png"),
        ("café au lait.png", "café au lait_unblurred.png"),
        ("[red] cells[0].png", "[red] cells[0]_unblurred.png"),
    ],
)
def test_a_name_is_printed_as_typed(cli, name, output):
    io.write("a.png", GREY)
    Path("a.png").rename(name)
    assert f"{name} -> {output}" in cli("restore", name, *QUICK).out
    assert Path(output).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["[red] é 100%.ome.zarr", "[red] é 100%.fits", "[red]* é?.tif"])
def test_no_library_takes_a_name_for_a_pattern_or_an_address(tmp_path, name):
    if sys.platform == "win32":
        name = name.replace("*", "").replace("?", "")
    io.write(tmp_path / name, GREY)
    np.testing.assert_array_equal(io.read(tmp_path / name, lazy=True).data, GREY)


@pytest.mark.parametrize(
    ("content", "cause"), [(None, "no such file"), (b"", "empty"), (b"<html>404</html>", "not an image")]
)
def test_what_is_no_image_gets_one_line(cli, content, cause):
    if content is not None:
        Path("[red].png").write_bytes(content)
    line = one_line(cli("restore", "[red].png", *QUICK))
    assert "[red].png" in line
    assert cause in line


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("share", [0.01, 0.6])
def test_a_file_cut_short_gets_one_line(cli, suffix, share):
    path = Path(f"a{suffix}")
    io.write(path, GREY)
    os.truncate(path, 140 + int(share * path.stat().st_size))
    assert "cut short" in one_line(cli("restore", path, *QUICK))


@pytest.mark.parametrize("settings", [{}, {"imagej": True}, {"ome": True}, {"compression": "lzw"}])
@pytest.mark.parametrize("lazy", [False, True])
def test_a_stack_cut_short_is_not_taken_for_a_shorter_one(tmp_path, settings, lazy):
    path = tmp_path / "a.tif"
    tifffile.imwrite(path, np.stack([GREY] * 6), **settings)
    os.truncate(path, path.stat().st_size // 2)
    with pytest.raises(UnblurError, match="cut short"):
        io.read(path, lazy=lazy)


@settings(max_examples=60)
@given(st.sampled_from(SUFFIXES), st.integers(0, 2**32))
def test_a_damaged_file_is_read_or_refused(tmp_path, suffix, seed):
    path = tmp_path / f"a{suffix}"
    io.write(path, GREY, overwrite=True)
    raw, rng = np.fromfile(path, np.uint8), np.random.default_rng(seed)
    raw[rng.integers(0, 400, 3)] = rng.integers(0, 256, 3)
    raw.tofile(path)
    try:
        image = io.read(path)
    except UnblurError as error:
        assert "\n" not in str(error)
    else:
        assert image.data.ndim == len(image.axes)


@pytest.mark.parametrize(
    ("suffix", "module", "extra"),
    [(".fits", "astropy", "formats"), (".dcm", "pydicom", "formats"), (".ome.zarr", "zarr", "large")],
)
def test_an_absent_extra_gets_its_install_command(cli, monkeypatch, suffix, module, extra):
    io.write(f"a{suffix}", GREY)
    io.write("a.png", GREY)
    monkeypatch.setitem(sys.modules, module, None)
    for arguments in ([f"a{suffix}"], ["a.png", "-o", f"b{suffix}"]):
        assert f'pip install ".[{extra}]"' in one_line(cli("restore", *arguments, *QUICK))


def test_one_bad_file_does_not_stop_a_batch(cli):
    for name in ("a.png", "b.png", "c.png"):
        io.write(name, GREY)
    os.truncate("b.png", 200)
    run = cli("restore", "*.png", "-o", "out", *QUICK)
    assert run.code == 2
    assert "1 failed: b.png" in run.err
    assert sorted(path.name for path in Path("out").iterdir()) == ["a.png", "c.png"]


class Trap:
    def __reduce__(self):
        return Path.touch, (Path("sprung"),)


def test_npy_is_never_unpickled(cli):
    np.save("a.npy", np.array([[Trap()]]))
    assert "pickle" in one_line(cli("restore", "a.npy", *QUICK))
    assert not Path("sprung").exists()


@pytest.mark.parametrize("lazy", [False, True])
def test_npy_in_any_order_of_bytes_and_axes_is_read(tmp_path, lazy):
    np.save(tmp_path / "a.npy", np.asfortranarray(GREY, ">f4"))
    data = io.read(tmp_path / "a.npy", lazy=lazy).data
    np.testing.assert_array_equal(np.asarray(data), GREY.astype(np.float32), strict=True)


def write_huge_header(path, side):
    """A small file whose header claims `side` pixels each way."""
    if path.suffix == ".npy":
        with path.open("wb") as file:
            header = {"descr": "|u1", "fortran_order": False, "shape": (side, side)}
            np.lib.format.write_array_header_1_0(file, header)
        return
    io.write(path, GREY)
    raw = bytearray(path.read_bytes())
    if path.suffix == ".png":
        raw[16:24] = struct.pack(">II", side, side)
        raw[29:33] = struct.pack(">I", zlib.crc32(raw[12:29]))
    elif path.suffix == ".bmp":
        raw[18:26] = struct.pack("<II", side, side)
    elif path.suffix == ".jpg":
        raw = raw.replace(struct.pack(">HH", *GREY.shape), struct.pack(">HH", side, side), 1)
    for length in GREY.shape:
        if path.suffix == ".fits":
            raw = raw.replace(b"%9d" % length, b"%9d" % side, 1)
        elif path.suffix == ".dcm":
            raw = raw.replace(struct.pack("<2sHH", b"US", 2, length), struct.pack("<2sHH", b"US", 2, side), 1)
        elif path.suffix == ".tif":
            raw = raw.replace(struct.pack("<HII", 4, 1, length), struct.pack("<HII", 4, 1, side), 1)
    path.write_bytes(raw)


HUGE = ("a.png", "a.jpg", "a.bmp", "a.tif", "a.fits", "a.dcm", "a.npy")


@pytest.mark.parametrize("name", HUGE)
def test_a_header_past_the_limit_is_refused_with_the_way_round(cli, name):
    write_huge_header(Path(name), 60000)
    line = one_line(cli("restore", name, *QUICK))
    assert "60000 x 60000" in line
    assert f"{_limits.MAX_PIXELS:,}" in line
    assert "piece by piece" in line


def test_a_whole_file_past_free_memory_is_refused_and_then_read_lazily(tmp_path, monkeypatch):
    io.write(tmp_path / "a.tif", GREY)
    monkeypatch.setattr(_limits, "available_memory", lambda: GREY.nbytes - 1)
    with pytest.raises(UnblurError, match=r"free memory.*lazy=True"):
        io.read(tmp_path / "a.tif")
    np.testing.assert_array_equal(io.read(tmp_path / "a.tif", lazy=True).data, GREY)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux enforces such a cap")
def test_under_a_2_gb_cap_large_files_are_refused_and_small_ones_restored(tmp_path):
    for name in HUGE:
        write_huge_header(tmp_path / name, 46000)  # Below the stated limit, and above the cap.
    io.write(tmp_path / "small.png", GREY)
    script = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2 * 10**9,) * 2)\n"
        "from unblur._cli.main import main; main()"
    )
    command = [sys.executable, "-c", script, "restore", *HUGE, "small.png", *QUICK]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 2
    assert run.stderr.count("GB of free memory") == len(HUGE)
    assert (tmp_path / "small_unblurred.png").exists()


@pytest.mark.skipif(sys.platform != "linux", reason="control groups are Linux's")
@pytest.mark.parametrize(
    ("line", "folder", "cap", "used", "cached"),
    [
        ("0::/job/step", "job", "memory.max", "memory.current", "inactive_file"),
        ("4:memory:/job", "memory", "memory.limit_in_bytes", "memory.usage_in_bytes", "total_inactive_file"),
    ],
)
def test_a_containers_cap_counts_as_the_end_of_memory(tmp_path, monkeypatch, line, folder, cap, used, cached):
    (tmp_path / "own").write_text(line)
    (tmp_path / folder).mkdir()
    for name, text in ((cap, "5000"), (used, "3000"), ("memory.stat", f"{cached} 500")):
        (tmp_path / folder / name).write_text(text)
    monkeypatch.setattr(_limits, "_CGROUP_ROOT", tmp_path)
    monkeypatch.setattr(_limits, "_OWN_CGROUPS", tmp_path / "own")
    assert _limits.available_memory() == 2500


def test_listing_the_formats_imports_none_of_their_libraries():
    libraries = {"astropy", "dask", "imagecodecs", "pydicom", "tifffile", "yaozarrs", "zarr"}
    libraries |= {"liffile", "mrcfile", "nd2", "pillow_heif", "pylibCZIrw", "rawpy"}
    code = "import sys, unblur.io._formats; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True)
    assert not libraries & set(loaded.stdout.split())


def test_a_format_that_is_only_read_needs_a_name_a_signature_and_a_reader(tmp_path, monkeypatch):
    class Row(Format):
        name, suffixes, signature = "Row", (".row",), rb"ROW"

        @contextmanager
        def open(self, path):
            pixels = np.frombuffer(path.read_bytes()[3:], np.uint8)[None]
            described = io.Image(data=None, axes="YX")
            yield Source(shape=pixels.shape, dtype=pixels.dtype, described=described, load=lambda: pixels)

    monkeypatch.setattr(_formats, "FORMATS", (*_formats.FORMATS, Row()))
    (tmp_path / "a.row").write_bytes(b"ROW\1\2\3")
    assert io.read(tmp_path / "a.row").data.tolist() == [[1, 2, 3]]
    assert output_suffix(tmp_path / "a.row") == ".tif"
