"""Bursts made from a known scene, with known shifts, turns, exposures and shakes."""

import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur
import unblur.testing
from unblur.metrics import psnr
from unblur.numerics import fourier
from unblur.numerics.psf import recentre
from unblur_burst._accumulation import tiles_of
from unblur_burst._registration import Pyramid, register

SCENE = unblur.samples.load("camera") / 255
VIEW = np.s_[24:216, 32:224]
SHARP = SCENE[VIEW]


def moved(image, shift, angle, mode="mirror", middle=(119.5, 127.5)):
    """Turned anticlockwise about the middle of the view, then shifted."""
    cos, sin = np.cos(np.radians(angle)), np.sin(np.radians(angle))
    back = np.array([[cos, sin], [-sin, cos]])
    return ndimage.affine_transform(image, back, middle - back @ np.add(middle, shift), mode=mode)


def shaken(count=5):
    rng = np.random.default_rng(0)
    psfs = [recentre(np.pad(unblur.psf_models.shake(15, rng), 5)) for _ in range(count)]
    return [fourier.convolve(SCENE, psf) + rng.normal(0, 0.005, SCENE.shape) for psf in psfs]


def score(image):
    """At the best sub-pixel shift, since a blur's centre lies between pixels."""
    shifts = np.mgrid[-0.5:0.6:0.25, -0.5:0.6:0.25].reshape(2, -1).T
    inner = np.s_[16:-16, 16:-16]
    return max(psnr(ndimage.shift(image, shift, order=1)[inner], SHARP[inner]) for shift in shifts)


def merged(frames, **options):
    """The method's own estimate, before any restorer."""
    method = unblur.methods()["burst"]
    work = method.estimate(unblur.Observation(frames=frames), method.Options(**options))
    try:
        while True:
            next(work)
    except StopIteration as stop:
        return stop.value


@pytest.fixture(scope="module")
def steady():
    return unblur.deconvolve([frame[VIEW] for frame in shaken()])


def test_conforms():
    unblur.testing.check_method("burst")


def test_is_the_automatic_choice_and_beats_the_best_frame(steady):
    assert steady.method == "burst"
    assert score(steady.image) > max(score(frame[VIEW]) for frame in shaken()) + 4


def test_finds_the_blur_that_is_left_with_no_other_plugin(steady):
    assert set(steady.details) == {"burst", "tv"}
    assert steady.psf.ndim == 2
    assert steady.psf.min() >= 0
    assert steady.psf.max() < 0.7


def test_shifts_turns_and_exposures_cost_little(steady):
    first, *rest = shaken()
    ways = [((9.3, -12.6), 1, 0.7), ((-14, 3.5), -0.6, 1.2), ((4.5, 15), 0.4, 0.9), ((-7.7, -8), -1, 1.1)]
    rest = [gain * moved(frame, shift, angle) for frame, (shift, angle, gain) in zip(rest, ways, strict=True)]
    result = unblur.deconvolve([frame[VIEW] for frame in (first, *rest)])
    assert score(result.image) > score(steady.image) - 1
    np.testing.assert_allclose(np.ravel(result.details["burst"]["gains"])[1:], [1 / w[2] for w in ways], 0.02)


@settings(max_examples=10)
@given(st.floats(-20, 20), st.floats(-20, 20), st.floats(-5, 5))
def test_registration_is_sub_pixel(down, right, angle):
    other = moved(SCENE, (down, right), angle)[VIEW]
    found = register(Pyramid(SHARP[None]), Pyramid(0.8 * other[None]), move=True)
    assert found.shift == pytest.approx((down, right), abs=0.05)
    assert found.angle == pytest.approx(angle, abs=0.03)


@given(st.integers(1, 800), st.integers(1, 800))
def test_tiles_of_one_frame_add_up_to_it(height, width):
    frame = np.random.default_rng(0).random((1, height, width), np.float32)
    image = np.zeros_like(frame)
    for tile in tiles_of(frame, 11):
        tile.start(frame)
        tile.paste(image)
    np.testing.assert_allclose(image, frame, atol=1e-5)


@pytest.mark.parametrize(("power", "share"), [(0, 0.5), (2, 0.8), (100, 1)])
def test_weights_are_magnitudes_to_the_power(power, share):
    frame = np.random.default_rng(0).normal(size=(1, 50, 60))
    image = np.zeros_like(frame)
    for tile in tiles_of(frame, power):
        tile.start(frame)
        planes = frame[:, tile.rows[:, None], tile.columns]
        tile.add(2 * planes, np.ones_like(planes))
        tile.paste(image)
    np.testing.assert_allclose(image, (1 + share) * frame, atol=1e-5)


def test_white_balance_follows_the_first_frame():
    photo = np.moveaxis(unblur.samples.load("astronaut")[:160, 100:260] / 255, 2, 0)
    tint = np.array([0.9, 0.7, 0.5])
    estimate = merged([photo, photo * tint[:, None, None]], align=False)
    np.testing.assert_allclose(estimate.details["gains"][1], 1 / tint, rtol=0.01)
    np.testing.assert_allclose(estimate.image, photo, atol=0.01)


def test_black_margins_of_an_aligned_frame_are_left_out():
    other = SHARP.copy()
    other[:6], other[:, -9:] = 0, 0
    np.testing.assert_allclose(merged([SHARP[None], other[None]], align=False).image[0], SHARP, atol=0.02)


def test_a_shared_blur_is_left_to_the_automatic_choice():
    estimate = merged([shaken(1)[0][VIEW][None]] * 3)
    assert estimate.still_blurred
    assert estimate.psf is None
    assert "same blur" in estimate.notes[0]


def test_small_frames_are_merged_with_a_note():
    result = unblur.deconvolve([frame[60:120, 90:150] for frame in shaken(3)])
    assert "too small" in result.notes[0]


def test_memory_does_not_grow_with_the_frames():
    frames = [shaken(1)[0][VIEW][None].astype(np.float32)] * 3
    merged(frames[:2])
    peaks = []
    for repeats in (3, 9):
        tracemalloc.start()
        merged(frames * repeats)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[1] - peaks[0] < 2 * frames[0].nbytes


@pytest.mark.parametrize(
    ("other", "message"),
    [
        (unblur.samples.load("astronaut")[:192, :192, 1] / 255, "Frame 2 .* different scene"),
        (np.zeros_like(SHARP), "different scene"),
        (SHARP[:150], "differ in size"),
    ],
)
def test_frames_that_do_not_belong_together_are_refused(other, message):
    with pytest.raises(unblur.UnblurError, match=message):
        unblur.deconvolve([SHARP, other])
