"""What `stars` does to a field whose truth is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur
import unblur.testing
from benchmarks import sky
from benchmarks.apertures import errors, measure
from benchmarks.star_figures import figures
from unblur.numerics.psf import covariance, with_shape

SIDE = 144


def grid_field(profile, seed=0, under=0.0, side=SIDE, step=26):
    rng = np.random.default_rng(seed)
    return sky.star_field(rng, profile, sky.on_a_grid(rng, side, step, 5e4), side, under, reach=12)


def concentration(image, field):
    """For each star, the share of its light within two pixels of its place."""
    pixels = np.moveaxis(np.indices(image.shape), 0, -1)
    near = np.linalg.norm(pixels - field.places[:, None, None], axis=-1) <= 2
    return (near * (image - sky.SKY)).sum(axis=(1, 2)) / field.fluxes


@pytest.fixture(scope="module")
def field():
    return grid_field(sky.seeing(4, beta=5))


@pytest.fixture(scope="module")
def result(field):
    return unblur.deconvolve(field.image)


def test_conforms():
    unblur.testing.check_method("stars")


@settings(max_examples=6)
@given(st.floats(2, 4), st.floats(0, 6), st.floats(0, np.pi), st.integers(0, 1000))
def test_stars_narrow_and_keep_their_light_and_places(width, length, angle, seed):
    field = grid_field(sky.trailed(sky.seeing(width, beta=5), length, angle), seed)
    result = unblur.deconvolve(field.image)
    found, error = figures(field.image, result.image), errors(result.image, field.places, field.fluxes, 9)
    assert result.method == "stars" and not result.learned
    assert found.width < 0.75 and found.noise < 1.1 and found.ring > -2
    assert error.light < 0.03 and error.place < 0.1 and error.linearity < 0.03


def test_the_reported_widths_are_true(field, result):
    found = result.details["stars"]
    assert found["fwhm_before"] == pytest.approx(4, rel=0.05)
    # The peak of a Gaussian gives its width.
    peaks = ndimage.maximum_filter(ndimage.zoom(result.image, 3), 9)[*(3 * field.places + 1).astype(int).T]
    width = np.median(np.sqrt(field.fluxes / (peaks - sky.SKY) / 1.133))
    assert found["fwhm_after"] == pytest.approx(width, rel=0.1)
    assert result.notes == [
        f"The stars' FWHM went from {found['fwhm_before']:.1f} to {found['fwhm_after']:.1f} pixels."
    ]


def test_the_width_that_is_asked_for_is_given(field, result):
    assert unblur.deconvolve(field.image, fwhm=3).details["stars"]["fwhm_after"] == pytest.approx(3, rel=0.1)
    gentle = unblur.deconvolve(field.image, strength=0.1)
    assert gentle.details["stars"]["fwhm_after"] > 1.2 * result.details["stars"]["fwhm_after"]


def test_a_bent_trail_is_found_and_drawn_together():
    profile = sky.trailed(sky.seeing(2.2), 12, 0.6, bend=2)
    field = grid_field(profile)
    result = unblur.deconvolve(field.image)
    true = sky.star_field(np.random.default_rng(0), profile, (np.array([[12.0, 12.0]]), np.ones(1)), 25).light
    assert np.linalg.norm(with_shape(result.psf, true.shape) - true) < 0.12 * np.linalg.norm(true)
    assert concentration(field.image, field).max() < 0.3 < 0.75 < concentration(result.image, field).min()


@pytest.mark.parametrize("echo", [0.5, 1])
def test_stars_that_a_jump_has_doubled_become_single(echo):
    star, share = sky.seeing(2.5, beta=5), echo / (1 + echo)

    def doubled(down, right, place):
        down, right = down + 4 * share, right + 7 * share
        return star(down, right, place) + echo * star(down - 4, right - 7, place)

    field = grid_field(doubled)
    assert concentration(unblur.deconvolve(field.image).image, field).min() > 0.8


def test_only_a_blur_that_varies_gives_a_field(result):
    assert result.blur.field is None
    field = grid_field(sky.stretched_outward(sky.seeing(2.4, beta=5), 2.5), side=200, step=22)
    varying = unblur.deconvolve(field.image)
    for corner, sign in (((20, 20), 1), ((20, 180), -1)):
        moments = covariance(varying.blur.field.at(corner))
        assert sign * moments[0, 1] > 0.3 * moments[0, 0]
    single = unblur.deconvolve(field.image, method="stars", psf=varying.psf)
    corners = (np.abs(field.places - 100) > 50).all(axis=1)
    shares = [concentration(each.image, field)[corners].mean() for each in (single, varying)]
    assert shares[1] > max(shares[0] + 0.1, 0.85)
    moves = measure(varying.image, field.places, 8)[1] - field.places
    assert np.sqrt(np.mean(moves**2)) < 0.05


@pytest.mark.parametrize("width", [0.8, 1.2])
def test_an_undersampled_field_is_unchanged(width):
    image = grid_field(sky.seeing(width)).image
    result = unblur.deconvolve(image)
    np.testing.assert_array_equal(result.image, image)
    assert "undersampled" in result.notes[0]


@pytest.mark.parametrize("beta", [3, 100], ids=["wide wings", "steep flanks"])
def test_a_barely_sampled_field_keeps_its_light_and_places(beta):
    field = grid_field(sky.seeing(1.8, beta))
    result = unblur.deconvolve(field.image)
    assert result.details["stars"]["fwhm_after"] < 1.7
    error = errors(result.image, field.places, field.fluxes, 6)
    assert error.light < 0.03 and error.place < 0.1


def test_wide_rings_of_defocus_are_drawn_together():
    rng = np.random.default_rng(0)
    field = sky.star_field(rng, sky.defocused(13), sky.on_a_grid(rng, 190, 60, 2e5), 190)
    restored = unblur.deconvolve(field.image, fwhm=2).image
    assert (measure(restored, field.places, 5)[0] > 0.5 * field.fluxes).all()


def test_very_wide_stars_are_not_taken_for_sky():
    rng = np.random.default_rng(0)
    image = sky.star_field(rng, sky.seeing(16, 10), sky.on_a_grid(rng, 200, 64, 5e5), 200, reach=32).image
    psf = unblur.estimate_psf(image, method="stars")
    assert 2 * np.sqrt(np.count_nonzero(psf > psf.max() / 2) / np.pi) == pytest.approx(16, rel=0.04)


def test_a_nebula_gets_no_false_stars_and_no_rings():
    under = sky.nebula(np.random.default_rng(3), SIDE, 1000)
    field = grid_field(sky.seeing(3.5, beta=5), under=under, step=40)
    restored = unblur.deconvolve(field.image).image
    deviations = (restored - under - sky.SKY) / np.sqrt(under + sky.SKY)
    points = deviations - ndimage.median_filter(deviations, 5)
    assert deviations.min() > -5 and points[field.light < 3].max() < 5
    assert concentration(restored - under, field).min() > 0.7


@pytest.mark.parametrize("response", [lambda x: np.minimum(x, 1), np.tanh], ids=["clipped", "film"])
def test_saturated_stars_do_not_widen_the_psf_or_turn_hollow(field, response):
    image = 2e4 * response(field.image / 2e4)
    result = unblur.deconvolve(image)
    assert result.details["stars"]["fwhm_before"] == pytest.approx(4, rel=0.1)
    assert any("Saturated" in note for note in result.notes)
    centres = tuple(field.places.round().astype(int).T)
    assert (result.image[centres] > 0.7 * ndimage.maximum_filter(result.image, 11)[centres]).all()
    light = [measure(each, field.places, 10)[0] for each in (image, result.image)]
    np.testing.assert_allclose(*light, rtol=0.03)


def test_hot_pixels_and_cosmic_rays_are_no_stars_and_stay_as_they_are(field, result):
    image, rng = field.image.copy(), np.random.default_rng(0)
    hits = (rng.random(image.shape) < 0.01) & (field.light < 20)
    hits[30 + np.arange(9) // 3, 26 + np.arange(9)] = True
    image[hits] += rng.uniform(2000, 9000, hits.sum())
    spoiled = unblur.deconvolve(image)
    assert spoiled.psf.max() == pytest.approx(result.psf.max(), rel=0.05)
    np.testing.assert_allclose(spoiled.image[hits], image[hits], rtol=0.01)
    assert spoiled.image.min() > sky.SKY - 5 * np.sqrt(sky.SKY + sky.READ_NOISE**2)


def test_the_level_of_the_sky_and_a_missing_border_change_nothing_else(field, result):
    image = field.image - np.float32(sky.SKY + 50)
    image[:, :31] = np.nan
    restored = unblur.deconvolve(image).image
    inside = field.places[field.places[:, 1] > 55]
    np.testing.assert_allclose(
        measure(restored, inside, 3)[0], measure(result.image, inside, 3)[0], rtol=0.03
    )
    assert np.isnan(restored[:, :31]).all()


def test_a_black_border_stays_black_and_its_edge_gets_no_false_stars(field):
    rows, columns = np.indices(field.image.shape)
    image = np.where(rows + 0.2 * columns < 40, 0, field.image)
    restored = unblur.deconvolve(image).image
    assert not restored[image == 0].any()
    assert np.abs(restored - image)[field.light < 1].max() < 2 * np.sqrt(sky.SKY)


def test_each_star_keeps_its_colour(field):
    rng = np.random.default_rng(0)
    tints = ndimage.zoom(rng.uniform(0.2, 1, (5, 5, 3)), (SIDE / 5, SIDE / 5, 1), order=1)
    image = rng.poisson(field.light[..., None] * tints + [300, 200, 100])
    result = unblur.deconvolve(image)
    assert result.details["stars"]["fwhm_after"] < 2.4
    for before, after in zip(image.T, result.image.T, strict=True):
        light = [measure(each.T, field.places, 10)[0] for each in (before, after)]
        np.testing.assert_allclose(*light, rtol=0.03)


def test_a_region_or_another_restorer_leaves_no_untrue_note(field, result):
    part = unblur.deconvolve(field.image, region=[(0, 90), (0, SIDE)])
    assert part.notes == result.notes
    assert not any("FWHM" in note for note in unblur.deconvolve(field.image, restorer="wiener").notes)


def test_a_lazy_image_is_restored_as_one_in_memory(field):
    dask_array = pytest.importorskip("dask.array")
    image = np.tile(field.image, (1, 4))
    lazy = unblur.deconvolve(dask_array.from_array(image), max_memory=3_000_000)
    assert lazy.method == "stars" and lazy.image.npartitions > 1
    whole = unblur.deconvolve(image).image
    assert np.linalg.norm(lazy.image.compute() - whole) < 0.03 * np.linalg.norm(whole)


def test_few_stars_or_none_get_a_note(field):
    assert "only 2 star" in unblur.deconvolve(field.image[:32, :56], method="stars").notes[0]
    noise = np.random.default_rng(0).normal(size=(64, 64))
    empty = unblur.deconvolve(noise, method="stars")
    np.testing.assert_array_equal(empty.image, noise)
    assert "No lone, unsaturated star" in empty.notes[0]


@pytest.mark.parametrize(("name", "width"), [("m67", 0.7), ("horsehead", 0.9)])
def test_survey_plates(data_folder, name, width):
    pytest.importorskip("astropy")
    file = unblur.io.read(data_folder / "science" / f"{name}.fits")
    result = unblur.deconvolve(file)
    found = figures(file.data, result.image)
    assert result.method == "stars"
    assert found.width <= width and abs(found.light - 1) <= 0.05 and found.noise <= 1.3 and found.ring >= -2
