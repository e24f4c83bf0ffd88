"""Several frames: the scene is the common factor."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import unblur
import unblur.testing

SCENE = unblur.samples.load("camera")[30:176, 60:188] / 255
# The percentage error that the paper prints for 45 dB.
PRINTED = 0.32
VARIANTS = ("refined", "paper")


def blurred(snr=None, count=2, scene=SCENE, shape=(8, 8), seed=0):
    rng = np.random.default_rng(seed)
    psfs = [psf / psf.sum() for psf in rng.random((count, *shape))]
    frames = [signal.convolve(scene, psf[..., None] if scene.ndim == 3 else psf) for psf in psfs]
    level = 0 if snr is None else 10 ** (-snr / 20)
    return [frame + rng.normal(0, level * frame.std(), frame.shape) for frame in frames], psfs


def shaken(seed):
    rng = np.random.default_rng(seed)
    frames = [signal.convolve(SCENE, unblur.psf_models.shake(9, rng)) for _ in range(2)]
    return [frame + rng.normal(0, frame.std() / 100, frame.shape) for frame in frames]


def restore(frames, **keywords):
    return unblur.deconvolve(frames, method="gcd", **keywords)


def percent_error(image, scene=SCENE, corner=(4, 4)):
    window = image[corner[0] :, corner[1] :][: scene.shape[0], : scene.shape[1]]
    return 100 * np.sum((window - scene) ** 2) / np.sum(scene**2)


def assert_unchanged(result, frames, words):
    np.testing.assert_allclose(result.image, frames[0], atol=1e-12)
    assert result.algorithm == "none: the input is returned"
    assert words in result.notes[0]


def test_conforms():
    unblur.testing.check_method("gcd")


def test_runs_only_by_name():
    assert unblur.methods()["gcd"].suitability(unblur.Observation(frames=[SCENE[None]] * 2)) == 0


@settings(max_examples=10)
@given(
    st.tuples(st.integers(2, 9), st.integers(2, 9)),
    st.integers(2, 3),
    st.sampled_from(VARIANTS),
    st.integers(0, 1000),
)
def test_without_noise_size_psfs_and_scene_are_exact(shape, count, variant, seed):
    scene = SCENE[40:100, 30:95]
    frames, psfs = blurred(None, count, scene, shape, seed)
    result = restore(frames, variant=variant)
    np.testing.assert_allclose(result.psf, psfs, atol=1e-6)
    assert percent_error(result.image, scene, np.array(shape) // 2) < 1e-8
    assert not result.notes
    assert ("cross-relation" in result.algorithm) == (variant == "refined")
    assert ("Pillai" in result.algorithm) == (variant == "paper")


@pytest.mark.parametrize(
    ("variant", "snr", "most"),
    [("refined", 45, PRINTED), ("refined", 40, 0.6), ("refined", 30, 2), ("paper", 50, 1)],
)
def test_bears_noise(variant, snr, most):
    assert percent_error(restore(blurred(snr)[0], psf_size=8, variant=variant).image) < most


def test_finds_size_and_noise_unaided():
    frames, _ = blurred(45)
    found = restore(frames).details["gcd"]
    assert tuple(found["psf_size"]) == (8, 8)
    assert found["noise"] == pytest.approx(frames[0].std() * 10 ** (-45 / 20), rel=0.1)


@pytest.mark.parametrize("variant", VARIANTS)
def test_four_frames_beat_two(variant):
    two, four = (percent_error(restore(blurred(45, n)[0], psf_size=8, variant=variant).image) for n in (2, 4))
    assert four < 0.7 * two


def test_colour_does_as_well_as_its_planes_alone():
    scene = unblur.samples.load("astronaut")[20:166, 60:188] / 255
    frames, _ = blurred(45, scene=scene)
    apart = np.dstack([restore([frame[..., k] for frame in frames]).image for k in range(3)])
    assert percent_error(restore(frames).image, scene) <= percent_error(apart, scene)


def test_crops_do_nearly_as_well_as_whole_frames():
    frames, _ = blurred(45)
    crops = [frame[10:-10, 10:-10] for frame in frames]
    result = restore(crops)
    assert result.details["gcd"]["cropped"]
    inner = percent_error(result.image, SCENE[10:-10, 10:-10])
    assert inner < 2 * percent_error(restore(frames).image)
    assert_unchanged(restore(crops, variant="paper"), crops, "crops")


def test_a_black_level_and_a_gain_between_frames_do_no_harm():
    (first, second), _ = blurred(45)
    assert percent_error(restore([1.2 * first, 0.8 * second + 0.05]).image) < PRINTED


@pytest.mark.parametrize("corner", [5, 14, 30, 55])
def test_a_small_subject_on_a_dark_background_is_enough(corner):
    scene = np.zeros((150, 150))
    scene[corner : corner + 36, corner : corner + 36] = SCENE[30:66, 40:76]
    assert percent_error(restore(blurred(scene=scene)[0]).image, scene) < 1e-8


def test_thin_shakes_on_a_small_crop_are_not_taken_for_broad_blurs():
    rng = np.random.default_rng(0)
    frames = [ndimage.convolve(SCENE, unblur.psf_models.shake(11, seed)) for seed in (1, 2)]
    result = restore([frame[8:-8, 8:-8] + rng.normal(0, 0.001, (130, 112)) for frame in frames])
    assert max(result.details["gcd"]["psf_size"]) <= 11


@settings(max_examples=3)
@given(st.integers(0, 1000), st.sampled_from([1, 3, "fourier"]), st.sampled_from([8, None]))
def test_a_fractional_shift_and_unequal_exposure_leave_under_1_percent_at_40_db(seed, order, psf_size):
    rng = np.random.default_rng(seed)
    (first, second), _ = blurred(seed=seed)
    by, exposure = rng.uniform(-0.9, 0.9, 2), rng.uniform(0.7, 1.3)
    if order == "fourier":
        second = np.fft.ifft2(ndimage.fourier_shift(np.fft.fft2(second), by)).real
    else:
        second = ndimage.shift(second, by, order=order)
    frames = [f + rng.normal(0, f.std() / 100, f.shape) for f in (exposure * first, (2 - exposure) * second)]
    image = restore(frames, psf_size=psf_size).image
    assert min(percent_error(image, corner=np.add(corner, 3)) for corner in np.ndindex(3, 3)) < 1


@pytest.mark.parametrize("seed", range(2))
def test_thin_blurs_in_a_loose_window_take_on_no_common_factor(seed):
    image = restore(shaken(seed), psf_size=9).image
    assert min(percent_error(image, corner=corner) for corner in np.ndindex(9, 9)) < 0.5


def test_identical_frames_are_refused():
    with pytest.raises(unblur.UnblurError, match="identical"):
        restore([SCENE, SCENE])


def test_frames_with_one_blur_give_the_first_back():
    frame = blurred()[0][0]
    frames = list(frame + np.random.default_rng(0).normal(0, 0.002, (2, *frame.shape)))
    assert_unchanged(restore(frames), frames, "same blur")


def test_the_papers_variant_gives_the_first_frame_back_rather_than_a_worse_image():
    # Much of the light stays in place, so the frames are nearly sharp, and the noise outweighs the gain.
    frames = [0.6 * frame + 0.4 * np.pad(SCENE, 1) for frame in blurred(31, shape=(3, 3))[0]]
    assert_unchanged(restore(frames, variant="paper", psf_size=3), frames, "worse")


@pytest.mark.parametrize(("angle", "words"), [(0.3, "same blur"), (3, "burst")])
def test_frames_that_have_turned_give_the_first_back(angle, words):
    frames = [SCENE, ndimage.rotate(SCENE, angle, reshape=False, mode="mirror")]
    assert_unchanged(restore(frames), frames, words)


@pytest.mark.parametrize("snr", [None, 45])
@pytest.mark.parametrize("psf_size", [None, 8])
def test_a_shared_factor_is_named(snr, psf_size):
    frames, _ = blurred(snr, scene=signal.convolve(SCENE, np.ones((3, 3)) / 9), shape=(6, 6))
    assert "share a common factor" in " ".join(restore(frames, psf_size=psf_size).notes)


def test_too_small_a_size_is_named():
    assert "at least 8x8" in " ".join(restore(blurred(45)[0], psf_size=6).notes)


def test_a_generous_size_pads_the_psfs():
    result = restore(blurred(45)[0], psf_size=12)
    assert result.psf.shape == (2, 12, 12)
    assert percent_error(result.image) < PRINTED


@pytest.mark.parametrize(
    ("other", "keywords", "message"),
    [
        (SCENE[::-1], {}, "different scenes"),
        (np.zeros_like(SCENE), {}, "blank"),
        (SCENE**2, {"psf_size": 61}, "too large"),
    ],
)
def test_unsuitable_frames_are_refused(other, keywords, message):
    with pytest.raises(unblur.UnblurError, match=message):
        restore([SCENE, other], **keywords)
