"""Reading and writing piece by piece."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import tifffile
from hypothesis import given, settings
from hypothesis import strategies as st

from unblur import UnblurError, io
from unblur.io._atomic import _temporary_name

dask = pytest.importorskip("dask")
da = pytest.importorskip("dask.array")

PIECEWISE = (".tif", ".ome.tif", ".ome.zarr", ".npy")
STACK = np.random.default_rng(0).integers(0, 4096, (2, 9, 40, 50), np.uint16)


@pytest.mark.parametrize(
    "layout",
    [
        {"bigtiff": True},
        {"bigtiff": True, "byteorder": ">", "tile": (16, 16), "compression": "zlib", "ome": True},
        {"compression": "lzw", "rowsperstrip": 7},
        {"volumetric": True, "tile": (4, 16, 16)},
        {"imagej": True, "truncate": True},
    ],
    ids=["plain", "tiled", "strips", "volume", "imagej-with-one-page"],
)
@settings(max_examples=8)
@given(st.tuples(*map(st.slices, STACK.shape)))
def test_any_part_of_a_tiff_is_read_alone(tmp_path, layout, part):
    if not (tmp_path / "a.tif").exists():
        tifffile.imwrite(tmp_path / "a.tif", STACK, **layout)
    part = tuple(
        slice(*side.indices(n)[:2], abs(side.step or 1)) for side, n in zip(part, STACK.shape, strict=True)
    )
    data = io.read(tmp_path / "a.tif", lazy=True).data
    np.testing.assert_array_equal(data[part].compute(scheduler="synchronous"), STACK[part])


@pytest.mark.parametrize("suffix", [*PIECEWISE, ".fits"])
@pytest.mark.parametrize("chunks", [(1, 4, 17, 23), (2, 9, 40, 50), (1, (2, 7), (5, 30, 5), 50)])
def test_each_chunk_is_computed_once_and_lands_in_its_place(tmp_path, suffix, chunks):
    computed = []

    def halve(block, block_id=None):
        computed.append(block_id)
        return block / 2

    lazy = da.from_array(STACK, chunks).map_blocks(halve, meta=np.empty((0,) * 4))
    notes = io.write(tmp_path / f"a{suffix}", lazy, axes="CZYX", dtype=np.uint8)
    assert sorted(computed) == list(np.ndindex(lazy.numblocks))
    rounded = np.rint(STACK / 2)
    assert notes[0].startswith(f"{100 * (rounded > 255).mean():.1f} %")
    np.testing.assert_array_equal(io.read(tmp_path / f"a{suffix}").data, rounded.clip(0, 255))


def test_a_lazy_array_becomes_a_bigtiff(tmp_path):
    io.write(tmp_path / "a.tif", da.from_array(STACK, 20), axes="CZYX")
    with tifffile.TiffFile(tmp_path / "a.tif") as tiff:
        assert tiff.is_bigtiff
        np.testing.assert_array_equal([page.asarray() for page in tiff.pages], STACK.reshape(-1, 40, 50))


@pytest.mark.parametrize(
    ("source", "target"), [(".ome.zarr", ".tif"), (".tif", ".npy"), (".npy", ".ome.zarr")]
)
def test_copying_takes_far_less_memory_than_the_image(tmp_path, monkeypatch, source, target):
    monkeypatch.setattr("unblur.io._pieces._PIECE_BYTES", 2**20)
    ones = da.ones((32, 2048, 128), dtype=np.float32, chunks=(8, 512, 128))
    io.write(tmp_path / f"imports{target}", ones[0])
    io.write(tmp_path / f"a{source}", ones)
    tracemalloc.start()
    try:
        with dask.config.set(scheduler="synchronous"):
            io.write(tmp_path / f"b{target}", io.read(tmp_path / f"a{source}", lazy=True))
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < ones.nbytes / 4
    assert io.read(tmp_path / f"b{target}", lazy=True).data[-1].sum().compute() == 512**2


@pytest.mark.parametrize("suffix", PIECEWISE)
def test_a_file_can_be_replaced_by_what_is_read_from_it(tmp_path, suffix):
    path = tmp_path / f"a{suffix}"
    io.write(path, STACK, axes="CZYX")
    io.write(path, io.read(path, lazy=True).data[..., ::-1], axes="CZYX", overwrite=True)
    np.testing.assert_array_equal(io.read(path).data, STACK[..., ::-1])


@pytest.mark.parametrize("suffix", PIECEWISE)
@pytest.mark.parametrize("error", [UnblurError("a tile failed"), KeyboardInterrupt()])
def test_a_failed_tile_is_reported_as_it_is_and_leaves_nothing(tmp_path, suffix, error):
    def fail_once(block, block_id=None):
        if block_id == (0, 0, 1, 1):
            raise error
        return block

    lazy = da.from_array(STACK, 20).map_blocks(fail_once, meta=STACK[:0])
    # Leaving the pool waits for the tasks that were running at the failure.
    with ThreadPoolExecutor(4) as pool, dask.config.set(pool=pool), pytest.raises(type(error)) as caught:
        io.write(tmp_path / f"a{suffix}", lazy, axes="CZYX")
    assert caught.value.args == error.args
    assert not list(tmp_path.iterdir())


def test_what_a_killed_run_left_is_removed_by_the_next(tmp_path):
    ours, anothers = _temporary_name(tmp_path / "a.zarr"), _temporary_name(tmp_path / "b.zarr")
    for leftover in (ours, anothers):
        (leftover / "0").mkdir(parents=True)
    io.write(tmp_path / "a.zarr", da.zeros((3000, 3000), dtype=np.uint8))
    assert {path.name for path in tmp_path.iterdir()} == {"a.zarr", anothers.name}


def test_a_file_larger_than_the_disk_is_refused_before_any_work(tmp_path):
    vast = da.zeros((10**8, 10**8), chunks=10**7)
    with pytest.raises(UnblurError, match="GB free"):
        io.write(tmp_path / "a.tif", vast)
    assert not list(tmp_path.iterdir())
