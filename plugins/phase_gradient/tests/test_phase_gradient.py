"""phase-gradient as a caller meets it. Blurs are made by scipy, so the truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

import unblur
import unblur.testing

PSF_SIZE = (7, 5)
# The error that the paper prints for Lena.
PRINTED = 3.5e-3
PLACE = np.s_[3:-3, 2:-2]


def restore(blurred, **keywords):
    return unblur.deconvolve(blurred, method="phase-gradient", **{"psf_size": PSF_SIZE} | keywords)


def rmse(image, truth):
    return np.sqrt(np.mean((image - truth) ** 2))


def shrunk(image):
    step = len(image) // 64
    return image[: 64 * step, : 64 * step].reshape(64, step, 64, step).mean(axis=(1, 3)) / 255


def random_psf(seed, shape=PSF_SIZE):
    taps = np.random.default_rng(seed).random(shape)
    return taps / taps.sum()


def at_40_db(image):
    return image + np.random.default_rng(1).normal(0, image.std() / 100, image.shape)


def disc(side=48, radius=14):
    down, across = np.indices((side, side)) - side // 2
    return (np.hypot(down, across) < radius) * (0.8 + 0.2 * np.sin(down / 2 + across / 5))


@pytest.fixture(scope="module")
def sharp():
    return shrunk(unblur.samples.load("camera"))


@pytest.fixture(scope="module")
def blurred(sharp):
    return signal.convolve(sharp, random_psf(0))


@pytest.fixture(scope="module")
def true_phase(sharp):
    return np.angle(np.fft.fft2(np.pad(sharp, ((3, 3), (2, 2))))) % np.pi


def test_conforms():
    unblur.testing.check_method("phase-gradient")


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_object_and_psf_are_exact_without_noise(sharp, blurred, dtype):
    result = restore(blurred.astype(dtype))
    assert rmse(result.image[PLACE], sharp) < 1e-5
    np.testing.assert_allclose(result.psf, random_psf(0), atol=1e-6)
    assert not result.notes


# The last two PSFs have a false minimum beside the true one on the first grid.
@pytest.mark.parametrize(("name", "seed"), [("lena", 1), ("barbara", 10), ("cameraman", 29)])
def test_the_papers_images_are_exact(data_folder, name, seed):
    sharp = shrunk(unblur.io.read(data_folder / "standard" / f"{name}.png").data)
    assert rmse(restore(signal.convolve(sharp, random_psf(seed))).image[PLACE], sharp) < 1e-5


@pytest.mark.parametrize("seed", range(2))
def test_the_loop_alone_reaches_the_printed_error_given_the_phase(sharp, blurred, true_phase, seed):
    result = restore(blurred, phase=true_phase, variant="paper", rng=seed)
    assert rmse(result.image[PLACE], sharp) < 1.4e-3


@pytest.mark.parametrize("is_known", [False, True])
def test_the_papers_loop_starts_far_from_the_answer(sharp, blurred, true_phase, is_known):
    result = restore(blurred, variant="paper", num_iter=1, phase=true_phase if is_known else None)
    assert rmse(result.image[PLACE], sharp) > 0.03
    assert "may be worse" in result.notes[0]


@settings(max_examples=3)
@given(st.integers(0, 999))
def test_the_papers_variant_reaches_the_printed_error_blind(sharp, seed):
    result = restore(signal.convolve(sharp, random_psf(seed)), variant="paper", rng=seed)
    assert rmse(result.image[PLACE], sharp) < PRINTED
    assert result.algorithm.startswith("Uchino, Suetake and Sakano's loop, with the phase from a search")
    assert not result.notes


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"descent": "plain"}, "plain gradient descent"),
        ({"retrieval": "error-reduction"}, "the phase from error reduction"),
        ({"variant": "paper", "descent": "printed"}, "equation 5 as printed"),
        ({"variant": "paper", "descent": "pointwise"}, "equation 5 at each frequency"),
    ],
)
def test_a_loop_that_is_cut_short_is_named_and_warned_of(blurred, options, words):
    result = restore(blurred, num_iter=20, **options)
    assert words in result.details["phase-gradient"]["algorithm"]
    assert "may be worse" in result.notes[0]
    assert result.image.min() >= 0


@pytest.mark.parametrize(
    "options", [{"descent": "plain"}, {"variant": "paper", "retrieval": "error-reduction"}]
)
def test_without_a_good_phase_the_loop_misses_the_object(sharp, blurred, options):
    result = restore(blurred, num_iter=200, **options)
    assert rmse(result.image[PLACE], sharp) > 0.01


def test_the_loop_starts_far_from_the_answer(sharp, blurred, true_phase):
    assert rmse(restore(blurred, phase=true_phase, num_iter=1).image[PLACE], sharp) > 0.03


def test_without_iterations_the_search_alone_gives_the_result(sharp, blurred):
    result = restore(blurred, num_iter=0)
    assert result.algorithm == "a search over the PSF's taps"
    assert rmse(result.image[PLACE], sharp) < 1e-5


def test_plain_descent_lowers_the_misfit(blurred):
    early, late = (restore(blurred, descent="plain", num_iter=n).details["phase-gradient"] for n in (2, 200))
    assert late["misfit"] < early["misfit"] / 3


def test_a_wider_frame_and_a_raised_background_change_nothing(sharp, blurred):
    result = restore(np.pad(blurred, ((30, 9), (4, 50))) + 0.1)
    assert rmse(result.image, np.pad(sharp, ((33, 12), (6, 52))) + 0.1) < 1e-5


@pytest.mark.parametrize("psf_size", [None, 15])
def test_the_psf_size_may_be_missing_or_too_large(sharp, blurred, psf_size):
    result = restore(blurred, psf_size=psf_size)
    assert result.details["phase-gradient"]["psf_extent"] == PSF_SIZE
    assert rmse(result.image[PLACE], sharp) < 1e-5


def test_a_given_support_fixes_the_psf_size(sharp, blurred):
    support = np.pad(np.ones(sharp.shape, bool), ((3, 3), (2, 2)))
    result = restore(blurred, psf_size=None, support=support)
    assert rmse(result.image[PLACE], sharp) < 1e-5
    assert not result.image[~support].any()


def test_a_psf_with_a_faint_line_of_taps_keeps_its_given_size(sharp):
    taps = random_psf(0)
    taps[2] /= 50
    assert rmse(restore(signal.convolve(sharp, taps / taps.sum())).image[PLACE], sharp) < 1e-5


def test_a_dim_edge_is_not_taken_for_noisy_background():
    sharp = np.random.default_rng(0).random((40, 40))
    sharp[:4] /= 100
    assert rmse(restore(signal.convolve(sharp, random_psf(0))).image[PLACE], sharp) < 1e-5


def test_noise_at_40_db_leaves_under_half_the_inputs_error(sharp, blurred):
    noisy = at_40_db(blurred)
    assert rmse(restore(noisy).image[PLACE], sharp) < rmse(noisy[PLACE], sharp) / 2


@pytest.mark.parametrize("taps", [random_psf(0), unblur.psf_models.shake(9, 3)], ids=["random", "shake"])
def test_a_noisy_discs_outline_is_found_in_its_place(taps):
    noisy = at_40_db(signal.convolve(disc(), taps, "same"))
    assert rmse(restore(noisy, psf_size=taps.shape).image, disc()) < rmse(noisy, disc()) / 2


def test_an_8_bit_disc_needs_nothing_set():
    rounded = np.round(200 * signal.convolve(disc(), random_psf(0), "same")).astype(np.uint8)
    assert rmse(restore(rounded, psf_size=None).image, 200 * disc()) < rmse(rounded, 200 * disc()) / 2


@pytest.mark.parametrize("name", unblur.samples.NAMES)
def test_a_crop_comes_back_unchanged_with_a_note(name):
    crop = unblur.samples.load(name)[20:150, 30:140]
    result = restore(crop)
    np.testing.assert_array_equal(result.image, crop)
    assert "does not suit" in result.notes[0]


@pytest.mark.parametrize(
    ("image", "words"),
    [(disc(), "No blur"), (np.outer(*[signal.windows.gaussian(128, 13)] * 2), "fades too slowly")],
    ids=["sharp", "soft"],
)
def test_an_outline_that_shows_no_psf_comes_back_unchanged_with_a_note(image, words):
    result = restore(image)
    np.testing.assert_array_equal(result.image, image)
    assert words in result.notes[0]


@pytest.mark.parametrize(
    ("image", "options", "words"),
    [
        (signal.convolve(disc(), random_psf(0), "same"), {"variant": "paper"}, "without noise"),
        (signal.convolve(disc() + 0.2 * disc(48, 20) ** 8, random_psf(0), "same"), {}, "No object and PSF"),
    ],
    ids=["noise for the paper's variant", "a faint halo"],
)
def test_a_broken_assumption_returns_the_input_with_a_note(image, options, words):
    noisy = at_40_db(image)
    result = restore(noisy, **options)
    np.testing.assert_array_equal(result.image, noisy)
    assert result.algorithm == "none: the input is returned"
    assert words in result.notes[0]


def test_heavy_noise_is_not_amplified():
    image = signal.convolve(disc(), unblur.psf_models.gaussian(1.2), "same")
    noisy = image + np.random.default_rng(0).normal(0, image.std() / 10, image.shape)
    lit = disc() > 0
    assert rmse(restore(noisy, psf_size=9).image[lit], disc()[lit]) < rmse(noisy[lit], disc()[lit])


def test_a_huge_object_is_refused_with_the_cure():
    ramp = np.convolve(np.pad(np.ones(800), 10), np.ones(5), "same")
    with pytest.raises(unblur.UnblurError, match=r"768x768.*region"):
        restore(np.outer(ramp, ramp))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"phase": np.zeros((3, 3))}, "must have the image's"),
        ({"phase": np.full((70, 68), np.nan)}, "finite real"),
        ({"phase": np.zeros((70, 68), complex)}, "finite real"),
        ({"phase": np.zeros((70, 68)), "descent": "plain"}, "no phase step"),
        ({"retrieval": "error-reduction", "descent": "plain"}, "no phase step"),
        ({"retrieval": "error-reduction", "phase": np.zeros((70, 68))}, "needs no retrieval"),
        ({"variant": "paper", "num_iter": 0}, "at least 1"),
        ({"support": np.zeros((70, 68))}, "non-zero on the object"),
        ({"support": np.ones((70, 68))}, "zero on the background"),
    ],
)
def test_bad_options_name_their_cure(blurred, options, words):
    with pytest.raises(unblur.UnblurError, match=words):
        restore(blurred, **options)


@settings(max_examples=10)
@given(st.tuples(st.integers(2, 4), st.integers(2, 4)), st.integers(16, 24), st.integers(0, 99))
def test_any_small_convolution_is_factored_exactly(psf_size, side, seed):
    rng = np.random.default_rng(seed)
    sharp, taps = 0.2 + rng.random((side, side + 3)), 0.2 + rng.random(psf_size)
    result = restore(np.pad(signal.convolve(sharp, taps), 3), psf_size=psf_size)
    np.testing.assert_allclose(result.psf, taps / taps.sum(), atol=1e-5)


@settings(max_examples=30)
@given(
    st.tuples(st.integers(1, 9), st.integers(1, 9)),
    st.none() | st.tuples(st.integers(1, 5), st.integers(1, 5)),
    st.sampled_from(
        [
            {},
            {"variant": "paper"},
            {"descent": "plain"},
            {"phase": 0},
            {"support": 0},
            {"retrieval": "error-reduction", "descent": "printed"},
        ]
    ),
    st.sampled_from([0, 0.02]),
    st.integers(0, 99),
)
def test_any_speck_gives_a_finite_result(shape, psf_size, options, noise, seed):
    rng = np.random.default_rng(seed)
    image = np.pad(signal.convolve(rng.random(shape) ** 3, rng.random((2, 3))), 7)
    image += rng.normal(0, noise, image.shape)
    options = {name: value or 1.0 * (rng.random(image.shape) < 0.3) for name, value in options.items()}
    result = restore(image, psf_size=psf_size, num_iter=10, **options)
    assert np.isfinite(result.image).all()
    assert result.psf.min() >= 0
