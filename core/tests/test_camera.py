"""The camera's model: tone curves, lights brighter than white, and how a caller or a file states them."""

import json
import struct
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import PIL.Image
import pydantic
import pytest
from hypothesis import given
from hypothesis import strategies as st
from PIL import ImageCms, PngImagePlugin
from scipy import ndimage

import unblur
from unblur import UnblurError, psf_models
from unblur._camera.tone import ToneCurve
from unblur.metrics import psnr
from unblur.numerics.psf import rescale


def gain(photo, **keywords):
    restored = unblur.deconvolve(photo.blurred, **{"psf": photo.psf} | keywords).image
    return psnr(restored.clip(0, 255), photo.sharp) - psnr(photo.blurred, photo.sharp)


@given(gamma=st.floats(1, 3), stored=st.floats(0.01, 8))
def test_a_curve_is_undone_by_its_inverse_and_has_the_slope_that_it_states(gamma, stored):
    curve = ToneCurve.of(gamma)
    light = curve.light(np.array(stored))
    assert curve.stored(light) == pytest.approx(stored)
    rise = curve.stored(1.0001 * light) - curve.stored(0.9999 * light)
    assert curve.slope(light) == pytest.approx(rise / (0.0002 * light), rel=1e-4)


def test_srgb_has_its_standard_light_at_mid_grey():
    assert ToneCurve.of("srgb").light(np.array(128 / 255)) == pytest.approx(0.21586, abs=1e-5)


def test_a_cameras_photo_is_restored_under_its_model_unasked(snapshot):
    result = unblur.deconvolve(snapshot.blurred, psf=snapshot.psf)
    assert (result.method, result.blur.tone, result.learned) == ("tv", "srgb", True)
    assert gain(snapshot) > gain(snapshot, tone="linear", learned=False) + 2


@pytest.mark.parametrize("seed", range(4))
def test_the_fit_tells_a_blur_of_the_light_from_one_of_the_stored_values(shoot, snapshot, seed):
    psf = psf_models.shake(11 + 4 * seed, seed)
    in_stored = ndimage.convolve(snapshot.sharp.astype(float), psf[..., None]).round()
    for photo, tone in ((shoot(snapshot.sharp, psf, seed=seed), "srgb"), (in_stored, "linear")):
        assert unblur.deconvolve(photo, psf=psf, learned=False, num_iter=1).blur.tone == tone


@pytest.mark.parametrize("stretch", [0.9, 1.1])
def test_a_psf_of_slightly_the_wrong_size_still_gains(snapshot, stretch):
    assert gain(snapshot, psf=rescale(snapshot.psf, stretch)) > 1


def test_the_trails_of_lights_become_points(shoot, snapshot):
    scene, places = snapshot.sharp // 4, ([40, 90, 150], [150, 40, 110])
    for row, column in zip(*places, strict=True):
        scene[row : row + 2, column : column + 2] = 255
    photo = shoot(scene, snapshot.psf, lamps=15)
    restored = unblur.deconvolve(photo, psf=snapshot.psf).image.mean(axis=-1)
    is_trail = (photo.mean(axis=-1) > 128) & (ndimage.distance_transform_edt(scene[..., 0] < 255) > 2)
    assert is_trail.sum() > 30
    assert np.mean(restored[is_trail] > 100) < 0.05
    assert restored[places].min() > 255


def test_the_cameras_sharpening_is_taken_out(snapshot):
    soft = ndimage.gaussian_filter(snapshot.sharp / 255 * 0.6 + 0.2, (1, 1, 0))
    sharpened = soft + 0.6 * (soft - ndimage.gaussian_filter(soft, (1, 1, 0)))
    told = {"psf": np.ones((1, 1)), "tone": "srgb", "learned": False, "saturation": 2}
    mended, left = (unblur.deconvolve(sharpened, sharpening=amount, **told).image for amount in (0.6, 0))
    assert psnr(mended, soft) > psnr(left, soft) + 6


@pytest.mark.parametrize("method", ["wiener", "richardson-lucy"])
def test_a_stated_tone_serves_every_restorer(snapshot, method):
    light = ndimage.convolve((snapshot.sharp / 255) ** 2.2, snapshot.psf[..., None])
    photo = SimpleNamespace(**vars(snapshot) | {"blurred": (255 * light ** (1 / 2.2)).round()})
    assert gain(photo, method=method, tone=2.2) > gain(photo, method=method) + 1


def test_a_method_that_knows_no_tone_gets_light_and_its_image_is_toned_again(make_method):
    def estimate(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(image=observation.planes / 2, details={"darker": observation.planes[0, 0, 0]})

    result = unblur.deconvolve(np.array([[128.0, 255]]), method=make_method(estimate), tone="srgb")
    assert result.details["made-up"]["darker"] == pytest.approx(0.21586, abs=1e-5)
    assert result.image[0, 1] == pytest.approx(187.5, abs=0.1)  # sRGB's value for half the light
    assert result.options["tone"] == "srgb"


@pytest.mark.parametrize("keywords", [{"tone": "rec709"}, {"tone": 0.45}, {"tone": True}, {"learned": "yes"}])
def test_a_wrong_value_is_named_with_the_right_ones(snapshot, keywords):
    with pytest.raises(UnblurError, match=r"tone must be .*srgb|learned must be True"):
        unblur.deconvolve(snapshot.blurred, **keywords)


def test_a_tone_curve_refuses_negative_values(snapshot):
    with pytest.raises(UnblurError, match="negative"):
        unblur.deconvolve(snapshot.blurred - 100.0, psf=snapshot.psf, tone="srgb")


@pytest.mark.parametrize("value", [7, None])
def test_a_methods_own_option_wins_over_the_keyword(make_method, value):
    class Options(unblur.Options):
        tone: int | None = pydantic.Field(3, description="Its own.")

    def estimate(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(image=observation.planes, details={"seen": (options.tone, observation.tone)})

    method, image = make_method(estimate, Options=Options), np.eye(4)
    assert unblur.deconvolve(image, method=method).details["made-up"]["seen"] == (3, None)
    result = unblur.deconvolve(image, method=method, tone=value)
    assert result.details["made-up"]["seen"] == (value, None)
    assert unblur.deconvolve(image, **result.options).details == result.details


def test_a_plugins_own_flag_wins_too_also_as_the_automatic_choice(cli, install_plugin):
    install_plugin(
        "unblur-toner",
        """
        import pydantic, unblur

        class Toner(unblur.Deconvolver):
            name, interface_version = "toner", 1
            summary = suits = does_not_suit = reference = "For a test."

            class Options(unblur.Options):
                tone: int = pydantic.Field(3, description="Its own.")

            def suitability(self, observation):
                return 1

            def estimate(self, observation, options):
                yield unblur.Step(done=1)
                return unblur.Estimate(image=observation.planes, details={"seen": options.tone})

        @unblur.hookimpl
        def unblur_deconvolvers():
            return [Toner()]
        """,
    )
    np.save("a.npy", np.eye(40))
    for named in ((), ("--method", "toner")):
        run = cli("restore", "a.npy", "--tone", 7, "--json", "--overwrite", *named)
        assert json.loads(run.out)["details"] == {"toner": {"seen": 7}}


def test_the_flag_states_the_tone(cli, snapshot):
    unblur.io.write("a.png", snapshot.blurred[:64, :64])
    run = cli("restore", "a.png", "--psf", "disc:2", "--method", "tv", "--tone", "1.8", "--json")
    assert json.loads(run.out)["tone"] == unblur.io.read("a_unblurred.png").record["options"]["tone"] == 1.8


def profile_of(gamma):
    """sRGB's profile, with a plain power for its tone curve."""
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    start = profile.index(b"para\0\0\0\0")
    curve = b"para" + struct.pack(">IHHi", 0, 0, 0, round(65536 * gamma))
    return profile[:start] + curve + profile[start + len(curve) :]


def chunk(name, body):
    info = PngImagePlugin.PngInfo()
    info.add(name, body)
    return {"pnginfo": info}


@pytest.mark.parametrize(
    ("name", "settings", "tone"),
    [
        ("a.png", {}, None),
        ("a.png", chunk(b"gAMA", struct.pack(">I", 45455)), "srgb"),
        ("a.png", chunk(b"gAMA", struct.pack(">I", 55556)), 1.8),
        ("a.png", chunk(b"gAMA", struct.pack(">I", 100000)), "linear"),
        ("a.png", chunk(b"gAMA", bytes(4)), None),
        ("a.png", chunk(b"sRGB", b"\0"), "srgb"),
        ("a.jpg", {"icc_profile": profile_of(2.2)}, "srgb"),
        ("a.jpg", {"icc_profile": profile_of(1.8)}, 1.8),
        ("a.tif", {"icc_profile": profile_of(1)}, "linear"),
        ("a.jpg", {"icc_profile": b"no profile"}, None),
    ],
)
def test_a_file_declares_its_tone(tmp_path, snapshot, name, settings, tone):
    PIL.Image.fromarray(snapshot.blurred).save(tmp_path / name, **settings)
    assert unblur.io.read(tmp_path / name).tone == tone


@pytest.mark.parametrize("tone", [1.8, "linear"])
def test_the_files_tone_takes_the_place_of_srgb(snapshot, tone):
    file = replace(unblur.io.Image(data=snapshot.blurred, axes="YXS"), tone=tone)
    assert unblur.deconvolve(file, psf=snapshot.psf, learned=False, num_iter=1).blur.tone == tone


@given(
    shape=st.tuples(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1, 3])),
    side=st.integers(1, 6),
    tone=st.sampled_from(["linear", "srgb", 3]),
    options=st.dictionaries(
        st.sampled_from(["noise", "misfit", "contrast", "saturation"]), st.sampled_from([1e-30, 0.5, 1e30])
    ),
    strength=st.floats(0, 1),
)
def test_any_shape_and_setting_gives_a_finite_photo(shape, side, tone, options, strength):
    image, psf = np.random.default_rng(0).random(shape, np.float32), np.ones((side, side))
    told = {"axes": "YXS", "tone": tone, "learned": True, "strength": strength}
    restored = unblur.deconvolve(image, psf=psf, **told, **options).image
    assert restored.shape == image.shape
    assert np.isfinite(restored).all()
