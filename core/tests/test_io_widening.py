"""Saving restored peaks that pass the range of the input's type."""

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from unblur import io


def peaks(height, shape=(4, 40, 40), background=10):
    """So few that a count of the clipped pixels would say nothing."""
    stack = np.full(shape, background, np.float32)
    stack[..., 20, 20] = height
    return stack


@given(height=st.floats(100, 1e6), dtype=st.sampled_from(["uint8", "uint16", "int16"]), lazy=st.booleans())
def test_no_more_than_a_hundredth_of_the_light_is_lost(tmp_path_factory, height, dtype, lazy):
    path, stack = tmp_path_factory.mktemp("wide") / "a.tif", peaks(height)
    data = dask.array.from_array(stack, (1, 40, 40)) if lazy else stack
    notes = io.write(path, data, axes="ZYX", dtype=dtype, widen=True)
    stored = io.read(path).data
    assert stored.max() - 10 == pytest.approx(height - 10, rel=0.011)
    is_wider = round(height) - np.iinfo(dtype).max > 0.01 * (height - 10)
    assert (stored.dtype != dtype) == is_wider == bool(notes)
    assert all(f"written as {stored.dtype}" in note for note in notes)
    assert [each.name for each in path.parent.iterdir()] == ["a.tif"]


def test_the_command_widens_a_stack_and_still_writes_the_old_type_if_asked(cli):
    blurred = ndimage.gaussian_filter(peaks(3000, (12, 40, 40), 0) * (np.arange(12) == 6)[:, None, None], 1)
    io.write("a.tif", blurred + 5, axes="ZYX", dtype=np.uint8)
    quick = ("--psf", "gaussian:1", "--num-iter", 10)
    assert "uint16" in cli("restore", "a.tif", *quick, "-o", "wide.tif").out
    assert io.read("wide.tif").data.sum() == pytest.approx(io.read("a.tif").data.sum(), abs=100)
    assert "light" in cli("restore", "a.tif", *quick, "-o", "old.tif", "--dtype", "uint8").out
    assert io.read("old.tif").data.dtype == np.uint8
    assert cli("restore", "a.tif", "--dtype", "uint8", "--float").code == 2


def test_a_format_with_no_wider_type_says_how_much_light_is_lost(tmp_path):
    plane = io.Image(data=peaks(4 * 65535, (40, 40), 0), axes="YX", is_measurement=True)
    (note,) = io.write(tmp_path / "a.png", plane, dtype=np.uint16, widen=True)
    assert "75.0 % of the light" in note


@pytest.mark.parametrize(
    ("name", "picture"),
    [("night.tif", np.dstack([peaks(900, (40, 40))] * 3)), ("page.tif", peaks(9000, (40, 40), 200))],
)
def test_the_white_of_a_picture_stays_white(tmp_path, name, picture):
    io.write(tmp_path / name, picture, dtype=np.uint8, widen=True)
    assert io.read(tmp_path / name).data.dtype == np.uint8
