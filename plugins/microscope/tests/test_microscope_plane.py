"""One plane of fluorescence: recognising it, and fitting a lens to it."""

import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, signal

import unblur
from unblur import UnblurError, psf_models
from unblur.metrics import psnr
from unblur.numerics.fourier import convolve

SIDE, OFFSET = 128, 100


def nuclei(rng, count=9):
    y, x = np.indices((SIDE, SIDE))
    scene = np.zeros((SIDE, SIDE))
    for row, column in rng.uniform(0, SIDE, (count, 2)):
        body = np.clip(rng.uniform(5, 13) - np.hypot(y - row, x - column), 0, 1)
        scene = np.maximum(scene, rng.uniform(0.4, 1) * body)
    return ndimage.gaussian_filter(scene * np.exp(ndimage.gaussian_filter(rng.normal(size=y.shape), 1)), 0.5)


def counted(scene, psf, rng, photons=1000):
    light = convolve(scene, psf).clip(0)
    scale = photons / light.max()
    counts = OFFSET + rng.poisson(scale * light) + rng.normal(0, 2, scene.shape)
    return counts.round().astype(np.uint16), OFFSET + scale * scene


def suitability(image):
    planes = np.moveaxis(np.atleast_3d(image), -1, 0)[:3].astype(np.float32)
    return unblur.methods()["microscope"].suitability(unblur.Observation(frames=[planes / planes.max()]))


@settings(max_examples=6)
@given(seed=st.integers(0, 999), width=st.floats(1.3, 2.8), is_defocused=st.booleans())
def test_cells_are_recognised_and_sharpened_and_keep_their_light(seed, width, is_defocused):
    rng = np.random.default_rng(seed)
    blurred, sharp = counted(
        nuclei(rng), psf_models.disc(2 * width) if is_defocused else psf_models.gaussian(width), rng
    )
    result = unblur.deconvolve(blurred)
    assert result.method == "microscope"
    assert psnr(result.image, sharp) > psnr(blurred, sharp) + 2.5
    assert (result.image - OFFSET).sum() == pytest.approx((sharp - OFFSET).sum(), rel=0.01)
    assert result.image.min() > OFFSET - 5
    again = unblur.estimate_psf(blurred, method="microscope", **result.details["microscope"])
    np.testing.assert_allclose(again, result.psf, atol=1e-6)


def test_light_and_place_are_kept_over_a_hundredfold_range_of_brightness():
    rng, (y, x) = np.random.default_rng(0), np.indices((192, 192))
    centres = np.reshape(np.mgrid[32:192:64, 32:192:64], (2, -1)).T + rng.uniform(-3, 3, (9, 2))
    distances = [np.hypot(y - row, x - column) for row, column in centres]
    bodies = [np.clip(rng.uniform(4, 9) - d, 0, 1) for d in distances]
    scene = sum(level * body for level, body in zip(np.geomspace(0.01, 1, 9), bodies, strict=True))
    blurred, sharp = counted(scene, psf_models.gaussian(2), rng, 50_000)
    result = unblur.deconvolve(blurred, method="microscope").image
    assert psnr(result, sharp) > psnr(blurred, sharp) + 3
    for distance in distances:
        found, true = ((image - OFFSET) * (distance < 16) for image in (result, sharp))
        assert found.sum() == pytest.approx(true.sum(), rel=0.03)
        assert ndimage.center_of_mass(found) == pytest.approx(ndimage.center_of_mass(true), abs=0.1)


def test_equal_discs_in_focus_are_not_taken_for_points_out_of_focus():
    rng, points = np.random.default_rng(0), np.zeros((SIDE, SIDE))
    points[[30, 40, 90, 100], [25, 95, 40, 100]] = 1
    blurred, sharp = counted(convolve(points, psf_models.disc(7)), psf_models.gaussian(1.2), rng)
    result = unblur.deconvolve(blurred, method="microscope")
    assert psnr(result.image, sharp) > psnr(blurred, sharp) + 3
    assert float(re.search(r"defocus=([\d.]+)", result.notes[0])[1]) == pytest.approx(7, rel=0.05)


@settings(max_examples=4)
@given(seed=st.integers(0, 999), radius=st.floats(2.6, 5.6))
def test_points_out_of_focus_come_to_no_harm(seed, radius):
    rng = np.random.default_rng(seed)
    points = ndimage.gaussian_filter(1.0 * (rng.random((SIDE, SIDE)) < 0.002), 0.8)
    blurred, sharp = counted(points, psf_models.disc(radius), rng, 300)
    assert psnr(unblur.deconvolve(blurred, method="microscope").image, sharp) > psnr(blurred, sharp) - 0.5


def test_a_halo_is_found_and_its_light_put_back():
    rng, radius = np.random.default_rng(0), np.hypot(*np.ogrid[-64:64, -64:64])
    halo = (1 + (radius[1:, 1:] / 14) ** 2) ** -2.0
    psf = 0.5 * halo / halo.sum() + 0.5 * np.pad(core := psf_models.gaussian(1.3), 63 - len(core) // 2)
    blurred, sharp = counted(np.clip(14 - radius, 0, 1), psf, rng, 20_000)
    result = unblur.deconvolve(blurred, method="microscope")
    assert result.details["microscope"]["halo"] == pytest.approx((0.5, 14), rel=0.15)
    assert (result.image - OFFSET)[radius < 18].sum() == pytest.approx((sharp - OFFSET).sum(), rel=0.05)


def test_a_sharp_plane_is_unchanged():
    rng = np.random.default_rng(0)
    image, _ = counted(nuclei(rng), np.ones((1, 1)), rng)
    result = unblur.deconvolve(image, method="microscope")
    np.testing.assert_array_equal(result.image, image)
    assert "No blur was found" in result.notes[0]


def test_photos_pages_and_motion_are_left_to_other_methods(shaken, snapshot, shoot):
    rng = np.random.default_rng(0)
    night = shoot(snapshot.sharp[..., 0] ** 3.0 / 255**2, psf_models.disc(3))
    page = signal.convolve(unblur.samples.load("text"), psf_models.disc(3), "valid")
    moved, _ = counted(nuclei(rng), psf_models.motion(15, 30), rng, 5000)
    for image in (shaken.blurred, snapshot.blurred, night, page + rng.normal(0, 2, page.shape), moved):
        assert suitability(image) == 0


def test_no_public_photo_page_or_code_is_taken_and_every_plane_of_cells_is(data_folder):
    patterns = (
        "photos/[!l]*",
        "codes/*.png",
        "text/*/blurred.png",
        "levin/*/blurred.png",
        "pairs/*/blurred.png",
    )
    files = [file for pattern in patterns for file in sorted(data_folder.glob(pattern))]
    assert [file for file in files if suitability(unblur.io.read(file).data)] == []
    cells = [
        file for name in ("bpae_*", "well_*", "titan.fits") for file in data_folder.glob(f"science/{name}")
    ]
    assert [suitability(unblur.io.read(file).data) > 0.5 for file in cells] == [True] * 5


def test_a_real_series_has_one_psf_and_one_count_of_iterations(data_folder):
    series = unblur.io.read(data_folder / "science/cancer_series.tif")
    result = unblur.deconvolve(series)
    assert (result.psf == result.psf[0]).all()
    assert len({each["num_iter"] for each in result.details["richardson-lucy"]}) == 1
    np.testing.assert_allclose(result.image.sum(axis=(1, 2)), series.data.sum(axis=(1, 2)), rtol=0.01)


def test_stated_optics_hold_or_a_note_gives_both_values():
    rng = np.random.default_rng(0)
    scene, known = nuclei(rng), {"method": "microscope", "spacing": 0.06, "wavelength": 520}
    blurred, _ = counted(
        scene, unblur.estimate_psf(scene, psf_from="optics", numerical_aperture=0.8, **known), rng
    )
    right, wrong = (unblur.deconvolve(blurred, numerical_aperture=each, **known) for each in (0.8, 1.4))
    assert right.details["microscope"]["pupil_radius"] == pytest.approx(0.8 * 0.06 / 0.52)
    assert not right.notes
    fitted = wrong.details["microscope"]["pupil_radius"] * 0.52 / 0.06
    assert f"stated as 1.4, but {fitted:.3g} fits" in wrong.notes[0]


def test_options_for_one_plane_are_refused_for_a_stack():
    with pytest.raises(UnblurError, match="defocus is for one plane"):
        unblur.deconvolve(np.random.default_rng(0).random((4, 16, 16)), axes="ZYX", defocus=3)
