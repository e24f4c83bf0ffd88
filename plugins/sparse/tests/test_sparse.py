import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from PIL import Image, ImageDraw, ImageFont
from scipy import ndimage, signal

import unblur
import unblur.testing
from unblur import psf_models, samples


def blurred_by(scene, psf, noise=0.002):
    blurred = signal.fftconvolve(scene, psf, "valid")
    return (blurred + np.random.default_rng(0).normal(0, noise, blurred.shape)).astype(np.float32)


def similarity(found, true):
    """The cosine between two PSFs at the best shift, smoothed so that half a pixel does not count."""
    found, true = (ndimage.gaussian_filter(np.pad(psf, 3), 0.8) for psf in (found, true))
    return signal.correlate(found, true).max() / np.linalg.norm(found) / np.linalg.norm(true)


def find(image, **keywords):
    return unblur.deconvolve(image, method="sparse", restorer="wiener", **keywords)


@pytest.fixture(scope="module")
def photo():
    return samples.load("astronaut").mean(axis=2)[:280, 100:380] / 255


def test_conforms():
    unblur.testing.check_method("sparse")


@pytest.mark.parametrize(
    "psf",
    [psf_models.shake(11, 4), psf_models.shake(35, 1), psf_models.motion(19, 30), psf_models.disc(5)],
    ids=["small shake", "large shake", "motion", "defocus"],
)
def test_finds_the_psf_and_its_size(photo, psf):
    result = find(blurred_by(photo, psf))
    assert similarity(result.psf, psf) > 0.93
    assert max(result.psf.shape) <= len(psf) + 10
    assert not result.notes


def test_the_psf_leaves_the_scene_in_place(shaken):
    psf = find(shaken.blurred).psf
    np.testing.assert_allclose(ndimage.center_of_mass(psf), np.array(psf.shape) // 2, atol=0.5)


def test_lines_of_print_are_not_taken_for_a_blur():
    page = Image.new("L", (300, 240), 255)
    words = ["sharp", "edges", "are", "rare", "and", "blur", "spreads", "each", "of", "them", "widely"]
    rng, font = np.random.default_rng(0), ImageFont.load_default(16)
    for top in range(12, 220, 24):
        ImageDraw.Draw(page).text((12, top), " ".join(rng.choice(words, 6)), 0, font)
    psf = psf_models.shake(15, 2)
    faint = 0.6 + 0.2 * blurred_by(np.asarray(page) / 255, psf)
    result = find(faint + np.linspace(0, 0.1, faint.shape[1]))
    assert result.details["sparse"]["kind"] == "page"
    assert similarity(result.psf, psf) > 0.95


def test_clipped_lights_do_not_shrink_the_psf_to_a_point(photo):
    scene, psf = 0.25 * photo, psf_models.shake(21, 1)
    scene[tuple(np.random.default_rng(0).integers(20, 260, (2, 25)))] = 60
    result = find(blurred_by(scene, psf).clip(0, 1))
    assert result.details["sparse"]["kind"] in ("night", "lights")
    assert similarity(result.psf, psf) > 0.85
    assert "gentle" in result.notes[0]


def test_the_strokes_of_many_lights_become_points(photo, shoot):
    rng, psf = np.random.default_rng(1), psf_models.shake(33, 4)
    warm = np.array([1, 0.8, 0.5])
    scene = 40 * photo[..., None] * warm
    scene[tuple(rng.integers(20, 260, (2, 110)))] = 255 * rng.uniform(6, 10, (110, 1)) * warm
    blurred = shoot(scene, ndimage.gaussian_filter(np.pad(psf, 2), 0.7), lamps=1)
    result = unblur.deconvolve(blurred)
    assert similarity(result.psf, psf) > 0.8
    assert np.sum(result.image > 128) < 0.3 * np.sum(blurred > 128)


def test_two_blurs_in_one_photo_get_a_note_and_a_gentle_result(photo):
    left, right = (ndimage.convolve(photo, psf_models.motion(15, angle)) for angle in (45, 135))
    result = find(np.hstack([left[:, :140], right[:, 140:]]))
    assert "One blur does not explain" in " ".join(result.notes)


@pytest.mark.parametrize("name", ["astronaut", "gravel"])
def test_a_sharp_photo_comes_back_unchanged(name):
    sharp = samples.load(name)[:200, 100:300]
    result = find(sharp)
    np.testing.assert_array_equal(result.image, sharp)
    assert "No blur" in result.notes[0]


@pytest.mark.parametrize("name", ["lena", "barbara", "cameraman", "peppers"])
def test_a_standard_image_is_found_sharp(data_folder, name):
    assert unblur.estimate_psf(unblur.io.read(data_folder / "standard" / f"{name}.png").data).size == 1


@pytest.mark.parametrize("grain", [0, 2], ids=["white", "coarse"])
def test_noise_gets_no_psf(grain):
    result = find(ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(150, 170)), grain))
    assert result.psf.size == 1
    assert "trusted" in result.notes[0]


@pytest.mark.parametrize("size", [(15, 15), (14, 21)])
def test_a_given_size_is_kept(shaken, size):
    psf = find(shaken.blurred, psf_size=size).psf
    assert psf.shape == size
    assert similarity(psf, shaken.psf) > 0.93


def test_the_last_bit_does_not_change_the_result(photo):
    blurred = blurred_by(photo[:180, :180], psf_models.shake(15, 1))
    plain, scaled = find(blurred).image, find(blurred * np.float32(1e-12)).image * 1e12
    assert np.abs(plain - scaled).max() < 1e-3 * np.ptp(plain)


def test_strength_does_not_change_the_psf(shaken):
    np.testing.assert_array_equal(*(find(shaken.blurred, strength=strength).psf for strength in (0, 1)))


def test_missing_pixels_are_left_out(shaken):
    holed = shaken.blurred.copy()
    holed[60:80, 70:100] = np.nan
    holed[tuple(np.random.default_rng(0).integers(0, 160, (2, 300)))] = np.nan
    assert similarity(find(holed).psf, shaken.psf) > 0.93


@pytest.mark.filterwarnings("error")
@settings(max_examples=25)
@given(
    shape=st.tuples(st.integers(32, 70), st.integers(32, 120)),
    marks=st.sampled_from([1, 5, 300]),
    size=st.none() | st.integers(1, 31),
    seed=st.integers(0, 99),
)
def test_any_marks_give_a_psf(shape, marks, size, seed):
    rng, image = np.random.default_rng(seed), np.zeros(shape)
    for row, column in rng.integers(0, shape, (marks, 2)):
        image[row : row + rng.integers(2, 40), column : column + rng.integers(2, 40)] = rng.normal()
    psf = unblur.estimate_psf(ndimage.uniform_filter(image, 1 + seed % 5), method="sparse", psf_size=size)
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1, abs=1e-4)


def test_a_large_scene_that_repeats_is_not_taken_for_a_blur_of_one_copy(photo):
    psf = psf_models.shake(21, 3)
    found = unblur.estimate_psf(blurred_by(np.tile(photo, (7, 7)), psf))
    assert max(found.shape) <= len(psf) + 10
    assert similarity(found, psf) > 0.9


def test_a_dense_code_has_edges():
    code = np.kron(np.random.default_rng(0).random((40, 40)) > 0.5, np.ones((6, 6)))
    psf = psf_models.motion(15, 20)
    assert similarity(unblur.estimate_psf(blurred_by(code, psf)), psf) > 0.9


@pytest.mark.parametrize(
    "psf",
    [psf_models.shake(21, 6), psf_models.disc(4.5), psf_models.gaussian(2)],
    ids=["shake", "disc", "soft"],
)
def test_finds_the_blur_of_a_cameras_jpeg(shoot, psf):
    sharp = samples.load("astronaut")[:300, 84:384]
    result = unblur.deconvolve(shoot(sharp, psf))
    assert similarity(result.psf, psf) > 0.93
    assert result.blur.tone == "srgb"
    assert result.confidence > 0.3


def test_finds_a_sweep_of_a_fifth_of_the_frame():
    scene, angles = samples.load("astronaut").mean(axis=2) / 255, np.linspace(-0.8, 0.8, 400)
    psf = np.histogram2d(43 * np.sin(angles), 43 * np.cos(angles) - 38, 65, [(-32.5, 32.5)] * 2)[0] / 400
    assert similarity(unblur.estimate_psf(blurred_by(scene, psf)), psf) > 0.8


def a_soft_background():
    sharp = samples.load("astronaut")[:300, 40:380]
    is_subject = np.hypot(*np.ogrid[-130:170, -165:175]) < 95
    return np.where(is_subject[..., None], sharp, ndimage.gaussian_filter(sharp, (3, 3, 0)))


def a_brick_wall():
    rows, columns = np.indices((280, 320))
    is_mortar = (rows % 20 < 3) | ((columns + 23 * (rows // 20)) % 46 < 3)
    grain = 0.3 * samples.load("gravel")[rows % 200, columns % 200]
    return ndimage.gaussian_filter(np.where(is_mortar, 170, 70) + grain, 0.5).astype(np.uint8)


def a_dense_code():
    return np.kron(np.random.default_rng(0).integers(2, size=(90, 90)), np.full((3, 3), 200)).astype(np.uint8)


@pytest.mark.parametrize("make", [a_soft_background, a_brick_wall, a_dense_code])
def test_what_only_looks_like_a_blur_comes_back_unchanged(make):
    result = unblur.deconvolve(make())
    np.testing.assert_array_equal(result.image, make())
    assert result.confidence == 0
    assert "is sharp" in result.notes[0]


def test_a_blur_that_is_not_found_is_not_called_sharp(photo):
    result = find(blurred_by(photo, psf_models.motion(41, 30)), psf_size=1)
    assert result.confidence == 0
    assert "is sharp" not in result.notes[0]


def test_a_row_of_lit_windows_is_not_taken_for_one_long_trail(data_folder):
    photo = unblur.io.read(data_folder / "photos/night6.jpg").data
    assert np.sum(unblur.deconvolve(photo).image > 200) > 0.2 * np.sum(photo > 200)
