"""A PSF as users have it."""

import numpy as np
import pytest
from scipy import ndimage, signal

import unblur
from unblur import UnblurError, psf_models

KNOWN = ["tv", "wiener", "richardson-lucy"]


def used(psf, shape=(64, 64), **keywords):
    image = np.random.default_rng(0).random(shape)
    return unblur.deconvolve(image, psf=psf, method="wiener", **keywords)


@pytest.mark.parametrize("method", KNOWN)
@pytest.mark.parametrize(("shape", "tap"), [((6, 6), (3, 3)), ((8, 5), (2, 2)), ((9, 9), (6, 2))])
def test_even_off_centre_and_integer_psfs_shift_nothing_and_keep_the_light(method, shape, tap):
    psf = np.zeros(shape, np.uint16)
    psf[tap[0] - 1 : tap[0] + 2, tap[1] - 1 : tap[1] + 2] = 100 * np.outer([1, 3, 1], [1, 3, 1])
    sharp = np.zeros((48, 48))
    sharp[20:27, 22:31] = 50
    full = signal.convolve(sharp, psf / psf.sum())
    blurred = full[shape[0] // 2 :, shape[1] // 2 :][:48, :48]
    restored = unblur.deconvolve(blurred, psf=psf, method=method).image
    assert ndimage.center_of_mass(restored) == pytest.approx(ndimage.center_of_mass(sharp), abs=0.05)
    assert restored.sum() == pytest.approx(sharp.sum(), rel=0.01)


@pytest.mark.parametrize("noise", [0, 2])
def test_a_camera_offset_is_removed(noise):
    clean = np.pad(psf_models.gaussian(1.5), 9)
    measured = 20_000 * clean + 100 + np.random.default_rng(0).normal(0, noise, clean.shape)
    result = used(measured.round().astype(np.uint16))
    assert np.abs(result.psf - clean).sum() < 0.03
    assert "offset" in result.notes[0]


@pytest.mark.parametrize(
    "psf",
    [
        np.ones((9, 9)),
        psf_models.disc(6),
        psf_models.gaussian(5)[13:-13, 13:-13],
        1 / (1 + np.hypot(*np.ogrid[-15:16, -15:16]) ** 2),
        np.random.default_rng(0).random((8, 8)),
    ],
    ids=["box", "disc", "cut gaussian", "long tails", "random"],
)
def test_wide_tails_are_no_offset(psf):
    np.testing.assert_allclose(used(psf).psf, psf / psf.sum(), rtol=1e-5)


def test_a_psf_larger_than_the_image_is_cropped_about_its_origin():
    result = used(psf_models.gaussian(2, ndim=3), shape=(6, 32, 32))
    assert result.psf.shape == (6, 17, 17)
    assert np.unravel_index(result.psf.argmax(), result.psf.shape) == (3, 8, 8)
    assert "cropped" in result.notes[0]


def test_a_psf_at_another_pixel_size_is_resampled():
    result = used(psf_models.gaussian(6), psf_spacing=0.05, spacing=0.1)
    offsets = np.arange(len(result.psf)) - len(result.psf) // 2
    assert np.sqrt(result.psf.sum(axis=0) @ offsets**2) == pytest.approx(3, rel=0.02)
    assert "resampled" in result.notes[0]


def test_each_channel_may_have_its_own_psf():
    psfs = np.stack([np.pad(psf_models.disc(1.5), 1), psf_models.disc(2.5)])
    np.testing.assert_allclose(used(psfs, shape=(3, 2, 32, 32), axes="TCYX").psf[2], psfs, atol=1e-7)


@pytest.mark.parametrize(
    ("model", "psf"),
    [
        ("gaussian:2.5", psf_models.gaussian(2.5)),
        ("disc:9", psf_models.disc(9)),
        ("motion:22@135", psf_models.motion(22, 135)),
    ],
)
def test_a_model_stands_for_its_psf(model, psf):
    np.testing.assert_allclose(used(model).psf, psf, atol=1e-7)


@pytest.mark.parametrize(
    ("psf", "message"),
    [
        (np.zeros((3, 3)), "PSF is empty"),
        (np.zeros((0, 3)), "PSF is empty"),
        (-np.ones((3, 3)), "PSF is empty or negative"),
        ([[1, np.nan], [1, 1]], "PSF has NaN"),
        (np.ones(3), "PSF has the wrong dimensions"),
        (np.ones((3, 3, 3)), "PSF has the wrong dimensions"),
        ("blob:3", "gaussian:2.5"),
        ("disc:-1", "positive"),
        ("gaussian:1e9", "limit"),
    ],
)
def test_a_wrong_psf_is_named(psf, message):
    with pytest.raises(UnblurError, match=message):
        used(psf)
