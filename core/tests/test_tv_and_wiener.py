"""The known-PSF methods for photos, as a caller sees them."""

import io
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import Image
from scipy import fft, ndimage, signal

import unblur
import unblur.testing
from unblur import psf_models
from unblur._known_psf import blocks
from unblur.metrics import psnr
from unblur.numerics import fourier

both = pytest.mark.parametrize("method", ["tv", "wiener"])


def rms(difference):
    return np.sqrt(np.mean(np.square(difference, dtype=float)))


def roughness(image):
    return rms(ndimage.laplace(image))


def noisy(image, sigma):
    return image + np.random.default_rng(0).normal(0, sigma, image.shape)


@pytest.fixture(scope="module")
def colour():
    """A blurred colour photo, its truth and its PSF."""
    sharp = unblur.samples.load("astronaut")[:172, 40:212].astype(float)
    psf = psf_models.shake(13, 3)
    return signal.convolve(sharp, psf[..., None], "valid"), sharp[6:-6, 6:-6], psf


@both
def test_conforms(method):
    unblur.testing.check_method(method)


def test_tv_is_the_automatic_choice_and_its_patches_add_to_the_gain(shaken):
    blurred = noisy(shaken.blurred, 1)
    full = unblur.deconvolve(blurred, psf=shaken.psf)
    plain = unblur.deconvolve(blurred, psf=shaken.psf, patch_rounds=0)
    linear = unblur.deconvolve(blurred, psf=shaken.psf, method="wiener")
    assert full.method == "tv"
    scores = [psnr(image, shaken.sharp) for image in (blurred, linear.image, plain.image, full.image)]
    assert scores == sorted(scores)
    assert scores[-1] > scores[0] + 8


def test_wiener_is_the_textbook_filter_away_from_the_border(shaken):
    psf = psf_models.gaussian(1.0)
    blurred = ndimage.convolve(shaken.sharp.astype(float), psf, mode="wrap")
    noise, contrast, slope = 3, 200, 0.14
    result = unblur.deconvolve(
        blurred,
        psf=psf,
        method="wiener",
        noise=noise,
        misfit=0,
        contrast=contrast,
        saturation=999,
        num_iter=60,
    )
    transfer = fourier.transfer_function(psf, blurred.shape)
    penalty = (noise / contrast / slope) ** 2 * fourier.gradient_power(blurred.shape)
    expected = fft.irfft2(fft.rfft2(blurred) * transfer.conj() / (np.abs(transfer) ** 2 + penalty))
    np.testing.assert_allclose(result.image[25:-25, 25:-25], expected[25:-25, 25:-25], atol=0.05)


@pytest.mark.parametrize("axis", [0, 1, 2])
def test_plain_tv_lowers_a_bar_by_twice_its_weight_over_its_width(axis):
    """The exact solution of Strong and Chan (2003), along each axis of a stack.

    Theirs is flat. Under Huber's penalty the loss at each edge diffuses inwards, to the same mean.
    The edges go on beyond the border, where no data resists them, so only the middle is exact.
    """
    line = np.repeat([0.0, 1.0, 0.0], [12, 8, 12])
    bar = np.moveaxis(np.broadcast_to(line, (20, 21, 32)), 2, axis)
    noise, knee = 0.05, 0.015
    weight = 14 * noise**2 / (1 + noise / 0.025)
    settings = {"noise": noise, "misfit": 0, "contrast": 1, "saturation": 2, "nonnegative": False}
    restored = unblur.deconvolve(bar, psf=np.ones((1, 1, 1)), method="tv", num_iter=600, **settings).image
    loss = 1 - np.moveaxis(restored, axis, 2)[8:-8, 8:-8, line == 1]
    np.testing.assert_allclose(loss.mean(axis=2), 2 * weight / 8, rtol=0.01)
    difference, at_edges = np.diff(np.eye(8), axis=0), np.array([weight, *[0] * 6, weight])
    exact = np.linalg.solve(np.eye(8) + weight / knee * difference.T @ difference, at_edges)
    np.testing.assert_allclose(loss, np.broadcast_to(exact, loss.shape), rtol=0.02)


@both
def test_a_stack_is_sharpened_along_all_three_axes(method):
    sharp = np.zeros((24, 40, 40))
    sharp[8:15, 10:30, 12:22] = 1
    psf = np.zeros((7, 7, 7))
    psf[range(7), range(7), range(6, -1, -1)] = 1 / 7
    blurred = noisy(ndimage.convolve(sharp, psf), 0.003)
    assert rms(unblur.deconvolve(blurred, psf=psf, method=method).image - sharp) < rms(blurred - sharp) / 2


@both
def test_nothing_wraps_from_a_bright_border_to_a_dark_one(method):
    ramp = np.linspace(10, 240, 120) * np.ones((90, 1))
    restored = unblur.deconvolve(ramp, psf=psf_models.motion(15, 0), method=method).image
    assert np.abs(restored - ramp).max() < 8
    assert np.abs(restored - ramp)[:, 15:-15].max() < 3


@both
@pytest.mark.parametrize("share", [0.01, 0.05])
def test_smoothing_follows_the_noise(method, share, shaken):
    blurred = noisy(shaken.blurred, 255 * share)
    result = unblur.deconvolve(blurred, psf=shaken.psf, method=method)
    assert result.details[method]["noise"] == pytest.approx(255 * share, rel=0.1)
    assert psnr(result.image, shaken.sharp) > psnr(blurred, shaken.sharp) + 2


@both
def test_total_intensity_is_kept(method):
    sharp = np.pad(unblur.samples.load("camera")[40:120, 80:160].astype(float), 30, constant_values=20)
    psf = psf_models.shake(13, 3)
    blurred = noisy(ndimage.convolve(sharp, psf), 1)
    assert unblur.deconvolve(blurred, psf=psf, method=method).image.sum() == pytest.approx(sharp.sum(), 2e-3)


@both
def test_strength_sharpens_step_by_step(method, shaken):
    blurred = noisy(shaken.blurred, 2)
    images = [
        unblur.deconvolve(blurred, psf=shaken.psf, method=method, strength=strength).image
        for strength in np.linspace(0, 1, 5)
    ]
    for gentler, stronger in itertools.pairwise(images):
        assert rms(stronger - blurred) > 1.01 * rms(gentler - blurred)
    assert roughness(images[-1]) > 1.5 * roughness(images[0])


@both
def test_admitting_that_a_psf_is_wrong_lessens_the_harm(method, shaken):
    errors = [
        rms(
            unblur.deconvolve(shaken.blurred, psf="motion:13@20", method=method, psf_error=e).image
            - shaken.sharp
        )
        for e in (0, 0.3, 1)
    ]
    assert errors == sorted(errors, reverse=True)
    assert errors[-1] < 0.9 * errors[0]


@pytest.fixture
def jpeg(colour):
    blurred, sharp, psf = colour
    file = io.BytesIO()
    Image.fromarray(noisy(blurred, 2).clip(0, 255).astype(np.uint8)).save(file, "JPEG", quality=70)
    return np.asarray(Image.open(file)), sharp, psf


def test_jpeg_error_is_measured_and_not_amplified(jpeg):
    photo, sharp, psf = jpeg
    result = unblur.deconvolve(photo, psf=psf)
    assert rms(result.image - sharp) < 0.75 * rms(photo - sharp)
    classical, unmeasured = (
        rms(unblur.deconvolve(photo, psf=psf, learned=False, misfit=misfit).image - sharp)
        for misfit in (None, 0)
    )
    assert rms(result.image - sharp) < classical < 0.75 * rms(photo - sharp)
    assert classical < 0.9 * unmeasured


@pytest.mark.xfail(strict=True, raises=AssertionError, reason="with the learned prior the ratio is 0.93")
def test_measuring_the_jpeg_error_gains_a_tenth_by_default(jpeg):
    photo, sharp, psf = jpeg
    result = unblur.deconvolve(photo, psf=psf)
    assert rms(result.image - sharp) < 0.9 * rms(unblur.deconvolve(photo, psf=psf, misfit=0).image - sharp)


@both
def test_colour_edges_are_restored_and_grey_stays_grey(method, colour):
    blurred, sharp, psf = colour
    restored = unblur.deconvolve(blurred.round(), psf=psf, method=method).image
    assert rms(np.diff(restored - sharp)) < 0.7 * rms(np.diff(blurred - sharp))
    grey = unblur.deconvolve(blurred[..., [1, 1, 1]], psf=psf, method=method).image
    assert np.ptp(grey, axis=-1).max() < 1e-3


@both
def test_handling_clipped_lights_removes_most_of_their_rings(method, shaken):
    scene = shaken.sharp / 2
    lit = scene.copy()
    lit[30:33, 120:123] = lit[100:112, 110:122] = 5000
    photo = ndimage.convolve(lit, shaken.psf).clip(0, 255).round()
    distance = ndimage.distance_transform_edt(photo < 255)
    around = (distance > 4) & (distance < 20)
    handled, ignored = (
        rms((unblur.deconvolve(photo, psf=shaken.psf, method=method, **given).image - scene)[around])
        for given in ({}, {"saturation": 999})
    )
    assert handled < ignored / 2


def test_a_light_is_not_left_smoother_than_it_came(shaken):
    scene = shaken.sharp / 4
    scene[60:90, 40:120:20] = 50_000
    photo = ndimage.convolve(scene, shaken.psf).clip(0, 255).round()
    restored = unblur.deconvolve(photo, psf=shaken.psf).image
    assert np.quantile(restored[photo == 255], 0.05) > 240


def test_the_white_of_a_page_is_no_highlight():
    page = np.full((120, 160), 255.0)
    page[30:90:9, 20:140] = page[30:90, 20:140:13] = 0
    psf = psf_models.shake(13, 3)
    result = unblur.deconvolve(ndimage.convolve(page, psf).round(), psf=psf)
    assert result.details["tv"]["saturation"] > 255
    assert psnr(result.image, page) > 38


def test_a_small_shape_that_is_only_just_white_is_restored_like_any_other():
    scene = np.full((120, 160), 20.0)
    scene[30:70, 40:90] = 255
    psf = psf_models.shake(13, 3)
    result = unblur.deconvolve(ndimage.convolve(scene, psf).round(), psf=psf)
    assert result.details["tv"]["saturation"] < 255
    assert psnr(result.image, scene) > 42


@both
def test_missing_pixels_do_not_disturb_their_neighbours(method, shaken):
    holed = shaken.blurred.copy()
    holed[np.random.default_rng(0).random(holed.shape) < 0.02] = np.nan
    whole, patchy = (
        unblur.deconvolve(i, psf=shaken.psf, method=method).image for i in (shaken.blurred, holed)
    )
    present = np.isfinite(holed)
    assert rms((patchy - shaken.sharp)[present]) < 1.3 * rms(whole - shaken.sharp)


@both
def test_the_last_bit_of_the_input_does_not_matter(method, shaken):
    flips = np.random.default_rng(0).random(shaken.blurred.shape) < 0.5
    nudged = np.where(flips, np.nextafter(shaken.blurred, np.float32(999)), shaken.blurred)
    first, second = (
        unblur.deconvolve(i, psf=shaken.psf, method=method).image for i in (shaken.blurred, nudged)
    )
    assert np.abs(first - second).max() < 1e-3 * 255


@both
def test_an_offset_is_carried_through(method, shaken):
    blurred = noisy(shaken.blurred, 1) - 100
    plain, raised = (unblur.deconvolve(blurred - o, psf=shaken.psf, method=method).image for o in (0, 1e6))
    assert np.abs(raised + 1e6 - plain).max() < 0.5


@both
def test_blocks_join_without_a_seam(method, colour, monkeypatch):
    blurred, _, psf = colour
    wide = noisy(np.hstack([blurred, blurred[:, ::-1], blurred]), 1)
    whole = unblur.deconvolve(wide, psf=psf, method=method).image
    monkeypatch.setattr(blocks, "_BLOCK_PIXELS", 1)
    assert len(blocks.split(wide.shape[:2], psf.shape)) > 1
    assert psnr(unblur.deconvolve(wide, psf=psf, method=method).image, whole) > 50


@given(
    method=st.sampled_from(["tv", "wiener"]),
    shape=st.lists(st.integers(1, 24), min_size=2, max_size=3),
    side=st.integers(1, 6),
    options=st.dictionaries(
        st.sampled_from(["noise", "misfit", "contrast", "saturation"]),
        st.sampled_from([1e-30, 0.01, 0.5, 1e30]),
    ),
    strength=st.floats(0, 1),
)
def test_any_shape_and_setting_gives_a_finite_image(method, shape, side, options, strength):
    image = np.random.default_rng(0).random(shape, np.float32)
    psf = np.ones((side,) * len(shape))
    axes = "ZYX"[-len(shape) :]
    restored = unblur.deconvolve(image, psf=psf, axes=axes, method=method, strength=strength, **options).image
    assert restored.shape == image.shape
    assert np.isfinite(restored).all()
