"""Blur that varies: a camera that rolls, and a part of the picture that has a blur of its own."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur
from unblur import psf_models, samples
from unblur.metrics import psnr
from unblur.numerics.psf import with_shape
from unblur_sparse._path import BASIS, MOMENTS, TERMS, Path, arms_at
from unblur_sparse._path_fit import _by_terms
from unblur_sparse._search import Found
from unblur_sparse._windows import distance

TIMES = np.linspace(-1, 1, 40)
# Down and across in pixels, and roll in radians.
POSES = np.column_stack([9 * TIMES, 7 * (TIMES**2 - np.mean(TIMES**2)), 0.017 * np.sin(2 * TIMES)])
POINT = np.ones((1, 1))


def smeared(scene):
    middle, total = (np.array(scene.shape) - 1) / 2, 0
    for down, across, angle in POSES:
        turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        offset = middle - turn @ (middle + np.array([down, across]))
        total += ndimage.affine_transform(scene, turn, offset, order=1, mode="reflect")
    return total / len(POSES)


def true_psf(shape, point):
    scene = np.zeros(shape)
    scene[point] = 1
    return smeared(scene)[point[0] - 16 : point[0] + 17, point[1] - 16 : point[1] + 17]


def random_path(seed):
    return Path(
        np.random.default_rng(seed).normal(size=(TERMS, 3)) * 3 / np.arange(1, TERMS + 1)[:, None] ** 2,
        0.8,
        0,
    )


@pytest.fixture(scope="module")
def scene():
    return samples.load("astronaut")[..., 1]


@pytest.fixture(scope="module")
def rolled(scene, shoot):
    photo = shoot(255 * smeared((scene / 255) ** 2.2) ** (1 / 2.2), POINT, lamps=1)
    return photo, unblur.deconvolve(photo)


def test_a_camera_that_rolled_gives_each_corner_its_own_psf(rolled):
    photo, result = rolled
    assert result.details["sparse"]["source"] == "roll"
    for corner in [(60, 60), (60, 323), (323, 60), (323, 323)]:
        true = ndimage.gaussian_filter(true_psf(photo.shape, corner), 0.8)
        local, central = (ndimage.gaussian_filter(p, 0.8) for p in (result.blur.field.at(corner), result.psf))
        assert distance(local, true) < min(0.45, distance(central, true))


def test_the_field_restores_better_than_the_true_central_psf(rolled, scene):
    photo, result = rolled
    one = unblur.deconvolve(photo, psf=true_psf(photo.shape, (192, 192))).image
    before, by_one, by_field = (
        psnr(image.clip(0, 255)[20:-20, 20:-20], scene[20:-20, 20:-20])
        for image in (photo, one, result.image)
    )
    assert by_field > max(by_one + 1, before + 2)


def test_one_psf_for_all_stays_one(scene, shoot):
    blur = unblur.deconvolve(shoot(scene[:300, :300], true_psf((41, 41), (20, 20)))).blur
    assert blur.psf.size > 1
    assert blur.field is None
    assert blur.applies is None


def test_a_subject_that_moved_is_left_as_it_was_and_the_rest_is_restored(scene, shoot):
    subject = shoot(60 + samples.load("gravel") / 2, psf_models.motion(21, 10))
    depth = 70 - np.hypot(*np.ogrid[-110:274, -160:224])
    photo = np.where(depth > 0, subject, shoot(scene, psf_models.shake(19, 3)))
    result = unblur.deconvolve(photo)
    assert np.mean(result.image[depth > 20] == photo[depth > 20]) > 0.8
    far = depth < -50
    assert psnr(result.image.clip(0, 255)[far], scene[far]) > psnr(photo[far], scene[far]) + 2
    assert "left as it was" in result.notes[-1]
    shares = result.blur.applies.on([np.arange(384)] * 2)
    assert max(np.abs(np.diff(shares, axis=axis)).max() for axis in (0, 1)) < 0.06


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 1000), st.none() | st.just((9, 31)))
def test_every_psf_of_a_field_sums_to_one_and_leaves_the_scene_in_place(seed, size):
    psfs = random_path(seed).field((200, 300), size).values
    np.testing.assert_allclose(psfs.sum(axis=(2, 3)), 1, atol=1e-5)
    assert psfs.min() >= 0
    if size:
        assert psfs.shape[2:] == size
    else:
        centres = [ndimage.center_of_mass(psf) for row in psfs for psf in row]
        assert np.abs(np.subtract(centres, np.array(psfs.shape[2:]) // 2)).max() < 0.3


def test_a_traced_path_draws_its_psf_again():
    psf = np.pad(true_psf((41, 41), (20, 20)), 3)
    path = Path.traced(Found(psf, 0))
    assert distance(path.psf(np.zeros(2), psf.shape), ndimage.gaussian_filter(psf, 0.6)) < 0.2


def test_evening_takes_time_from_where_a_path_dwells():
    times = np.linspace(0, 1, MOMENTS)
    terms = np.linalg.lstsq(BASIS, np.outer(times**4, [20, 0, 0]), rcond=None)[0]
    path, arm = Path(terms, 0.5, 0), np.zeros(2)
    assert path.evened().psf(arm, (45, 9)).max() < 0.6 * path.psf(arm, (45, 9)).max()


def test_the_slope_by_the_terms_is_that_of_finite_differences():
    rng, window, path = np.random.default_rng(0), (27, 27), random_path(1)
    (arm,), by_taps = arms_at([(10, 250)], (200, 300)), rng.normal(size=window).astype(np.float32)
    slope, curvature = _by_terms(path, arm, by_taps, with_shape(np.ones((1, 1), np.float32), (53, 53)))
    change = 0.003 * rng.normal(size=3 * TERMS + 1)
    more, less = (
        Path(path.terms + sign * change[:-1].reshape(3, -1).T, path.variance + sign * change[-1], 0).psf(
            arm, window
        )
        for sign in (1, -1)
    )
    assert slope @ change == pytest.approx(np.sum(by_taps * (more - less) / 2), rel=0.02)
    assert change @ curvature @ change == pytest.approx(np.sum(((more - less) / 2) ** 2), rel=0.02)
