"""The blur goes from the method to the restorer to the result, and every restorer honours its error."""

from dataclasses import replace

import dask.array
import numpy as np
import pydantic
import pytest
from scipy import ndimage

import unblur
from unblur import Blur, psf_models
from unblur.metrics import psnr
from unblur.numerics import borders, fourier

KNOWN = unblur.Takes(psf="required", tiles=True)
ACROSS, DOWN = np.ones((1, 3)) / 3, np.ones((3, 1)) / 3
# The photo below is shaken by motion(11, 30).
WRONG = psf_models.motion(15, 50)


@pytest.fixture(scope="module")
def photo():
    sharp = unblur.samples.load("camera").astype(np.float32)
    blurred = ndimage.convolve(sharp, psf_models.motion(11, 30))
    return np.random.default_rng(0).normal(blurred, 1).round().astype(np.float32), sharp


@pytest.fixture
def finding(make_method):
    """Make a blind method whose estimate has these fields."""

    def make(**fields):
        def estimate(observation, options):
            yield unblur.Step(done=1)
            return unblur.Estimate(**fields)

        return make_method(estimate)

    return make


def inverse_filter(observation, options):
    """A stranger's restorer, which knows nothing of a blur's error."""
    shape = fourier.fast_shape([side + 32 for side in observation.grey.shape])
    transfer = fourier.transfer_function(observation.psf, shape)
    spectrum = fourier.forward(borders.pad_smoothly(observation.grey, shape), shape)
    yield unblur.Step(done=1)
    scene = fourier.inverse(spectrum * transfer.conj() * 1.005 / (np.abs(transfer) ** 2 + 0.005), shape)
    return unblur.Estimate(image=borders.crop(scene, observation.grey.shape))


@pytest.mark.parametrize(
    "make",
    [
        lambda **given: unblur.Estimate(**given),
        lambda **given: unblur.Observation(frames=[], **given),
        lambda **given: unblur.Result(image=None, method="", options={}, details={}, notes=[], **given),
    ],
)
def test_the_psf_and_the_blur_agree_whichever_is_given_or_replaced(make):
    assert make().blur is None
    assert make(psf=ACROSS).blur.psf is ACROSS
    holder = replace(make(blur=Blur(psf=ACROSS, error=0.3, tone="srgb")))
    assert holder.psf is ACROSS
    turned = replace(holder, psf=DOWN).blur
    assert (turned.psf is DOWN, turned.error, turned.tone) == (True, 0.3, "srgb")
    assert replace(holder, blur=Blur(psf=DOWN)).psf is DOWN
    assert replace(holder, psf=None).blur is None
    assert replace(holder, blur=None).psf is None


def test_the_blur_reaches_the_restorer_and_the_result(finding, make_method, photo):
    seen = []

    def restore(observation, options):
        seen.append(observation.blur)
        return inverse_filter(observation, options)

    method = finding(blur=Blur(psf=3 * ACROSS, error=0.1, tone="srgb"))
    restorer = make_method(restore, takes=replace(KNOWN, tone=True))
    result = unblur.deconvolve(photo[0], method=method, restorer=restorer)
    for blur in (*seen, result.blur):
        np.testing.assert_allclose(blur.psf, ACROSS)
        assert (blur.error, blur.tone) == (0.1, "srgb")


@pytest.mark.parametrize("restorer", ["richardson-lucy", "stranger", "tv", "wiener"])
def test_no_restorer_spoils_a_photo_with_a_psf_that_is_said_to_be_a_guess(
    finding, make_method, photo, restorer
):
    blurred, sharp = photo
    restorer = make_method(inverse_filter, takes=KNOWN) if restorer == "stranger" else restorer
    trusting, doubting = (
        unblur.deconvolve(blurred, method=finding(blur=Blur(psf=WRONG, error=error)), restorer=restorer).image
        for error in (0, 0.7)
    )
    assert psnr(trusting, sharp) < psnr(blurred, sharp) - 3
    # A smaller loss cannot be seen.
    assert psnr(doubting, sharp) > psnr(blurred, sharp) - 0.2
    assert psnr(doubting, blurred) < 40


def test_lazy_tiles_are_restrained_as_the_whole_is(make_method, photo):
    blurred = np.pad(photo[0], [(0, 0), (0, 256)], "symmetric")
    keywords = {"psf": Blur(psf=WRONG, error=0.7), "method": make_method(inverse_filter, takes=KNOWN)}
    tiled = unblur.deconvolve(dask.array.from_array(blurred), max_memory=1, **keywords).image
    assert tiled.npartitions > 1
    assert psnr(tiled.compute(), unblur.deconvolve(blurred, **keywords).image) > 45


def test_a_restorer_that_weighs_the_error_itself_is_left_alone(make_method, photo):
    method = make_method(inverse_filter, takes=replace(KNOWN, weighs_error=True))
    exact, doubtful = (
        unblur.deconvolve(photo[0], psf=Blur(psf=WRONG, error=e), method=method) for e in (0, 0.7)
    )
    np.testing.assert_array_equal(doubtful.image, exact.image)


def test_the_error_still_travels_as_an_option_between_plugins_that_know_no_blur(finding, make_method, photo):
    class Options(unblur.Options):
        psf_error: float = pydantic.Field(0, description="How wrong the PSF may be.")

    def restore(observation, options):
        return replace((yield from inverse_filter(observation, options)), details=dict(options))

    restorer = make_method(restore, name="old", takes=KNOWN, Options=Options)
    method = finding(psf=WRONG, restorer_options={"psf_error": 0.7})
    result = unblur.deconvolve(photo[0], method=method, restorer=restorer)
    assert result.blur.error == result.details["old"]["psf_error"] == 0.7
    np.testing.assert_allclose(
        result.image, unblur.deconvolve(photo[0], psf=WRONG, method=restorer).image, atol=0.01
    )


@pytest.mark.parametrize("error", [0, 0.3])
def test_the_callers_psf_error_wins_over_the_blurs(photo, error):
    overruled = unblur.deconvolve(photo[0], psf=Blur(psf=WRONG, error=0.7), psf_error=error)
    np.testing.assert_array_equal(
        overruled.image, unblur.deconvolve(photo[0], psf=Blur(psf=WRONG, error=error)).image
    )


def test_a_results_blur_keeps_each_items_error_in_a_call_its_options_and_its_record(
    make_method, photo, tmp_path
):
    errors = iter([0.0, 0.7])

    def estimate(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(blur=Blur(psf=WRONG, error=next(errors)))

    series = np.stack([photo[0][:96, :96]] * 2)
    blind = unblur.deconvolve(series, axes="TYX", method=make_method(estimate))
    assert blind.blur.error.tolist() == [0, 0.7]
    known = unblur.deconvolve(series, axes="TYX", psf=blind.blur)
    unblur.io.write(tmp_path / "known.tif", known)
    for options in (known.options, unblur.io.read(tmp_path / "known.tif").record["options"]):
        np.testing.assert_allclose(unblur.deconvolve(series, **options).image, blind.image, atol=0.05)


@pytest.mark.parametrize("error", [-0.1, 3, np.nan, "much", [0.1, 0.2]])
def test_an_impossible_error_is_refused(finding, photo, error):
    with pytest.raises(unblur.UnblurError, match="error must be from 0 to 2"):
        unblur.deconvolve(photo[0], psf=Blur(psf=WRONG, error=error))
    with pytest.raises(unblur.UnblurError, match="made-up failed on this image"):
        unblur.deconvolve(photo[0], method=finding(blur=Blur(psf=WRONG, error=error)))
