"""Arrays as users have them, with the automatic choice and each known-PSF method, by both ways in."""

import numpy as np
import pytest
from scipy import ndimage, signal

import unblur
from unblur import UnblurError, psf_models
from unblur.metrics import psnr

KNOWN = ["tv", "wiener", "richardson-lucy"]


@pytest.fixture(params=["automatic", *KNOWN])
def how(request, shaken):
    return {} if request.param == "automatic" else {"method": request.param, "psf": shaken.psf}


@pytest.fixture(scope="module")
def plain(shaken):
    """The result for the untouched photo."""
    results = {}

    def result(how):
        name = how.get("method")
        if name not in results:
            results[name] = unblur.deconvolve(shaken.blurred, **how).image
        return results[name]

    return result


def aligned_psnr(image, sharp, reach=4):
    """A blind result may be shifted by a few pixels."""
    inner = np.s_[2 * reach : -2 * reach, 2 * reach : -2 * reach]
    shifts = np.array(list(np.ndindex(2 * reach + 1, 2 * reach + 1))) - reach
    return max(psnr(np.roll(image, shift, (0, 1))[inner], sharp[inner]) for shift in shifts)


@pytest.mark.parametrize("value", [0, 7, -3.5])
def test_a_constant_stays_that_constant(restore, how, value):
    np.testing.assert_array_equal(restore(np.full((70, 81), value), **how).image, value)


def test_large_areas_of_zero_stay_dark(restore, how, shaken):
    image = signal.fftconvolve(np.pad(shaken.sharp[30:126, 30:126], 40), shaken.psf, "same").round()
    restored = restore(image, **how).image
    assert np.abs(restored[:16]).max() < 0.02 * image.max()


def test_missing_pixels_are_nan_there_only_and_noted(restore, how, shaken, plain):
    image = shaken.blurred.copy()
    image[20:24, 30:35], image[90, 0], image[-1, -1] = np.nan, np.inf, -np.inf
    result = restore(image, **how)
    np.testing.assert_array_equal(np.isnan(result.image), ~np.isfinite(image))
    assert "Missing values" in " ".join(result.notes)
    assert aligned_psnr(result.image, shaken.sharp) > aligned_psnr(plain(how), shaken.sharp) - 1.5


def test_negative_values_are_restored_like_any_others(restore, how, shaken):
    restored = restore(shaken.blurred - 100, **how).image + 100
    assert restored.mean() == pytest.approx(shaken.sharp.mean(), rel=0.02)
    assert aligned_psnr(restored, shaken.sharp) > aligned_psnr(shaken.blurred, shaken.sharp) + 2


@pytest.mark.parametrize(
    ("dtype", "scale"),
    [
        ("u1", 1),
        ("u2", 257),
        ("u2", 16),
        ("i2", 100),
        (">u2", 1),
        ("f4", 1 / 255),
        ("f4", 1e-12),
        (">f8", 1e9),
    ],
)
def test_any_type_and_scale_gives_the_same_result_in_its_own_units(how, shaken, plain, dtype, scale):
    image = (shaken.blurred.astype(float) * scale).astype(dtype)
    restored = unblur.deconvolve(image, **how).image
    assert restored.dtype == (np.float64 if dtype == ">f8" else np.float32)
    np.testing.assert_allclose(restored / scale, plain(how), atol=1e-3 * np.ptp(plain(how)))


def test_a_strided_big_endian_twelve_bit_array_is_restored_and_not_changed(restore, how, shaken, plain):
    image = np.asfortranarray(np.repeat(shaken.blurred * 16, 2, axis=1), ">u2")[:, ::2]
    restored = restore(image, **how).image
    np.testing.assert_allclose(restored / 16, plain(how), atol=1e-3 * np.ptp(plain(how)))
    np.testing.assert_array_equal(image, shaken.blurred * 16)


def test_bool_is_zeros_and_ones(restore, how, shaken):
    mask = shaken.blurred > 100
    expected = unblur.deconvolve(mask.astype(np.float32), **how).image
    np.testing.assert_allclose(restore(mask, **how).image, expected, atol=1e-6)


def test_the_rest_is_restored_as_without_a_hot_pixel(restore, how, shaken, plain):
    image = shaken.blurred.copy()
    image[20, 130] *= 1000
    result = restore(image, **how)
    assert result.image[20, 130] == image[20, 130]
    assert "Hot pixels: 1" in " ".join(result.notes)
    rest = np.where(image == shaken.blurred, result.image, np.nan)
    assert aligned_psnr(rest, shaken.sharp) > aligned_psnr(plain(how), shaken.sharp) - 0.5


@pytest.mark.parametrize("method", KNOWN)
def test_a_star_is_no_hot_pixel(restore, method):
    sky = np.zeros((96, 96))
    sky[40, 50] = 1e5
    image = np.random.default_rng(0).poisson(ndimage.gaussian_filter(sky, 1.0) + 10)
    result = restore(image, psf="gaussian:1", method=method)
    assert "Hot" not in " ".join(result.notes)
    assert result.image[40, 50] > 1.2 * image[40, 50]


def test_no_rings_spread_from_saturated_lights(restore, how, shaken):
    scene = shaken.sharp * 0.5
    lights = np.zeros(scene.shape, bool)
    lights[20:23, 130:133] = lights[25:28, 20:23] = True
    image = ndimage.convolve(np.where(lights, 30_000, scene), shaken.psf).clip(0, 255).round()
    distance = ndimage.distance_transform_edt(image < 255)
    around = (distance > 8) & (distance < 24)
    restored = restore(image, **how).image
    overshoot = restored - ndimage.maximum_filter(scene, 9), ndimage.minimum_filter(scene, 9) - restored
    assert np.quantile(np.maximum(*overshoot)[around], 0.99) < 10


def test_a_sharp_photo_comes_back_nearly_unchanged_with_a_note(restore):
    sharp = unblur.samples.load("camera")
    result = restore(sharp)
    assert psnr(result.image, sharp) > 40
    assert "no blur" in " ".join(result.notes).lower()


@pytest.mark.parametrize("noise", [0.01, 0.05])
def test_a_noisy_photo_is_never_made_worse(restore, how, shaken, noise):
    noisy = shaken.blurred + np.random.default_rng(0).normal(0, 255 * noise, shaken.blurred.shape)
    assert aligned_psnr(restore(noisy, **how).image, shaken.sharp) >= aligned_psnr(noisy, shaken.sharp)


@pytest.mark.parametrize("shading", [0, 20], ids=["pure noise", "a flat wall"])
def test_no_blur_is_invented_for_an_image_without_edges(restore, shading):
    image = np.random.default_rng(0).normal(128, 2, (128, 128)) + np.linspace(0, shading, 128)
    result = restore(image)
    assert "trust" in " ".join(result.notes)
    np.testing.assert_allclose(result.image, image, rtol=1e-6)


def test_a_bright_border_does_not_wrap_round_to_a_dark_one(restore, how, shaken):
    scene = np.tile(np.linspace(10, 240, 192), (160, 1))
    scene[:, 56:136] += 0.3 * (shaken.sharp[:, 40:120] - 100)
    restored = restore(ndimage.convolve(scene, shaken.psf, mode="nearest").round(), **how).image
    edges = np.r_[:16, -16:0]
    assert np.abs(restored - scene)[:, edges].max() < 8


@pytest.mark.parametrize("method", KNOWN)
@pytest.mark.parametrize("shape", [(1, 1), (1, 97), (53, 2), (31, 37)])
def test_odd_prime_and_thin_shapes_come_back(restore, shaken, method, shape):
    image = shaken.blurred[50 : 50 + shape[0], 30 : 30 + shape[1]]
    restored = restore(image, psf=psf_models.gaussian(1), method=method).image
    assert restored.shape == shape
    assert restored.mean() == pytest.approx(image.mean(), rel=0.05)


def test_an_image_too_small_to_estimate_from_is_an_error_that_says_so(restore, shaken):
    with pytest.raises(UnblurError, match="too small"):
        restore(shaken.blurred[:4])


def test_alpha_passes_through(restore, shaken):
    alpha = np.random.default_rng(0).integers(0, 256, shaken.blurred.shape)
    restored = restore(np.dstack([shaken.blurred] * 3 + [alpha]).astype(np.uint8), psf=shaken.psf).image
    np.testing.assert_array_equal(restored[..., 3], alpha)
    assert psnr(restored[..., 0], shaken.sharp) > psnr(shaken.blurred, shaken.sharp) + 5


def test_a_psf_of_even_size_in_camera_counts_and_too_large_is_taken(restore):
    sharp = np.zeros((40, 40))
    sharp[15:22, 18:27] = 50
    psf = np.pad(psf_models.gaussian(1.5), (26, 25))
    result = restore(ndimage.gaussian_filter(sharp, 1.5), psf=(20_000 * psf + 100).round().astype(np.uint16))
    assert ndimage.center_of_mass(result.image) == pytest.approx(ndimage.center_of_mass(sharp), abs=0.05)
    assert result.image.sum() == pytest.approx(sharp.sum(), rel=0.01)
    assert all(word in " ".join(result.notes) for word in ("offset", "cropped"))


@pytest.mark.parametrize("psf", [np.zeros((3, 3)), np.full((3, 3), np.nan), np.ones((3, 3, 3, 3))])
def test_a_wrong_psf_is_named(restore, shaken, psf):
    with pytest.raises(UnblurError, match="PSF"):
        restore(shaken.blurred, psf=psf)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "sprase"}, "Did you mean 'sparse'"),
        ({"method": "cma-fir", "level": 4}, "Did you mean.*levels"),
        ({"strength": 3}, "from 0 .* to 1"),
    ],
)
def test_a_misspelling_gets_the_nearest_name_and_a_wrong_value_the_range(restore, shaken, keywords, message):
    with pytest.raises(UnblurError, match=message):
        restore(shaken.blurred, **keywords)
