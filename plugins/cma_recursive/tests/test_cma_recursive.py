import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import signal, stats

import unblur
from unblur_cma_recursive import _filtering
from unblur_cma_recursive._dispersion import descend
from unblur_cma_recursive._recursion import recurse
from unblur_cma_recursive._stability import largest_pole, stabilised


def restore(image, **keywords):
    return unblur.deconvolve(image, method="cma-recursive", **keywords)


def found(result):
    return result.details["cma-recursive"]


def portrait(count):
    photo = unblur.samples.load("camera")
    return 2 * np.floor((stats.rankdata(photo).reshape(photo.shape) - 0.5) / photo.size * count) - count + 1


def scatter(beta=2):
    return (1 + (np.indices((5, 5)) ** 2).sum(axis=0) / beta**2) ** -1.5


def smeared(sharp, taps):
    return signal.convolve(sharp, taps / taps.sum())[: sharp.shape[0], : sharp.shape[1]]


def test_conforms():
    unblur.testing.check_method("cma-recursive")


@given(st.integers(1, 5), st.integers(1, 5))
def test_the_recursion_undoes_a_causal_convolution(rows, columns):
    sharp, taps = np.random.default_rng(0).normal(size=(20, 13)), scatter()[:rows, :columns]
    np.testing.assert_allclose(recurse(smeared(sharp, taps), taps / taps.sum()), sharp, atol=1e-9)


def test_the_full_gradient_is_the_derivative_of_the_cost():
    image, taps, tiny = np.random.default_rng(0).normal(0, 0.5, (12, 14)), scatter()[:2, :3], 1e-7

    def cost(taps):
        return np.sum((recurse(image, taps) ** 2 - 1) ** 2) / 4

    slopes = [(cost(taps + tiny * one.reshape(2, 3)) - cost(taps)) / tiny for one in np.eye(6)[1:]]
    moved, mean = descend(image, taps, tiny, is_full=True, fits_gain=False, limit=99.0)
    np.testing.assert_allclose((taps - moved).ravel() / tiny, [0, *slopes], rtol=1e-3)
    assert mean == pytest.approx(cost(taps) / image.size, rel=1e-3)


@pytest.mark.parametrize(("count", "beta"), [(2, 2), (4, 3), (16, 2), (16, 3)])
def test_the_papers_blurs_are_undone_up_to_the_borders(count, beta):
    sharp = portrait(count)
    result = restore(smeared(sharp, scatter(beta)), levels=count, psf_size=5)
    np.testing.assert_allclose(result.image, sharp, atol=1e-4)
    np.testing.assert_allclose(found(result)["filter"], scatter(beta), atol=1e-6)
    # The paper's first PSF is strictly positive real, and its second is not.
    assert found(result)["strictly_positive_real"] == (beta == 2)
    assert any("strictly positive real" in note for note in result.notes) == (beta == 3)


@pytest.mark.parametrize(
    ("axes", "name"), [((), "down-right"), (0, "up-right"), (1, "down-left"), ((0, 1), "up-left")]
)
def test_orientation_and_levels_are_found(axes, name):
    sharp = portrait(4)
    result = restore(np.flip(smeared(sharp, scatter()), axes), psf_size=5)
    assert (found(result)["orientation"], found(result)["levels"]) == (name, 4)
    np.testing.assert_allclose(result.image, np.flip(sharp, axes), atol=1e-4)
    np.testing.assert_allclose(
        np.flip(result.psf, axes), np.pad(scatter(), (4, 0)) / scatter().sum(), atol=1e-6
    )


@pytest.mark.parametrize(("gradient", "beta"), [("simplified", 2), ("full", 2), ("full", 3)])
def test_the_papers_descent_reaches_its_tables(gradient, beta):
    result = restore(smeared(portrait(2), scatter(beta)), variant="paper", gradient=gradient)
    np.testing.assert_allclose(found(result)["filter"], scatter(beta), atol=0.005)
    costs = [step.cost for step in result.history if step.cost is not None]
    assert costs[-1] < costs[0] / 100


def code(count, module, side=96):
    modules = np.random.default_rng(count).integers(count, size=(side // module,) * 2)
    return np.kron(2.0 * modules - count + 1, np.ones((module, module)))


@settings(max_examples=3)
@given(st.integers(0, 2**16), st.sampled_from([2, 4, 8]), st.sampled_from([(), 0, 1, (0, 1)]))
def test_a_random_stable_blur_is_undone(seed, count, axes):
    rng, sharp = np.random.default_rng(seed), code(count, 2)
    taps = rng.random((5, 5)) * 0.6 ** np.indices((5, 5)).sum(axis=0)
    taps[0, 0] = 1
    assume(largest_pole(taps) < 0.9)
    result = restore(np.flip(smeared(sharp, taps), axes))
    np.testing.assert_allclose(result.image, np.flip(sharp, axes), atol=1e-3)


def test_without_the_descent_rounding_does_not_find_the_taps():
    sharp = code(8, 1, side=128)
    blurred = smeared(sharp, np.array([[1, 0.1, 0.4], [0.3, 0, 0.1], [0, 0.2, 0]]))
    result = restore(blurred, psf_size=3)
    np.testing.assert_allclose(result.image, sharp, atol=1e-4)
    assert "descent, then rounding" in found(result)["algorithm"]
    np.testing.assert_allclose(restore(blurred, psf_size=3, step_size=1e-12).image, blurred, atol=1e-12)


@pytest.mark.parametrize(
    "taps", [[[1, 0.08], [0.05, 0]], [[1, 0.499], [0.5, 0]]], ids=["slight", "barely stable"]
)
def test_blurs_at_both_extremes_are_undone(taps):
    sharp = portrait(4)
    result = restore(smeared(sharp, np.array(taps)), psf_size=2)
    np.testing.assert_allclose(result.image, sharp, atol=1e-3)


@pytest.mark.parametrize(
    ("kind", "variant"), [("photo", "refined"), ("centred", "refined"), ("sharp", "paper")]
)
def test_an_image_with_no_causal_blur_of_levels_comes_back_unchanged(kind, variant):
    image = {
        "photo": unblur.samples.load("gravel")[:96, :96] / 255,
        "centred": signal.convolve(code(2, 8), unblur.psf_models.gaussian(0.8), "same"),
        "sharp": code(4, 2),
    }[kind]
    result = restore(image, variant=variant, psf_size=3)
    np.testing.assert_allclose(result.image, image, atol=1e-12)
    assert result.psf.max() == 1
    assert found(result)["algorithm"] == "none: the input is returned"
    assert ("returned unchanged" if kind == "photo" else "no filter was applied") in result.notes[-1]


def test_the_descent_starts_from_a_guess():
    blurred = smeared(portrait(4), scatter())
    result = restore(blurred, variant="paper", psf=np.pad(scatter(1.8), (4, 0)), step_size=1e-12)
    np.testing.assert_allclose(found(result)["filter"], scatter(1.8), atol=1e-4)


def test_a_step_that_is_far_too_large_backs_off():
    result = restore(smeared(portrait(2), scatter()), variant="paper", step_size=1)
    assert found(result)["step_size"] < 0.1
    np.testing.assert_allclose(found(result)["filter"], scatter(), atol=0.01)


def test_a_cropped_8_bit_picture_keeps_its_grey_values_and_has_no_stripes():
    sharp, crop = 125 + 30 * portrait(4), np.s_[60:200, 70:220]
    blurred = smeared(sharp, scatter()).round().astype(np.uint8)[crop]
    assert np.sqrt(np.mean((restore(blurred).image - sharp[crop]) ** 2)) < 3.5
    assert np.mean(abs(restore(blurred, round_to_levels=True).image - sharp[crop]) > 1) < 0.005


def test_bands_join_without_a_seam(monkeypatch):
    monkeypatch.setattr(_filtering, "_BAND_PIXELS", 700)
    np.testing.assert_allclose(restore(smeared(portrait(2), scatter())).image, portrait(2), atol=1e-4)


def test_the_support_grows_for_a_longer_blur():
    taps = 0.6 ** np.hypot(*np.indices((3, 8)))
    result = restore(smeared(portrait(4), taps))
    np.testing.assert_allclose(found(result)["filter"][:3, :8], taps, atol=1e-4)


@pytest.mark.parametrize(
    ("taps", "pole"),
    [([[1, 0.5]], 0.5), ([[1], [2]], 2), ([[1, 0.6], [0.6, 0]], 1.5), ([[1, 0.5], [0.4, 0.2]], 0.5)],
)
def test_the_largest_pole_is_that_of_the_algebra(taps, pole):
    assert largest_pole(np.array(taps, float)) == pytest.approx(pole)


@given(arrays(float, (3, 4), elements=st.floats(-20, 20)))
def test_any_taps_are_damped_until_their_response_dies(taps):
    taps[0, 0] = 1
    response = abs(recurse(signal.unit_impulse((600, 600)), stabilised(taps)))
    assert max(response[-20:].max(), response[:, -20:].max()) < 0.5 * response.max()


def test_a_blur_with_no_stable_inverse_is_guarded_and_noted():
    blurred = smeared(portrait(2), np.outer([1, 2.3, 0.6], [1, 0.8, 0.9, 1]))
    result = restore(blurred, psf_size=4, orientation="down-right")
    assert found(result)["largest_pole"] < 1
    assert abs(result.image).max() < 50
    assert result.notes


def test_an_image_that_breaks_the_assumption_gets_a_note():
    assert "kurtosis" in restore(np.random.default_rng(0).laplace(size=(48, 48))).notes[0]


def test_too_large_a_support_is_refused():
    with pytest.raises(unblur.UnblurError, match="Keep psf_size at 15"):
        restore(portrait(2), psf_size=21)


@settings(max_examples=6)
@given(
    st.tuples(st.integers(16, 40), st.integers(16, 40)),
    st.sampled_from([0.002, 0.5]),
    st.sampled_from([None, 2, 256]),
    st.sampled_from([None, 1, (1, 3)]),
)
def test_any_small_image_gives_a_finite_result(shape, density, levels, psf_size):
    image = np.random.default_rng(shape).random(shape) < density
    image[0, 0] = True
    result = restore(image, levels=levels, psf_size=psf_size)
    assert result.image.shape == shape
    assert np.isfinite(result.image).all()
    assert result.psf.sum() == pytest.approx(1, abs=1e-4)
