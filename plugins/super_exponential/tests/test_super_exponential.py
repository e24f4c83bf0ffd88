"""super-exponential as a caller meets it. Blurs are made by scipy, so the truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import unblur
import unblur.testing

METHOD = "super-exponential"
DOWN, ACROSS = np.indices((21, 21)) - 10
INNER = np.s_[10:-10, 10:-10]


def gaussian(variance):
    return np.exp(-(DOWN**2 + ACROSS**2) / (2 * variance))


ASYMMETRIC = {
    "comet": np.exp(-DOWN / 3 - ACROSS / 2) * (DOWN >= -4) * (ACROSS >= -3),
    "lobes": gaussian(2) + np.roll(gaussian(3), (3, 4), (0, 1)) / 2,
    "equal taps": 1.0 * ((np.minimum(DOWN, ACROSS) == -3) & (np.maximum(DOWN, ACROSS) < 4)),
}


def blur(sharp, psf):
    return signal.fftconvolve(sharp, psf / psf.sum(), "valid")


def find(blurred, **keywords):
    return unblur.estimate_psf(blurred, method=METHOD, **{"psf_size": 21} | keywords)


def run(blurred, **keywords):
    return unblur.deconvolve(blurred, method=METHOD, **{"psf_size": 21, "restorer": "wiener"} | keywords)


def similarity(found, true):
    return signal.correlate(found, true).max() / np.linalg.norm(found) / np.linalg.norm(true)


def variance_of(psf):
    return np.trace(np.cov([DOWN.ravel(), ACROSS.ravel()], aweights=psf.ravel(), ddof=0)) / 2


@pytest.fixture(scope="module")
def scenes():
    exponential = np.random.default_rng(0).exponential(size=(384, 384))
    return {"exponential": exponential, "gravel": unblur.samples.load("gravel") / 255}


def test_conforms():
    unblur.testing.check_method(METHOD)


@pytest.mark.parametrize("variance", [2, 7, 11])
@pytest.mark.parametrize("scene", ["exponential", "gravel"])
def test_a_gaussian_is_found_with_its_variance(scenes, scene, variance):
    psf = find(blur(scenes[scene], gaussian(variance)))
    assert similarity(psf, gaussian(variance)) > 0.97
    assert variance_of(psf) == pytest.approx(variance, rel=0.25)


@pytest.mark.parametrize("variance", [2, 7, 11])
def test_the_papers_iteration_finds_a_gaussian_on_independent_pixels(scenes, variance):
    psf = find(blur(scenes["exponential"], gaussian(variance)), variant="paper")
    assert similarity(psf, gaussian(variance)) > 0.95


def test_the_papers_iterations_narrow_the_first_estimate(scenes):
    blurred = blur(scenes["exponential"], gaussian(7))
    first, last = (find(blurred, variant="paper", num_iter=n) for n in (1, 8))
    # The first is the PSF correlated with its own square, which has 1.5 times its variance.
    assert variance_of(first) > 1.2 * variance_of(last)


@pytest.mark.parametrize("kind", ["gaussian", "poisson"])
def test_noise_at_30_db_does_no_harm(scenes, kind):
    clean, rng = blur(scenes["exponential"], gaussian(7)), np.random.default_rng(1)
    photons = 1000 * clean.mean() / clean.var()
    noisy = rng.poisson(clean * photons) if kind == "poisson" else rng.normal(clean, clean.std() / 1000**0.5)
    assert similarity(find(noisy), gaussian(7)) > 0.97


@pytest.mark.parametrize(
    ("name", "variant"), [*((name, "refined") for name in ASYMMETRIC), ("comet", "paper"), ("lobes", "paper")]
)
def test_an_asymmetric_psf_comes_back_the_right_way_round(scenes, name, variant):
    true = ASYMMETRIC[name]
    psf = find(blur(scenes["exponential"], true), variant=variant)
    assert similarity(psf, true) > 0.95 > similarity(psf, np.flip(true))


def test_a_weak_phase_is_kept_on_a_small_image():
    sharp = np.random.default_rng(2).exponential(size=(256, 256))
    assert similarity(find(blur(sharp, ASYMMETRIC["lobes"])), ASYMMETRIC["lobes"]) > 0.95


@pytest.mark.parametrize(("law", "order"), [("exponential", 3), ("laplace", 4), ("uniform", 4)])
@pytest.mark.parametrize("sign", [1, -1])
def test_the_cumulants_order_follows_the_scenes_skew(law, order, sign):
    sharp = sign * getattr(np.random.default_rng(0), law)(size=(512, 512))
    result = run(blur(sharp, ASYMMETRIC["comet"]))
    assert result.details[METHOD]["cumulant_order"] == order
    assert similarity(result.psf, ASYMMETRIC["comet"]) > 0.95


@pytest.mark.parametrize("variant", ["refined", "paper"])
def test_symmetry_makes_the_quadrants_mirror_images(scenes, variant):
    psf = find(blur(scenes["exponential"], ASYMMETRIC["comet"]), symmetric=True, variant=variant)
    np.testing.assert_allclose(psf, psf[::-1], atol=1e-7)
    np.testing.assert_allclose(psf, psf[:, ::-1], atol=1e-7)


def test_whitening_keeps_a_photos_correlation_out_of_the_psf():
    blurred = blur(unblur.samples.load("camera") / 255, gaussian(7))
    whitened, plain = (similarity(find(blurred, whiten=whiten), gaussian(7)) for whiten in (None, False))
    assert whitened > 0.95 > plain


def test_a_photo_comes_nearer_the_truth_with_nothing_set():
    sharp = unblur.samples.load("camera") / 255
    blurred = blur(sharp, gaussian(7))
    result = unblur.deconvolve(blurred, method=METHOD)
    assert unblur.metrics.isnr(result.image, blurred, sharp[INNER]) > 1
    assert not result.notes


def test_the_standard_images_reach_a_mean_similarity_of_088(data_folder):
    images = (unblur.io.read(path).data / 255 for path in sorted((data_folder / "standard").glob("*.png")))
    assert np.mean([similarity(find(blur(image, gaussian(7))), gaussian(7)) for image in images]) > 0.88


def test_a_shaken_photo_comes_back_unchanged_with_a_note(shaken):
    result = run(shaken.blurred)
    assert "cannot be trusted" in result.notes[0]
    assert result.details[METHOD]["algorithm"] == "none: the input is returned"
    np.testing.assert_allclose(result.image, shaken.blurred, rtol=1e-6)


@pytest.mark.parametrize("name", ["camera", "astronaut"])
def test_a_photo_gets_a_note_under_a_shake_and_none_under_a_gaussian(name):
    sharp = np.atleast_3d(unblur.samples.load(name)).mean(axis=2)
    for seed in range(3):
        assert "cannot be trusted" in run(blur(sharp, unblur.psf_models.shake(13, seed))).notes[0]
    for variance in (1, 4):
        assert not run(blur(sharp, gaussian(variance))).notes


def test_the_iteration_finds_a_shake_on_a_texture(scenes):
    true = unblur.psf_models.shake(13, 3)
    blurred = blur(scenes["gravel"], true)
    result = run(blurred)
    assert "iteration, in turn with whitening" in result.details[METHOD]["algorithm"]
    assert similarity(result.psf, true) > 0.85 > similarity(result.psf, np.flip(true))
    assert unblur.metrics.isnr(result.image, blurred, scenes["gravel"][6:-6, 6:-6]) > 1
    assert not result.notes


@settings(max_examples=4)
@given(
    st.builds(unblur.psf_models.disc, st.floats(2, 9))
    | st.builds(unblur.psf_models.motion, st.floats(5, 25), st.floats(0, 180))
)
def test_any_disc_or_straight_motion_is_found_on_a_texture_with_nothing_set(scenes, true):
    assert similarity(find(blur(scenes["gravel"], true), psf_size=None), true) > 0.95


def test_a_soft_edged_disc_keeps_its_soft_edge(scenes):
    hard = unblur.psf_models.disc(5)
    true = signal.convolve(hard, unblur.psf_models.gaussian(1.3))
    assert similarity(find(blur(scenes["gravel"], true)), true) > 0.99 > similarity(hard, true)


def test_a_sharp_textures_own_correlation_is_not_taken_for_a_wide_blur(scenes):
    result = run(scenes["gravel"])
    assert result.psf.max() > 0.3
    np.testing.assert_allclose(result.image, scenes["gravel"], atol=1e-12)
    assert "returned unchanged" in result.notes[0]


def test_white_noise_comes_back_unchanged_with_a_note():
    noise = np.random.default_rng(0).normal(size=(256, 256))
    result = run(noise)
    np.testing.assert_array_equal(result.image, noise)
    assert "No smooth blur" in result.notes[-1]


def test_a_psf_too_large_for_the_image_is_refused_with_the_limit(scenes):
    with pytest.raises(unblur.UnblurError, match="at most 16"):
        find(scenes["gravel"][:48, :48])


@given(
    st.tuples(st.integers(32, 70), st.integers(32, 70)),
    st.none() | st.tuples(st.integers(1, 10), st.integers(1, 10)),
    st.sampled_from(["noise", "point", "ramp", "stripes"]),
    st.fixed_dictionaries(
        {
            "variant": st.sampled_from(["refined", "paper"]),
            "whiten": st.booleans(),
            "symmetric": st.booleans(),
            "cumulant_order": st.sampled_from([None, 3, 4]),
        }
    ),
)
def test_any_image_gives_a_non_negative_psf_of_unit_gain(shape, psf_size, kind, options):
    down, across = np.indices(shape)
    noise = np.random.default_rng(0).random(shape)
    image = {"noise": noise, "point": down + across == 0, "ramp": down, "stripes": across % 2}[kind]
    psf = find(image, psf_size=psf_size, **options)
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1, abs=1e-5)
    assert psf_size in (None, psf.shape)
