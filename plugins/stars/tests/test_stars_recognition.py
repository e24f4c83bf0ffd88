"""Which images `stars` offers itself for."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur
from benchmarks import sky
from unblur.numerics import fourier

SIDE = 192
SEEDS = st.integers(0, 10_000)


def is_taken(image, **facts):
    planes = np.moveaxis(np.atleast_3d(image), -1, 0).astype(np.float32)
    observation = unblur.Observation(frames=[planes / np.abs(planes).max()], **facts)
    return unblur.methods()["stars"].suitability(observation) > 0


def stars(rng, profile, count=40, under=0.0):
    return sky.star_field(rng, profile, sky.scattered(rng, SIDE, count, 5e3), SIDE, under, reach=12).image


@settings(max_examples=10)
@given(SEEDS, st.floats(1, 5), st.integers(12, 200), st.floats(0, 1000), st.booleans())
def test_star_fields_are_taken(seed, width, count, nebula, is_stretched):
    rng = np.random.default_rng(seed)
    image = stars(rng, sky.seeing(width), count, sky.nebula(rng, SIDE, nebula))
    assert is_taken((255 * np.sqrt(image / 8000).clip(max=1)).round() if is_stretched else image)


def test_stars_among_galaxies_are_taken_and_give_the_psf():
    rng, profile = np.random.default_rng(0), sky.seeing(3)
    image = stars(rng, profile, 20, sky.galaxies(rng, SIDE, 30, profile, 5e3))
    assert is_taken(image)
    assert unblur.estimate_psf(image).max() == pytest.approx(
        unblur.estimate_psf(stars(rng, profile)).max(), rel=0.1
    )


@pytest.mark.parametrize(
    "facts", [{"spacing": (0.1, 0.1)}, {"optics": {"numerical_aperture": 1.4}}, {"psf": np.ones((3, 3)) / 9}]
)
def test_spots_are_left_to_others_if_the_optics_or_the_psf_are_known(facts):
    image = stars(np.random.default_rng(0), sky.seeing(3))
    assert is_taken(image) and not is_taken(image, **facts)


@settings(max_examples=10)
@given(SEEDS, st.floats(4, 9), st.floats(1, 2.5))
def test_nuclei_are_not_taken(seed, radius, blur):
    rng = np.random.default_rng(seed)
    rows, columns = np.indices((SIDE, SIDE))
    nuclei = np.zeros((SIDE, SIDE))
    for row, column in rng.uniform(0, SIDE, (30, 2)):
        turned = (columns - column + 1j * (rows - row)) * np.exp(1j * rng.uniform(0, np.pi))
        length, width = radius * rng.lognormal(0, 0.15, 2)
        nuclei[np.hypot(turned.real / length, turned.imag / width) < 1] = rng.lognormal(7, 0.3)
    assert not is_taken(rng.poisson(ndimage.gaussian_filter(nuclei, blur) + 100))


@settings(max_examples=10)
@given(SEEDS, st.sampled_from(["astronaut", "camera", "clock", "gravel", "text"]), st.integers(0, 40))
def test_a_shaken_night_scene_with_lamps_is_not_taken(shoot, seed, name, lamps):
    rng = np.random.default_rng(seed)
    scene = 0.5 * unblur.samples.load(name)[:SIDE, :SIDE]
    for row, column in rng.integers(0, SIDE, (lamps, 2)):
        scene[row : row + rng.integers(1, 4), column : column + rng.integers(1, 4)] = 255
    assert not is_taken(shoot(scene, unblur.psf_models.shake(11, seed), lamps=5))


def test_a_code_and_a_screen_of_equal_dots_are_not_taken():
    rng, dots = np.random.default_rng(0), np.zeros((SIDE, SIDE))
    dots[10::20, 10::20] = 10
    for pattern in (np.kron(rng.random((32, 32)) < 0.5, np.ones((6, 6))), dots):
        assert not is_taken(rng.poisson(2000 * fourier.convolve(pattern, unblur.psf_models.disc(3)) + 50))


def test_real_cells_a_moon_and_night_photos_are_not_taken(data_folder):
    pytest.importorskip("astropy")
    patterns = ("science/bpae_*", "science/well_*", "science/titan.fits", "photos/night*", "photos/street*")
    paths = [path for pattern in patterns for path in data_folder.glob(pattern)]
    assert len(paths) > 8
    assert not [path.name for path in paths if is_taken(unblur.io.read(path).data)]
