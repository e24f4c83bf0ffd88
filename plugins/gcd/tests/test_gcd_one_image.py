"""One image: the blur is the common factor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import unblur

PHOTO = unblur.samples.load("camera") / 255
SCENE = PHOTO[40:120, 70:170]
BLUR = np.random.default_rng(0).random((8, 8)) / 32


def restore(image, **keywords):
    return unblur.deconvolve(image, method="gcd", **keywords)


def similarity(found, true):
    return signal.correlate(found, true).max() / np.linalg.norm(found) / np.linalg.norm(true)


def on_dark_background(first, second):
    scene = np.zeros((70, 130))
    scene[8 : 8 + first.shape[0], 8 : 8 + first.shape[1]] = first
    scene[14 : 14 + second.shape[0], 72 : 72 + second.shape[1]] = second
    return scene


OBJECTS = on_dark_background(PHOTO[50:90, 90:135], PHOTO[120:165, 100:140])


@settings(max_examples=8)
@given(st.integers(2, 20), st.booleans(), st.booleans(), st.sampled_from(["refined", "paper"]))
def test_lines_give_the_motion(length, even, vertical, variant):
    psf = np.ones((1, length)) if even else np.linspace(1, 2, length)[None]
    psf = psf.T if vertical else psf
    result = restore(signal.convolve(SCENE, psf / psf.sum()), variant=variant)
    assert result.details["gcd"]["source"] == "lines"
    assert similarity(result.psf, psf) > 0.9999


@pytest.mark.parametrize("background", [0, 0.3])
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_separate_objects_give_the_blur(background, dtype):
    result = restore((signal.convolve(OBJECTS, BLUR) + background).astype(dtype))
    assert result.psf.shape == (8, 8)
    assert similarity(result.psf, BLUR) > 0.9999


def test_plain_rectangles_have_zeros_that_the_grid_avoids():
    scene = on_dark_background(np.ones((29, 39)), np.full((43, 23), 0.6))
    assert similarity(restore(signal.convolve(scene, BLUR)).psf, BLUR) > 0.9999


def test_rounded_objects_need_the_size_and_get_a_warning():
    result = restore((255 * signal.convolve(OBJECTS, BLUR / BLUR.sum())).round(), psf_size=8)
    assert similarity(result.psf, BLUR) > 0.85
    assert "may be far off" in result.notes[0]


@pytest.mark.parametrize("angle", [0, 35, 90, 135])
def test_a_noisy_crop_shows_straight_motion_by_its_zeros(angle):
    psf = unblur.psf_models.motion(15, angle)
    image = signal.convolve(PHOTO, psf, "valid")
    result = restore(image + np.random.default_rng(0).normal(0, 0.002, image.shape))
    assert result.details["gcd"]["source"] == "zeros"
    assert "not the paper's" in result.algorithm
    assert similarity(result.psf, psf) > 0.9


@pytest.mark.parametrize("image", [PHOTO, np.random.default_rng(0).random((90, 90))], ids=["sharp", "noise"])
def test_an_image_without_a_factor_is_returned_with_a_note(image):
    result = restore(image)
    np.testing.assert_array_equal(result.image, image)
    assert result.algorithm == "none: the input is returned"
    assert "no common factor" in result.notes[0]


def test_the_real_page_has_about_31_pixels_of_motion(data_folder):
    psf = restore(unblur.io.read(data_folder / "photos" / "text_motion.jpg").data).psf
    assert 29 <= np.count_nonzero(psf.sum(axis=1) > 0.01) <= 33
