"""What holds for every installed method, whatever it is given."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur

NAMES = list(unblur.methods())
TYPES = ["?", "u1", ">u2", "i2", "f2", "f4", "f8"]
# Each with its largest size.
EXTRA_AXES = [{}, {"S": 4}, {"C": 2}, {"T": 2}]
# The refusals that are right. Their causes lie in the pixels, where `takes` cannot see: each is the method,
# its words, and what must be true of the input.
RIGHT_REFUSALS = [
    ("burst", "a different scene", "frames of different scenes"),
    ("burst", "a different scene", "thresholded frames"),
    ("gcd", "The frames have no common factor", "frames of different scenes"),
    ("gcd", "The frames (have no common factor|are identical)", "thresholded frames"),
]


def content(kind, sizes, rng):
    """Values in 0 to 1. Each frame of noise is its own; other frames show one scene under different blurs."""
    shape = tuple(sizes.values())
    noise = rng.random(shape)
    if kind == "noise":
        return noise
    height, width = shape[-2:]
    if kind == "points":
        scene = 1.0 * (rng.random((height, width)) > 0.98)
    elif kind == "stripes":
        scene = np.tile(np.arange(width) // 5 % 2.0, (height, 1))
    else:
        scene = unblur.samples.load("camera")[60 : 60 + height, 80 : 80 + width] / 255
    psfs = rng.random((sizes.get("F", 1), 3, 3))
    frames = np.array([ndimage.convolve(scene, psf / psf.sum()) for psf in psfs])
    frames = frames.reshape([n if axis in "FYX" else 1 for axis, n in sizes.items()])
    return 0.998 * frames + 0.002 * noise if kind == "photo" else np.broadcast_to(frames, shape)


@st.composite
def calls(draw, takes):
    """An input that `takes` admits, in any order of axes; the keywords for it; and what is true of it."""
    sizes = {axis: draw(st.integers(1, most)) for axis, most in draw(st.sampled_from(EXTRA_AXES)).items()}
    if takes.max_frames != 1:
        sizes["F"] = draw(st.integers(takes.min_frames, 3))
    if draw(st.sampled_from(takes.dimensions)) == 3:
        sizes["Z"] = draw(st.integers(1, 9))
    sides = st.integers(takes.min_side, takes.min_side + 48)
    sizes |= {"Y": draw(sides), "X": draw(sides)}
    kind = draw(st.sampled_from(["photo", "noise", "points", "stripes"]))
    values = content(kind, sizes, np.random.default_rng(0))
    dtype = np.dtype(draw(st.sampled_from(TYPES)))
    if dtype.kind == "b":
        image = values > 0.4
    elif dtype.kind == "f" and dtype.itemsize > 2:
        image = ((values - draw(st.sampled_from([0, 0.5, 2]))) * 10.0 ** draw(st.integers(-12, 9))).astype(
            dtype
        )
    else:
        image = (values * 250).astype(dtype)
    order = draw(st.permutations(range(len(sizes))))
    keywords = {"axes": "".join(list(sizes)[index] for index in order)}
    if takes.psf == "required":
        keywords["psf"] = "gaussian:1.3"
    is_burst = sizes.get("F", 1) > 1
    facts = {
        "frames of different scenes": is_burst and kind == "noise",
        "thresholded frames": is_burst and dtype.kind == "b",
    }
    return image.transpose(order), keywords, facts


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=12)
@given(data=st.data())
def test_what_takes_admits_gives_a_finite_result_of_the_right_shape(name, data):
    image, keywords, facts = data.draw(calls(unblur.methods()[name].takes))
    before = image.copy()
    try:
        result = unblur.deconvolve(image, method=name, **keywords)
    except unblur.UnblurError as error:
        right = [words for method, words, fact in RIGHT_REFUSALS if method == name and facts[fact]]
        if not any(re.search(words, str(error)) for words in right):
            raise
        return
    assert result.image.shape == tuple(
        n for a, n in zip(keywords["axes"], image.shape, strict=True) if a != "F"
    )
    assert result.image.dtype == (np.float64 if image.dtype == np.float64 else np.float32)
    assert np.isfinite(result.image).all()
    np.testing.assert_array_equal(image, before)
    if result.psf is not None:
        spatial = tuple(range(-3 if "Z" in keywords["axes"] else -2, 0))
        np.testing.assert_allclose(result.psf.sum(axis=spatial), 1, atol=1e-3)


@pytest.mark.parametrize("name", NAMES)
def test_a_small_photo_is_restored_and_one_below_the_least_side_is_refused(name):
    """No refusal is right here, so no method can pass by refusing all that it is given."""
    takes = unblur.methods()[name].takes
    sizes = {} if takes.max_frames == 1 else {"F": max(takes.min_frames, 2)}
    sizes |= {} if 2 in takes.dimensions else {"Z": 5}
    sizes |= {"Y": takes.min_side, "X": takes.min_side + 40}
    image = content("photo", sizes, np.random.default_rng(0))
    keywords = {"method": name, "axes": "".join(sizes)}
    keywords |= {"psf": "gaussian:1.3"} if takes.psf == "required" else {}
    assert np.isfinite(unblur.deconvolve(image, **keywords).image).all()
    if takes.min_side > 1:
        with pytest.raises(unblur.UnblurError, match=f"needs {takes.min_side} along each side"):
            unblur.deconvolve(image[..., 1:, :], **keywords)


@pytest.fixture(params=NAMES)
def example(request):
    example = unblur.methods()[request.param].example()
    keywords = {"method": request.param, **example.keywords}
    is_list = isinstance(example.blurred, list)

    def run(image):
        return unblur.deconvolve(list(image) if is_list else image, **keywords)

    return np.array(example.blurred, np.float32), run


def test_scaling_the_input_scales_the_result(example):
    image, run = example
    plain = run(image).image
    for scale in (1e-12, 1e9):
        np.testing.assert_allclose(
            run(image * np.float32(scale)).image / scale, plain, atol=1e-3 * np.ptp(plain)
        )


def test_a_constant_stays_that_constant(example):
    image, run = example
    np.testing.assert_array_equal(run(np.full_like(image, 3)).image, 3)


def test_a_missing_pixel_is_nan_there_only(example):
    image, run = example
    image[..., 5, 7] = np.nan
    restored = run(image).image
    assert np.isnan(restored[..., 5, 7]).all()
    restored[..., 5, 7] = 0
    assert np.isfinite(restored).all()
