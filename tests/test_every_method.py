"""What holds for every installed method, whatever it is given."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur
from unblur._errors import MethodError

NAMES = list(unblur.methods())
TYPES = ["?", "u1", ">u2", "i2", "f2", "f4", "f8"]
# Each with its largest size.
EXTRA_AXES = [{}, {"S": 4}, {"C": 2}, {"T": 2}]


def content(kind, shape, rng):
    """Values in 0 to 1, the last two axes being Y and X."""
    noise = rng.random(shape)
    if kind == "noise":
        return noise
    if kind == "points":
        return ndimage.gaussian_filter(1.0 * (noise > 0.98), 0.8, axes=(-2, -1))
    if kind == "stripes":
        return np.broadcast_to(np.arange(shape[-1]) // 5 % 2, shape)
    scene = unblur.samples.load("camera")[60 : 60 + shape[-2], 80 : 80 + shape[-1]] / 255
    return 0.99 * ndimage.gaussian_filter(scene, 1.2) + 0.01 * noise


@st.composite
def calls(draw, takes):
    """An input that the method mostly takes, in any order of axes, and the keywords for it."""
    sizes = {axis: draw(st.integers(1, most)) for axis, most in draw(st.sampled_from(EXTRA_AXES)).items()}
    if takes.max_frames != 1:
        sizes["F"] = draw(st.integers(takes.min_frames, 3))
    if draw(st.sampled_from(takes.dimensions)) == 3:
        sizes["Z"] = draw(st.integers(1, 9))
    sides = st.integers(takes.min_side, takes.min_side + 48) | st.integers(1, 72)
    sizes |= {"Y": draw(sides), "X": draw(sides)}
    kind = draw(st.sampled_from(["photo", "noise", "points", "stripes"]))
    values = content(kind, tuple(sizes.values()), np.random.default_rng(0))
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
    return image.transpose(order), keywords


@pytest.mark.parametrize("name", NAMES)
@settings(max_examples=12)
@given(data=st.data())
def test_the_result_is_finite_and_of_the_right_shape_or_the_error_is_ours(name, data):
    image, keywords = data.draw(calls(unblur.methods()[name].takes))
    before = image.copy()
    try:
        result = unblur.deconvolve(image, method=name, **keywords)
    except unblur.UnblurError as error:
        assert not isinstance(error, MethodError)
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
