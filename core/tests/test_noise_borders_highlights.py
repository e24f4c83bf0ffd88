"""The shared measurements of noise and clipping, and padding."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from unblur.numerics.borders import crop, pad_smoothly
from unblur.numerics.highlights import clip_level, clipped_highlights
from unblur.numerics.noise import estimate_noise


@pytest.mark.parametrize("sigma", [1, 4, 12])
def test_noise_is_measured_through_a_blurred_scene(shaken, sigma):
    noisy = shaken.blurred + np.random.default_rng(0).normal(0, sigma, shaken.blurred.shape)
    assert estimate_noise(noisy) == pytest.approx(sigma, rel=0.15)


def test_blank_areas_do_not_hide_the_noise():
    image = np.random.default_rng(0).normal(0, 3, (200, 200))
    image[:, :130] = 0
    assert estimate_noise(image) == pytest.approx(3, rel=0.15)


def test_noise_is_never_less_than_rounding():
    steps = np.round(np.linspace(0, 100, 300)) * np.ones((50, 1))
    assert estimate_noise(steps) == pytest.approx(12**-0.5)


@given(st.lists(st.tuples(st.integers(1, 9), st.integers(0, 9)), min_size=1, max_size=3))
def test_padding_keeps_the_image_and_its_range(sizes):
    image = np.random.default_rng(0).random([side for side, _ in sizes])
    padded = pad_smoothly(image, [side + gap for side, gap in sizes])
    np.testing.assert_array_equal(crop(padded, image.shape), image)
    assert np.ptp(padded) == pytest.approx(np.ptp(image))


def test_padding_leaves_no_edge_where_it_wraps():
    padded = pad_smoothly(np.linspace(0, 1, 50), [80])
    assert np.abs(padded - np.roll(padded, 1)).max() < np.pi / 2 / 30


def test_a_clipped_light_is_found_and_one_that_is_not_clipped_is_left():
    point = np.zeros((1, 100, 100))
    point[0, 50, 50] = 1
    light = ndimage.gaussian_filter(point, (0, 6, 6))
    assert clipped_highlights(light) is None
    level = light.max() / 3
    found = clipped_highlights(np.minimum(light, level))
    assert found[light[0] >= level].all()
    assert not found[light[0] < level / 2].any()


def test_a_page_has_no_highlights():
    page = np.ones((1, 100, 100))
    page[:, 20:80:8, 10:90] = 0
    assert clip_level(ndimage.gaussian_filter(page, (0, 1, 1))) is None


def test_a_bright_area_with_noise_on_it_is_not_clipped():
    image = np.random.default_rng(0).normal(0, 0.003, (1, 100, 100))
    image[:, 20:50, 20:50] += 1
    assert clip_level(image) is None
