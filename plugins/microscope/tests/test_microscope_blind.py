"""Fitting the PSF to the image."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import unblur
from unblur.metrics import psnr

SHAPE = (16, 32, 32)
KNOWN = {"spacing": (0.25, 0.1, 0.1), "optics": {"numerical_aperture": 1.2, "wavelength": 520}}


def points(shape=SHAPE, count=14):
    scene = np.zeros(shape)
    scene[tuple(np.random.default_rng(1).integers(4, side - 4, count) for side in shape)] = 1
    return ndimage.gaussian_filter(scene, 0.7)


def optical_psf(size=(15, 31, 31), **options):
    return unblur.estimate_psf(points(), axes="ZYX", psf_from="optics", psf_size=size, **KNOWN, **options)


def photographed(scene, psf, photons=500):
    light = signal.fftconvolve(scene, psf, "same")
    blurred = np.random.default_rng(0).poisson(light * photons / light.max() + 10)
    return blurred, scene * photons / light.max() + 10


def assert_details_repeat_the_psf(blurred, blind):
    again = unblur.estimate_psf(blurred, axes="ZYX", **blind.details["microscope"])
    np.testing.assert_allclose(again, blind.psf, atol=2e-3 * again.max())


def test_with_no_optics_a_cut_off_aberrated_psf_is_found_and_two_thirds_of_its_cost_regained():
    size, spherical = (13, 21, 21), -0.7
    true_psf = optical_psf(size, aberrations=spherical)
    blurred, sharp = photographed(points(), true_psf)
    blind = unblur.deconvolve(blurred, axes="ZYX")
    found = blind.details["microscope"]
    assert found["modality"] == "widefield"
    assert found["aberrations"] == pytest.approx([spherical, 0, 0, 0, 0, 0], abs=0.12)
    nominal, true = (
        psnr(unblur.deconvolve(blurred, psf=psf).image, sharp) for psf in (optical_psf(size), true_psf)
    )
    assert psnr(blind.image, sharp) - nominal > 2 / 3 * (true - nominal) > 1
    assert_details_repeat_the_psf(blurred, blind)


def test_astigmatism_is_told_from_the_other_aberrations():
    blurred, _ = photographed(points(), optical_psf(aberrations=(0, 0, 0.6)))
    found = unblur.deconvolve(blurred, axes="ZYX", modality="widefield", **KNOWN).details["microscope"]
    assert np.flatnonzero(found["aberrations"]).tolist() == [2]
    assert 0.3 < found["aberrations"][2] < 0.7


def test_with_no_optics_a_confocal_stack_is_known_as_one():
    blurred, sharp = photographed(points(), optical_psf(modality="confocal"))
    blind = unblur.deconvolve(blurred, axes="ZYX")
    assert blind.details["microscope"]["modality"] == "confocal"
    assert psnr(blind.image, sharp) > psnr(blurred, sharp) + 5
    assert_details_repeat_the_psf(blurred, blind)


def spheres(hollow):
    z, y, x = np.indices((20, 48, 48))
    scene = np.zeros(z.shape)
    for (plane, row, column), radius in zip(
        [(9, 14, 14), (11, 33, 18), (10, 22, 36)], (7, 6, 5.5), strict=True
    ):
        distance = np.sqrt((2 * (z - plane)) ** 2 + (y - row) ** 2 + (x - column) ** 2)
        scene += np.clip(radius + 0.5 - distance, 0, 1) - hollow * np.clip(radius - 1.5 - distance, 0, 1)
    return scene


@pytest.mark.parametrize("hollow", [False, True])
def test_a_confocal_stack_of_spheres_gains_5_db_and_solid_stays_solid_and_hollow_hollow(hollow):
    blurred, sharp = photographed(spheres(hollow), optical_psf(modality="confocal"))
    restored = unblur.deconvolve(blurred, axes="ZYX", modality="confocal").image
    assert psnr(restored, sharp) > psnr(blurred, sharp) + 5
    middle_over_wall = restored[9, 14, 14] / restored[9, 14, 5:24].max()
    assert middle_over_wall < 0.2 if hollow else middle_over_wall > 0.8


def test_real_confocal_beads_get_no_dent(data_folder):
    beads = unblur.io.read(data_folder / "science/beads_confocal_uint8.tif")
    restored = unblur.deconvolve(beads, modality="confocal").image
    assert restored.max() > 1.3 * beads.data.max()
    restored = restored[:, 68:94, 62:90]
    for axis in (1, 2):
        rims = (
            np.maximum.accumulate(restored, axis),
            np.flip(np.maximum.accumulate(np.flip(restored, axis), axis), axis),
        )
        assert (np.minimum(*rims) - restored).max() < 0.06 * restored.max()


def test_a_note_gives_both_apertures_if_a_stack_overrules_the_stated_one():
    blurred, _ = photographed(points(), optical_psf(numerical_aperture=0.8))
    result = unblur.deconvolve(blurred, axes="ZYX", modality="widefield", aberrations=0, **KNOWN)
    fitted = result.details["microscope"]["pupil_radius"] * 0.52 / 0.1
    assert fitted < 1.1
    assert f"stated as 1.2, but {fitted:.3g} fits" in result.notes[0]


def test_one_plane_with_no_noise_is_taken_only_with_optics_and_its_true_width_is_found():
    scene, keywords = points((96, 96), 60), {"spacing": 0.06, "method": "microscope", "psf_from": "optics"}
    blurred, sharp = photographed(scene, unblur.estimate_psf(scene, numerical_aperture=0.9, **keywords))
    result = unblur.deconvolve(blurred, spacing=0.06, optics={"numerical_aperture": 1.3})
    assert result.details["microscope"]["pupil_radius"] == pytest.approx(0.9 * 0.06 / 0.52, rel=0.2)
    assert psnr(result.image, sharp) > psnr(blurred, sharp) + 3
    observation = unblur.Observation(frames=[scene[None]], spacing=(0.06, 0.06))
    assert unblur.methods()["microscope"].suitability(observation) == 0


@pytest.mark.parametrize("kind", ["noise", "wall", "sharp"])
def test_no_blur_is_invented(kind):
    rng = np.random.default_rng(0)
    scenes = {
        "noise": 0,
        "wall": np.linspace(0, 40, 32),
        "sharp": np.kron(rng.random((4, 8, 8)) < 0.1, np.full((4, 4, 4), 500)),
    }
    image = (rng.normal(100, 2, SHAPE) + scenes[kind])[:12, :20, :20]
    result = unblur.deconvolve(image, axes="ZYX")
    np.testing.assert_array_equal(result.image, image)
    assert "No blur was found" in result.notes[0]


@settings(max_examples=2)
@given(shape=st.tuples(st.integers(1, 4), st.integers(8, 13), st.integers(8, 13)), offset=st.floats(-2, 2))
def test_small_stacks_with_holes_give_finite_results(shape, offset):
    stack = ndimage.gaussian_filter(np.random.default_rng(0).random(shape), 1.5) + offset
    stack[0, :3] = np.nan
    np.testing.assert_array_equal(np.isfinite(unblur.deconvolve(stack, axes="ZYX").image), np.isfinite(stack))


def test_the_bars_are_restored_with_no_optics(data_folder):
    blurred, sharp = (
        unblur.io.read(data_folder / f"microscopy/bars/{n}.tif").data for n in ("blurred", "sharp")
    )
    assert np.corrcoef(unblur.deconvolve(blurred, axes="ZYX").image.ravel(), sharp.ravel())[0, 1] > 0.6
