"""Axes, items and results, shown with a method whose right answer is plain."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import unblur
from unblur import UnblurError

SIDES = {"T": 2, "C": 3, "F": 2, "Z": 5, "Y": 8, "X": 9, "S": 3}


@pytest.fixture(scope="module")
def mirror(make_method):
    """Averages the frames and mirrors X. Its PSF is one tap wider along each later axis."""

    def estimate(observation, options):
        yield unblur.Step(done=0.5, cost=1.0)
        ndim = observation.grey.ndim
        image = np.mean(observation.frames[:], axis=0)[..., ::-1]
        return unblur.Estimate(
            image=image, psf=np.ones((1, 2, 3)[-ndim:]), details={"gain": observation.gain}
        )

    return make_method(estimate, takes=unblur.Takes(dimensions=(2, 3), max_frames=None))


def noise(*shape):
    return np.random.default_rng(0).random(shape, np.float32)


@given(axes=st.sets(st.sampled_from("TCFZS")).flatmap(lambda more: st.permutations([*sorted(more), *"YX"])))
def test_axes_in_any_order_come_back_in_that_order(mirror, axes):
    axes = "".join(axes)
    image = noise(*map(SIDES.get, axes))
    result = unblur.deconvolve(image, axes=axes, method=mirror)
    expected = np.flip(image, axes.index("X"))
    expected = expected.mean(axes.index("F")) if "F" in axes else expected
    np.testing.assert_allclose(result.image, expected, atol=1e-6)
    leading = [SIDES[axis] for axis in axes if axis in "TC"]
    assert result.psf.shape == (*leading, *("ZYX".index(axis) + 1 for axis in axes if axis in "ZYX"))
    assert result.psf.sum() == pytest.approx(np.prod(leading))


@pytest.mark.parametrize(
    ("shape", "psf", "axes"),
    [((8, 9), None, "YX"), ((8, 9, 3), None, "YXS"), ((8, 9, 4), None, "YXS"), ((5, 8, 9), (3, 3, 3), "ZYX")],
)
def test_plain_shapes_need_no_axes(mirror, shape, psf, axes):
    keywords = {"psf": np.ones(psf)} if psf else {"method": mirror}
    assert unblur.deconvolve(noise(*shape), **keywords).options["axes"] == axes


@pytest.mark.parametrize("shape", [(5, 8, 9), (2, 5, 8, 9)])
def test_an_ambiguous_shape_is_an_error_that_shows_what_to_pass(shape):
    with pytest.raises(UnblurError, match=r'axes.*ZYX"'):
        unblur.deconvolve(noise(*shape))


@pytest.mark.parametrize("axes", ["YY", "YXS", "AB", "TX", 2])
def test_wrong_axes_are_named(axes):
    with pytest.raises(UnblurError, match="axes"):
        unblur.deconvolve(noise(8, 9), axes=axes)


def test_a_list_is_frames_unless_the_axes_say_otherwise(mirror):
    frames = list(noise(2, 8, 9))
    assert unblur.deconvolve(frames, method=mirror).image.shape == (8, 9)
    assert unblur.deconvolve(frames, method=mirror, axes="TYX").image.shape == (2, 8, 9)


def test_frames_of_different_sizes_are_named(mirror):
    with pytest.raises(UnblurError, match=r"frame 2 has \(8, 10\)"):
        unblur.deconvolve([noise(8, 9), noise(8, 10)], method=mirror)


@pytest.mark.parametrize("samples", [2, 4])
def test_alpha_passes_through_untouched(mirror, samples):
    image = noise(8, 9, samples)
    result = unblur.deconvolve(image, axes="YXS", method=mirror).image
    np.testing.assert_array_equal(result[..., -1], image[..., -1])
    np.testing.assert_allclose(result[..., :-1], image[:, ::-1, :-1], atol=1e-6)


def test_each_channel_has_its_own_gain_and_details(mirror):
    image = noise(2, 8, 9) * np.float32([1, 1000])[:, None, None]
    details = unblur.deconvolve(image, axes="CYX", method=mirror).details["made-up"]
    assert [item["gain"] for item in details] == pytest.approx(image.max(axis=(1, 2)))


def test_a_note_on_one_item_names_it(mirror):
    image = noise(3, 8, 9)
    image[1, 4, 4] = np.nan
    (note,) = unblur.deconvolve(image, axes="TYX", method=mirror).notes
    assert note.startswith("T=1: Missing")


def test_a_method_that_gives_only_grey_is_run_on_each_colour(make_method):
    def estimate(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(image=observation.grey[::-1])

    image = noise(8, 9, 3)
    result = unblur.deconvolve(image, method=make_method(estimate))
    np.testing.assert_allclose(result.image, image[::-1], atol=1e-6)
    assert result.psf is None
