"""Taking channels apart and putting them together."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import unblur
from unblur.frontend import channel_colour, join_channels, split_channels

BYTES = st.integers(0, 255)


@given(st.lists(st.tuples(BYTES, BYTES, BYTES), min_size=1, max_size=4), st.sampled_from(["CYX", "TCZYX"]))
def test_joining_undoes_splitting_and_keeps_the_colours(colours, axes):
    shape = [len(colours) if axis == "C" else 2 for axis in axes]
    optics = {"numerical_aperture": 1.2, "wavelength": [400 + n for n in range(len(colours))]}
    image = unblur.io.Image(data=np.arange(np.prod(shape)).reshape(shape), axes=axes, optics=optics)
    colours = [tuple(part / 255 for part in colour) for colour in colours]
    joined = join_channels(split_channels(image), colours)
    assert_array_equal(joined.data, image.data)
    assert joined.axes == axes
    again = split_channels(joined)
    assert [channel_colour(each) for each in again] == colours
    assert [each.optics["wavelength"] for each in again] == optics["wavelength"]


def test_a_channel_of_an_imagej_file_keeps_its_own_table_and_labels(tmp_path):
    ramp, dark = np.arange(256, dtype=np.uint8), np.zeros(256, np.uint8)
    stated = {"axes": "ZCYX", "LUTs": [np.stack([ramp, dark, dark]), np.stack([dark, ramp, ramp])]}
    stated["Labels"] = ["a\nfirst", "b\nfirst", "a\nsecond", "b\nsecond"]
    tifffile.imwrite(tmp_path / "a.tif", np.ones((2, 2, 5, 6), np.uint16), imagej=True, metadata=stated)
    channels = split_channels(unblur.io.read(tmp_path / "a.tif"))
    assert [channel_colour(each) for each in channels] == [(1, 0, 0), (0, 1, 1)]
    unblur.io.write(tmp_path / "b.tif", channels[1])
    alone = unblur.io.read(tmp_path / "b.tif")
    assert alone.metadata["imagej"]["Labels"] == ["b\nfirst", "b\nsecond"]
    assert channel_colour(alone) == (0, 1, 1)


def test_channels_of_different_pixel_sizes_are_not_joined():
    channels = [unblur.io.Image(data=np.eye(3), axes="YX", spacing=(size, size)) for size in (1, 2)]
    with pytest.raises(unblur.UnblurError, match="pixel sizes"):
        join_channels(channels, [(1, 1, 1)] * 2)
