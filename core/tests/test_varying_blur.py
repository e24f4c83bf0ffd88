"""Restoring under a field of PSFs, and keeping the input where the blur does not apply."""

from types import SimpleNamespace

import dask.array
import numpy as np
import pydantic
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import unblur
from unblur import Blur, Field, psf_models
from unblur.metrics import psnr
from unblur.numerics import borders, fourier
from unblur.numerics.psf import with_shape

RESTORERS = ["learned", "tv", "wiener", "richardson-lucy", "stranger"]
ACROSS, DOWN = np.outer([0, 1, 0], [1, 1, 1]) / 3, np.outer([1, 1, 1], [0, 1, 0]) / 3
SHAKE = psf_models.shake(13, 3)
SUBJECT = np.s_[50:110, 100:180]
AROUND = Field(
    values=1 - np.outer([0, 1, 1, 0], [0, 1, 1, 0]), positions=([42, 50, 110, 118], [92, 100, 180, 188])
)


def blurred_by(field, scene):
    """By the definition: each node's blur, under a tent that falls to 0 at the next nodes."""
    total = np.zeros(scene.shape)
    for node in np.ndindex(field.nodes):
        axes = zip(scene.shape, field.positions, node, strict=True)
        tents = [np.interp(np.arange(side), p, np.arange(len(p)) == index) for side, p, index in axes]
        total += np.prod(np.meshgrid(*tents, indexing="ij"), axis=0) * fourier.convolve(
            scene, field.values[node]
        )
    return np.random.default_rng(0).normal(total, 0.5).round().clip(0).astype(np.float32)


@pytest.fixture(scope="module")
def turned():
    sharp = np.pad(unblur.samples.load("camera")[40:200], [(0, 0), (0, 330)], "symmetric").astype(np.float32)
    psfs = [with_shape(psf_models.motion(11, angle), (15, 15)) for angle in np.linspace(0, 120, 13)]
    field = Field(values=psfs, positions=(None, np.linspace(0, sharp.shape[1] - 1, 13)))
    return SimpleNamespace(sharp=sharp, field=field, blurred=blurred_by(field, sharp))


@pytest.fixture(scope="module")
def portrait(turned):
    """A sharp subject before a shaken background."""
    photo = fourier.convolve(turned.sharp, SHAKE).round()
    photo[SUBJECT] = turned.sharp[SUBJECT]
    return photo


@pytest.fixture
def stranger(make_method):
    """A restorer that knows nothing of fields, and chooses its damping from what it sees."""

    class Options(unblur.Options):
        damping: float | None = pydantic.Field(None, description="Measured if not set.")

    def estimate(observation, options):
        damping = options.damping or float(observation.grey.std()) / 40
        method.seen.append((observation, damping))
        shape = fourier.fast_shape([side + 32 for side in observation.grey.shape])
        transfer = fourier.transfer_function(observation.psf, shape)
        spectrum = fourier.forward(borders.pad_smoothly(observation.grey, shape), shape)
        yield unblur.Step(done=1)
        inverse = transfer.conj() / (np.abs(transfer) ** 2 + 2 * damping * fourier.gradient_power(shape))
        image = borders.crop(fourier.inverse(spectrum * inverse, shape), observation.grey.shape)
        return unblur.Estimate(image=image, details={"damping": damping})

    takes = unblur.Takes(psf="required", tiles=True, min_side=40)
    method = make_method(estimate, takes=takes, Options=Options, seen=[])
    return method


@pytest.fixture(params=RESTORERS)
def restorer(request, stranger):
    """The keywords that choose it."""
    special = {"learned": {"learned": True}, "stranger": {"method": stranger}}
    special["richardson-lucy"] = {"method": "richardson-lucy", "num_iter": 25}
    return special.get(request.param, {"method": request.param, "learned": False}) | {"tone": "linear"}


@pytest.fixture
def finding(make_method):
    """Make a blind method that finds the next of these blurs, whatever it is shown."""

    def make(*blurs):
        left = list(blurs)

        def estimate(observation, options):
            method.seen.append(observation)
            yield unblur.Step(done=1)
            return unblur.Estimate(blur=left.pop(0), restorer="wiener")

        method = make_method(estimate, seen=[], takes=unblur.Takes(dimensions=(2, 3)))
        return method

    return make


def lazily(image, **keywords):
    result = unblur.deconvolve(dask.array.from_array(image), max_memory=1, **keywords)
    assert result.image.npartitions > 1
    return result.image.compute()


def test_every_restorer_removes_a_field_all_over_in_memory_and_lazily(turned, restorer):
    result = unblur.deconvolve(turned.blurred, psf=turned.field, **restorer)
    assert_allclose(result.psf, turned.field.values[0, 6], atol=1e-7)
    central = unblur.deconvolve(turned.blurred, psf=result.psf, **restorer).image
    least = max(psnr(central, turned.sharp) + 4, psnr(turned.blurred, turned.sharp) + 2)
    for image in (result.image, lazily(turned.blurred, psf=turned.field, **restorer)):
        assert psnr(image, turned.sharp) > least


def test_no_seam_shows_between_tiles(restorer):
    stripes = np.tile(60.0 + 120 * (np.arange(160)[:, None] // 10 % 2), 586)
    psfs = [with_shape(psf_models.gaussian(sigma), (13, 13)) for sigma in (0.6, 1.5)]
    keywords = restorer | {"psf": Field(values=psfs, positions=(None, [0, 585]))}
    blurred = fourier.convolve(stripes, psf_models.gaussian(1.5))
    for image in (unblur.deconvolve(blurred, **keywords).image, lazily(blurred, **keywords)):
        # The columns differ only by their PSFs. At a seam, all the change between two tiles is in one step.
        inner = image[20:-20, 20:-20]
        step, change = (np.abs(inner[:, n:] - inner[:, :-n]).mean(axis=0).max() for n in (2, 32))
        assert step < change / 2


def test_a_field_of_equal_psfs_restores_as_that_psf_does(portrait, restorer):
    field = Field(values=[SHAKE, SHAKE], positions=([0, 100], None))
    local, plain = (unblur.deconvolve(portrait[:, 300:], psf=p, **restorer).image for p in (field, SHAKE))
    assert psnr(local, plain) > psnr(portrait[:, 300:], plain) + 15


def test_a_strangers_choices_are_made_once_and_its_tiles_keep_the_interface(turned, stranger):
    blurred = turned.blurred.copy()
    blurred[:, 400:] = 7
    result = unblur.deconvolve(blurred, psf=turned.field, method=stranger)
    assert len(stranger.seen) > 4
    assert {damping for _, damping in stranger.seen} == {result.details["made-up"]["damping"]}
    for seen, _ in stranger.seen:
        assert (seen.blur.field, np.ptp(seen.grey) > 0, seen.psf.sum()) == (None, True, pytest.approx(1))
    assert_allclose(result.image[:, -20:], 7, rtol=1e-5)


@pytest.mark.parametrize("num_iter", [16, 100])
def test_psfs_that_change_abruptly_do_not_make_the_solver_diverge(turned, num_iter):
    psfs = [with_shape(psf_models.motion(15, angle), (19, 19)) for angle in (0, 90)]
    field, sharp = Field(values=psfs, positions=(None, [95, 105])), turned.sharp[:, :200]
    blurred = blurred_by(field, sharp)
    image = unblur.deconvolve(blurred, psf=field, learned=True, tone="linear", num_iter=num_iter).image
    assert psnr(image, sharp) > psnr(blurred, sharp) + 1


def test_small_cells_do_not_make_the_solver_diverge_at_the_zeros_of_a_psf(turned):
    ghost = np.zeros((3, 21))
    ghost[1, [0, -1]] = 0.5
    # The PSF changes fast, which makes the cells small, but only outside the image.
    field = Field(values=[np.roll(ghost, 1, 0), ghost], positions=(None, [-2, -1]))
    sharp = turned.sharp[:, :256]
    blurred = fourier.convolve(sharp, ghost).round()
    image = unblur.deconvolve(blurred, psf=field, learned=True, tone="linear", noise=0.1, misfit=0).image
    assert psnr(image, sharp) > psnr(blurred, sharp) + 5


def test_psfs_that_are_off_centre_put_the_scene_back_in_its_place(turned):
    psf = with_shape(psf_models.gaussian(0.7), (15, 15))
    field = Field(values=[np.roll(psf, by, 0) for by in range(-3, 4)], positions=(None, np.arange(7) * 97))
    blurred = blurred_by(field, turned.sharp)
    result = unblur.deconvolve(blurred, psf=field, method="wiener")
    assert_allclose(result.blur.field.values, field.values, atol=1e-7)
    assert psnr(result.image[8:-8], turned.sharp[8:-8]) > psnr(blurred[8:-8], turned.sharp[8:-8]) + 8


@pytest.mark.parametrize("method", ["richardson-lucy", "wiener"])
def test_psfs_by_depth_restore_a_stack_in_any_order_of_axes(method):
    rng, points = np.random.default_rng(0), np.zeros((48, 30, 34))
    points[tuple(rng.integers(0, points.shape, (150, 3)).T)] = 2e4
    sharp = ndimage.gaussian_filter(points, 0.8) + 10
    sigmas = [(1, 0.5, 2), (1, 2, 0.5)]
    psfs = np.array([ndimage.gaussian_filter(with_shape(np.ones((1, 1, 1)), (9, 13, 13)), s) for s in sigmas])
    field = Field(values=psfs, positions=([8, 40], None, None))
    blurred, keywords = blurred_by(field, sharp), {"method": method, "num_iter": 10}
    keywords |= {"misfit": 0} if method == "wiener" else {}  # Crowded beads are mistaken for one.
    result = unblur.deconvolve(blurred, psf=field, **keywords)
    assert (
        psnr(result.image, sharp)
        > psnr(unblur.deconvolve(blurred, psf=result.psf, **keywords).image, sharp) + 2
    )
    last = Field(values=np.moveaxis(psfs, 1, -1), positions=(None, None, [8, 40]))
    other = unblur.deconvolve(np.moveaxis(blurred, 0, -1), axes="YXZ", psf=last, **keywords)
    assert_allclose(np.moveaxis(other.image, -1, 0), result.image, atol=0.05)
    assert_allclose(
        other.blur.field.values, last.values / last.values.sum((3, 4, 5), keepdims=True), atol=1e-7
    )


@pytest.mark.parametrize("is_lazy", [False, True])
def test_a_field_found_on_a_region_lies_there_in_the_image(turned, finding, is_lazy):
    region, keywords = (slice(20, 150), slice(300, 500)), {"max_memory": 1} if is_lazy else {}
    method = finding(Blur(field=turned.field, applies=AROUND).at(region))
    image = dask.array.from_array(turned.blurred) if is_lazy else turned.blurred
    result = unblur.deconvolve(image, method=method, region=region, **keywords)
    assert_allclose(result.blur.field.positions[1], turned.field.positions[1])
    assert_allclose(result.psf, turned.field.values[0, 6], atol=1e-7)
    assert_array_equal(result.image[SUBJECT], turned.blurred[SUBJECT])
    assert psnr(np.asarray(result.image), turned.sharp) > psnr(turned.blurred, turned.sharp) + 2
    again = unblur.frontend.steps(image, reuse=result, method=method, region=region, **keywords)
    assert_array_equal(unblur.progress.drain(again).image, result.image)


def test_a_field_found_on_the_sample_of_a_lazy_image_lies_there(finding):
    image = np.zeros((1800, 3600), np.float32)
    image[1500:1600, 3300:3400] = np.random.default_rng(0).random((100, 100))
    method = finding(Blur(field=Field(values=[[ACROSS]], positions=([0], [0]))))
    result = unblur.deconvolve(
        dask.array.from_array(image), method=method, max_memory=1, restorer_options={"num_iter": 1}
    )
    corner = np.subtract((1500, 3300), np.argwhere(method.seen[0].grey).min(axis=0))
    assert corner.any()
    assert_array_equal(np.ravel(result.blur.field.positions), corner)


def test_each_item_keeps_its_own_field_and_map_and_the_result_repeats(turned, finding):
    other = Field(values=[ACROSS, DOWN], positions=([10, 90], None))
    series = np.stack([turned.blurred[:, :200]] * 3)
    method = finding(Blur(field=turned.field), Blur(field=other, applies=AROUND), Blur(psf=DOWN))
    result = unblur.deconvolve(series, axes="TYX", method=method)
    expected = [turned.field.at((30, 70)), other.at((30, 70)), DOWN]
    assert_allclose(
        result.blur.field.at((30, 70)), [with_shape(psf, (15, 15)) for psf in expected], atol=1e-6
    )
    assert_array_equal(result.blur.applies.at((80, 140)), [1, 0, 1])
    again = unblur.deconvolve(series, axes="TYX", psf=result.blur, method="wiener")
    assert psnr(again.image, result.image) > psnr(series, result.image) + 15


def test_a_series_shares_one_copy_of_a_given_field(turned):
    series = dask.array.from_array(np.stack([turned.blurred[:64, :64]] * 3))
    result = unblur.deconvolve(series, axes="TYX", psf=turned.field, method="wiener")
    assert result.blur.field.values.shape == turned.field.values.shape
    assert all(
        np.shares_memory(each.blur.field.values, result.blur.field.values) for each in result.estimates
    )


def test_every_restorer_keeps_the_input_where_the_blur_does_not_apply(turned, portrait, restorer):
    blur, far = Blur(psf=SHAKE, applies=AROUND), np.s_[16:-16, 200:-16]
    for image in (
        unblur.deconvolve(portrait, psf=blur, **restorer).image,
        lazily(portrait, psf=blur, **restorer),
    ):
        assert_array_equal(image[SUBJECT], portrait[SUBJECT])
        assert psnr(image[far], turned.sharp[far]) > psnr(portrait[far], turned.sharp[far]) + 3


@pytest.mark.parametrize("restorer", RESTORERS[:-1], indirect=True)
def test_the_part_that_does_not_fit_does_not_ring_into_the_rest(turned, portrait, restorer):
    near = np.zeros(portrait.shape, bool)
    near[22:138, 72:208], near[42:118, 92:188] = True, False
    plain, spared = (
        psnr(unblur.deconvolve(portrait, psf=psf, **restorer).image[near], turned.sharp[near])
        for psf in (SHAKE, Blur(psf=SHAKE, applies=AROUND))
    )
    assert spared > plain + 1


def test_the_transition_follows_the_map(shaken):
    ramp = Field(values=[0.2, 1], positions=(None, [40, 120]))
    full, part = (
        unblur.deconvolve(shaken.blurred, psf=Blur(psf=shaken.psf, applies=applies), method="wiener").image
        for applies in (None, ramp)
    )
    share = np.interp(np.arange(160), [40, 120], [0.2, 1])
    assert_allclose(part, shaken.blurred + share * (full - shaken.blurred), atol=1)


@pytest.mark.parametrize("dtype", [np.uint8, np.float32, np.float64])
def test_a_region_is_restored_alone_and_the_rest_stays_to_the_bit(turned, dtype):
    region = np.s_[30:140, 60:230]
    photo = turned.sharp.astype(np.float64)
    photo[region] = fourier.convolve(photo, SHAKE)[region]
    photo = (photo * 0.937).astype(dtype)
    if dtype != np.uint8:
        photo[5, 5], photo[6, 400] = np.inf, np.nan
    keywords = {"psf": SHAKE, "region": region, "region_only": True, "method": "wiener"}
    result = unblur.deconvolve(photo, **keywords)
    assert not any("not used" in note for note in result.notes)
    assert_array_equal(unblur.deconvolve(photo, **result.options).image, result.image)
    for image in (result.image, lazily(photo, **keywords)):
        truth = 0.937 * turned.sharp[region]
        assert psnr(image[region], truth) > psnr(photo[region].astype(float), truth) + 2
        image[region] = photo[region]
        assert_array_equal(image, photo)


def test_a_region_alone_is_also_held_to_the_map_that_a_method_finds(portrait, finding):
    region = np.s_[0:160, 60:300]
    method = finding(Blur(psf=SHAKE, applies=AROUND).at(region))
    changed = unblur.deconvolve(portrait, method=method, region=region, region_only=True).image != portrait
    assert not (changed[SUBJECT].any() or changed[:, :60].any() or changed[:, 300:].any())
    assert changed[0, 80:280].all()


def test_a_blur_that_applies_nowhere_changes_nothing(portrait):
    nowhere = Blur(psf=SHAKE, applies=Field(values=0, positions=(None, None)))
    assert_array_equal(unblur.deconvolve(portrait, psf=nowhere).image, portrait)
    assert_array_equal(lazily(portrait, psf=nowhere), portrait)


def test_a_plugins_own_option_region_only_wins(make_method, shaken):
    class Options(unblur.Options):
        region_only: int = pydantic.Field(0, description="Something else.")

    def estimate(observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(psf=DOWN, details=dict(options))

    result = unblur.deconvolve(shaken.blurred, method=make_method(estimate, Options=Options), region_only=7)
    assert result.details["made-up"] == {"region_only": 7}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"psf": DOWN, "region_only": True}, "give the region too"),
        ({"psf": DOWN, "region": [(0, 9), (0, 9)], "region_only": "yes"}, "True or False"),
        (
            {"psf": Field(values=[DOWN, 0 * DOWN], positions=(None, [0, 9]))},
            r"node \(0, 1\): The PSF is empty",
        ),
        ({"psf": Field(values=[DOWN[None]], positions=([0], None, None))}, "positions along 3 axes"),
        ({"psf": AROUND}, "needs a 2-D PSF"),
        ({"psf": Blur(psf=DOWN, applies=Field(values=[DOWN], positions=(None, [0])))}, "needs a number"),
    ],
)
def test_a_mistake_is_named(shaken, keywords, cause):
    with pytest.raises(unblur.UnblurError, match=cause):
        unblur.deconvolve(shaken.blurred, **keywords)


@pytest.mark.parametrize(
    ("field", "cause"),
    [(AROUND, "needs a 2-D PSF"), (Field(values=[DOWN, 0 * DOWN], positions=(None, [0, 9])), "positive sum")],
)
def test_a_methods_broken_field_is_blamed_on_it(shaken, finding, field, cause):
    with pytest.raises(unblur.UnblurError, match=f"made-up failed.*{cause}"):
        unblur.deconvolve(shaken.blurred, method=finding(Blur(psf=DOWN, field=field)))
