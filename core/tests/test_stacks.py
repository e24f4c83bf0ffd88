"""What instruments' data bring: cut-off and measured PSFs, padding with zeros, and series."""

import dask.array
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, signal

import unblur
from unblur import UnblurError, psf_models
from unblur.metrics import psnr
from unblur.numerics._padding import find_padding

RL = "richardson-lucy"


def cone(planes, side=15):
    """Like a widefield PSF, it has the same light in every plane."""
    z, y, x = np.ogrid[
        -(planes // 2) : (planes + 1) // 2, -(side // 2) : side // 2 + 1, -(side // 2) : side // 2 + 1
    ]
    psf = np.exp(-(y**2 + x**2) / (2 * (0.6 + 0.35 * np.abs(z)) ** 2))
    return psf / psf.sum(axis=(1, 2), keepdims=True) / planes


def cells(seed=0, shape=(64, 64), photons=400):
    """Counts of a mottled specimen under a Gaussian of 1.5."""
    rng = np.random.default_rng(seed)
    sharp = ndimage.gaussian_filter(rng.normal(size=shape), 1.5).clip(0)
    return rng.poisson(ndimage.gaussian_filter(sharp, 1.5) * photons / sharp.max() + 30)


def kinks(stack):
    """The largest third difference of the planes' means, over their mean."""
    return np.abs(np.diff(stack.mean(axis=(1, 2)), 3)).max() / stack.mean()


@pytest.mark.parametrize("planes", [13, 23, 24])
def test_a_cut_off_psf_leaves_no_seam_at_any_length(planes):
    # Haze that reaches much further than the PSF that is given, and dims towards the stack's ends.
    z, y, x = np.ogrid[-36:36, -12:12, -12:12]
    light = signal.fftconvolve(np.exp(-(z**2 + y**2 + x**2) / 50), cone(71), "same")[24:48]
    stack = np.random.default_rng(0).poisson(2e4 * light * np.exp(-((z[24:48] / 25) ** 2)) / light.max())
    cut, faded = (
        unblur.deconvolve(stack, psf=cone(planes), num_iter=40, fade_ends=e).image for e in (False, None)
    )
    assert kinks(faded) < 0.4 * kinks(cut)


def test_a_real_stack_has_no_seam_under_a_psf_as_long_as_itself(data_folder):
    stack = unblur.io.read(data_folder / "science/dapi_widefield.tif").data[5:35, 110:158, 30:78]
    psf = unblur.io.read(data_folder / "science/dapi_psf31.tif").data
    result = unblur.deconvolve(stack, psf=psf)
    count = result.details[RL]["num_iter"]
    assert kinks(result.image) < 0.3 * kinks(
        unblur.deconvolve(stack, psf=psf, num_iter=count, fade_ends=False).image
    )


def test_smoothing_keeps_a_solid_disc_flat_round_and_as_bright():
    radius = np.hypot(*np.ogrid[-32:32, -32:32])
    disc = 1000.0 * (radius < 12)
    blurred = np.random.default_rng(0).poisson(ndimage.gaussian_filter(disc, 3) + 5)
    plain, smooth = (
        unblur.deconvolve(blurred, psf="gaussian:3", method=RL, num_iter=40, smoothing=s).image
        for s in (0, 1)
    )
    assert smooth[radius < 10].std() < 0.25 * plain[radius < 10].std()
    assert np.mean((smooth > 500) != (disc > 500)) < 0.01
    assert (smooth - 5)[radius < 18].sum() == pytest.approx(disc.sum(), rel=0.02)


def test_the_noise_of_a_measured_psf_is_no_floor_of_light():
    clean = np.pad(psf_models.gaussian(2), 24)
    measured = clean + np.random.default_rng(0).normal(0, clean.max() / 200, clean.shape)
    result = unblur.deconvolve(cells(shape=(72, 72)), psf=measured, method=RL, num_iter=2)
    assert np.abs(result.psf - clean).sum() < 0.1 < np.abs(measured.clip(0) - clean).sum() / 3
    assert "noise" in result.notes[0]


@given(offset=st.tuples(st.integers(-6, 6), st.integers(-6, 6)), side=st.integers(22, 25))
def test_an_off_centre_psf_is_noted_with_the_shift_and_can_be_centred(offset, side):
    spot, psf = np.zeros((64, 64)), np.zeros((side, side))
    spot[32, 32] = psf[side // 2 + offset[0], side // 2 + offset[1]] = 1
    spot, psf = ndimage.gaussian_filter(spot, 2), ndimage.gaussian_filter(psf, 1)
    moved, kept = (
        unblur.deconvolve(spot, psf=psf, method=RL, num_iter=5, centre_psf=c) for c in (False, True)
    )
    assert ndimage.center_of_mass(moved.image**2) == pytest.approx((32 - offset[0], 32 - offset[1]), abs=0.1)
    assert ndimage.center_of_mass(kept.image**2) == pytest.approx((32, 32), abs=0.1)
    assert len(moved.notes) == any(offset)
    assert all(f"{-step:+d} pixel" in moved.notes[0] for step in offset if step)


def test_the_automatic_choice_centres_too_and_a_shake_is_not_off_centre():
    psf = np.roll(np.pad(psf_models.gaussian(1.5), 4), 3, axis=1)
    result = unblur.deconvolve(cells(), psf=psf, centre_psf=True)
    assert np.unravel_index(result.psf.argmax(), result.psf.shape) == tuple(n // 2 for n in result.psf.shape)
    assert result.options["centre_psf"]
    for seed in range(6):
        assert not unblur.deconvolve(cells(), psf=psf_models.shake(21, seed), method=RL, num_iter=1).notes
    with pytest.raises(UnblurError, match="centre_psf"):
        unblur.deconvolve(cells(), centre_psf=True)


def padded(kind, image):
    y, x = np.indices(image.shape[-2:])
    if kind == "deskew":
        return np.where(y < 2 + 3 * np.arange(len(image))[:, None, None], 0, image)
    return np.where({"stitch": (y < 20) & (x > 30), "rotation": (x + y < 24) | (x - y > 44)}[kind], 0, image)


@pytest.mark.parametrize(("kind", "method"), [("deskew", RL), ("stitch", "tv"), ("rotation", RL)])
def test_padding_stays_zero_and_the_rest_is_as_without_it(kind, method):
    image = cells(shape=(10, 48, 48) if kind == "deskew" else (64, 64)) + 500
    keywords = {"psf": psf_models.gaussian(1.5, image.ndim), "method": method, "num_iter": 8}
    cut = padded(kind, image)
    whole, result = unblur.deconvolve(image, **keywords).image, unblur.deconvolve(cut, spacing=1, **keywords)
    np.testing.assert_array_equal(result.image == 0, cut == 0)
    assert np.abs(result.image - whole)[cut > 0].mean() < 0.02 * np.ptp(whole)
    assert np.abs(result.image - whole)[cut > 0].max() < 0.3 * np.ptp(whole)
    assert "Blocks of zeros" in result.notes[0]


def test_the_rim_that_a_rotation_has_mixed_with_zeros_is_padding_too():
    image = ndimage.rotate(np.pad(cells() + 500.0, 8), 20, order=1, reshape=False)
    assert np.mean(image[~find_padding(image[None])] < 480) < 0.005 < np.mean(image[image > 0] < 480) / 4


@given(seed=st.integers(0, 999), dark=st.floats(0, 3), peak=st.floats(3, 3000), noisy=st.booleans())
def test_darkness_is_no_padding(seed, dark, peak, noisy):
    rng = np.random.default_rng(seed)
    light = ndimage.gaussian_filter(1.0 * (rng.random((64, 64)) < 0.002), rng.uniform(1, 4))
    light = peak * light / (light.max() or 1) + dark * (seed % 2)
    assert find_padding((rng.poisson(light) if noisy else light.round())[None]) is None


def test_zeros_on_every_side_are_an_objects_ground():
    image = cells() + 500.0
    assert find_padding(np.pad(image, 8)[None]) is None
    assert find_padding(np.pad(image, (0, 8))[None]) is not None


def test_a_photos_black_frame_is_part_of_it(shaken):
    assert not unblur.deconvolve(np.pad(shaken.blurred, 8), psf=shaken.psf, method="wiener").notes


@pytest.fixture(scope="module")
def bleaching():
    """Two channels that dim with time, after an empty first frame."""
    return np.array(
        [[cells(t + c, photons=p) for c in (0, 9)] for t, p in enumerate((0, 9000, 900, 300, 90))]
    )


def test_time_points_share_their_iterations_unless_asked_otherwise(bleaching):
    def counts(**keywords):
        result = unblur.deconvolve(bleaching, axes="TCYX", psf="gaussian:1.5", method=RL, **keywords)
        return np.reshape([each["num_iter"] for each in result.details[RL]], (5, 2))

    apart = counts(same_blur=False)
    assert len(set(apart[:, 0])) > 2
    np.testing.assert_array_equal(counts(), np.tile(apart[2], (5, 1)))
    assert (counts(num_iter=3) == 3).all()


@pytest.mark.parametrize("lazy", [False, True])
def test_a_steady_method_seeks_one_blur_for_each_channel(bleaching, make_method, lazy):
    searches = []

    def estimate(observation, options):
        searches.append(observation)
        yield unblur.Step(done=1)
        return unblur.Estimate(psf=psf_models.gaussian(1 + len(searches) / 4), restorer=RL)

    method = make_method(estimate, takes=unblur.Takes(steady=True))
    result = unblur.deconvolve(
        dask.array.from_array(bleaching) if lazy else bleaching, axes="TCYX", method=method
    )
    assert len(searches) == 2
    assert (result.psf == result.psf[0]).all()
    expected = unblur.deconvolve(bleaching, axes="TCYX", psf=result.psf, method=RL).image
    assert psnr(np.asarray(result.image), expected) > 80
    unblur.estimate_psf(bleaching, axes="TCYX", method=make_method(estimate))
    assert len(searches) == 2 + 10


def test_a_series_that_is_blank_where_it_is_sampled_is_still_restored():
    series = np.stack([cells(time) * (time == 1) for time in range(5)])
    result = unblur.deconvolve(series, axes="TYX", method="microscope")
    assert result.image[1].max() > 1.1 * series[1].max()


def test_a_long_lazy_series_is_hardly_read_until_its_result_is():
    reads = []

    def frame(block_id):
        reads.append(block_id[0])
        return cells(block_id[0])[None]

    series = dask.array.map_blocks(frame, chunks=((1,) * 500, 64, 64), meta=np.empty((0, 0, 0), int))
    result = unblur.deconvolve(series, axes="TYX", psf="gaussian:1.5", method=RL)
    assert len(set(reads)) <= 3
    count = result.details[RL][0]["num_iter"]
    alone = unblur.deconvolve(cells(77), psf="gaussian:1.5", method=RL, num_iter=count).image
    np.testing.assert_array_equal(result.image[77].compute(), alone)
