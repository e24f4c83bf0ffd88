"""A PSF from the optics alone, against the formulas of diffraction."""

import numpy as np
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

import unblur
from unblur import UnblurError

WATER = {"numerical_aperture": 1.2, "wavelength": 520, "refractive_index": 1.333}


def from_optics(shape, spacing, **keywords):
    image = np.random.default_rng(0).random(np.maximum(shape, 8))
    keywords |= {"axes": "ZYX"[-len(shape) :], "spacing": spacing, "psf_size": shape}
    return unblur.estimate_psf(image, method="microscope", psf_from="optics", **keywords)


@pytest.mark.parametrize("spacing", [(0.05, 0.05), (0.08, 0.04)])
def test_the_plane_in_focus_is_the_airy_pattern(spacing):
    psf = from_optics((61, 61), spacing, **WATER)
    y, x = np.ogrid[-30:31, -30:31]
    phase = 2 * np.pi * 1.2 / 0.52 * np.hypot(y * spacing[0], x * spacing[1]) + 1e-9
    np.testing.assert_allclose(psf / psf.max(), (2 * special.j1(phase) / phase) ** 2, atol=2e-3)


def test_the_axis_of_a_weak_lens_is_a_squared_sinc():
    axis = from_optics((41, 9, 9), (2, 0.3, 0.3), numerical_aperture=0.2, wavelength=500)[:, 4, 4]
    # The edge of the pupil falls behind its middle by the depth times one less the cosine of its angle.
    waves = 2 * np.arange(-20, 21) * (1 - np.sqrt(1 - 0.2**2)) / 0.5
    np.testing.assert_allclose(axis / axis.max(), np.sinc(waves) ** 2, atol=0.01)


def test_every_widefield_plane_has_all_the_light_and_a_pinhole_rejects_it():
    widefield, confocal = (
        from_optics((11, 81, 81), (0.3, 0.1, 0.1), modality=modality, **WATER).sum(axis=(1, 2))
        for modality in ("widefield", "confocal")
    )
    np.testing.assert_allclose(widefield, 1 / 11, rtol=0.02)
    assert confocal[0] < 0.05 * confocal[5]


def test_a_closed_pinhole_squares_the_psf():
    optics = ((9, 21, 21), (0.2, 0.06, 0.06))
    square = from_optics(*optics, **WATER) ** 2
    confocal = from_optics(*optics, modality="confocal", airy_units=0, excitation=520, **WATER)
    np.testing.assert_allclose(confocal, square / square.sum(), atol=1e-6)


def test_a_small_aberration_lowers_the_peak_as_marechal_says():
    clean = from_optics((81, 81), 0.1, **WATER)[40, 40]
    for terms in 0.3 * np.eye(6):
        assert from_optics((81, 81), 0.1, aberrations=terms, **WATER)[40, 40] / clean == pytest.approx(
            np.exp(-(0.3**2)), abs=0.015
        )


@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 20), st.integers(1, 20)),
    spacing=st.tuples(st.floats(0.01, 10), st.floats(0.03, 2), st.floats(0.03, 2)),
    aperture=st.floats(0.2, 1.5),
    spherical=st.floats(-3, 3),
    modality=st.sampled_from(["widefield", "confocal"]),
)
def test_the_opposite_spherical_aberration_turns_the_psf_upside_down(
    shape, spacing, aperture, spherical, modality
):
    shape = (shape[0] | 1, *shape[1:])
    psf, opposite = (
        from_optics(shape, spacing, numerical_aperture=aperture, aberrations=term, modality=modality)
        for term in (spherical, -spherical)
    )
    assert psf.shape == shape
    assert psf.min() >= 0
    np.testing.assert_allclose(psf, opposite[::-1], atol=1e-3 * psf.max())


def test_each_channel_of_an_ome_tiff_gets_the_psf_of_its_own_wavelength(cli):
    stack = np.random.default_rng(0).poisson(50, (2, 7, 24, 24)).astype(np.uint16)
    sizes = {"PhysicalSizeZ": 0.3, "PhysicalSizeY": 0.1, "PhysicalSizeX": 0.1}
    metadata = {"axes": "CZYX", "Channel": {"EmissionWavelength": [450, 650]}, **sizes}
    tifffile.imwrite("cells.ome.tif", stack, metadata=metadata)
    flags = ["--psf-from", "optics", "--numerical-aperture", 1.2, "--psf-size", "7,15,15"]
    assert cli("restore", "cells.ome.tif", *flags, "--save-psf", "psf.npy").code == 0
    for psf, wavelength in zip(np.load("psf.npy"), (450, 650), strict=True):
        expected = from_optics((7, 15, 15), (0.3, 0.1, 0.1), numerical_aperture=1.2, wavelength=wavelength)
        np.testing.assert_allclose(psf, expected, atol=1e-7)


def test_options_come_before_metadata_and_impossible_metadata_is_noted():
    image = np.random.default_rng(0).random((16, 16))
    optics = {"numerical_aperture": 0.5, "wavelength": 0.52}
    result = unblur.deconvolve(image, spacing=0.1, optics=optics, psf_from="optics", numerical_aperture=1.3)
    assert result.details["microscope"]["pupil_radius"] == pytest.approx(1.3 * 0.1 / 0.52)
    assert "wavelength 0.52 cannot be right" in result.notes[0]


@pytest.mark.parametrize(
    ("spacing", "keywords", "message"),
    [
        (None, WATER, "needs spacing"),
        (0.1, {}, "needs numerical_aperture"),
        (65, WATER, "spacing is in micrometres"),
        (6.5e-8, WATER, "spacing is in micrometres"),
        (0.1, WATER | {"wavelength": 0.52}, "200 to 2000"),
        (0.1, WATER | {"numerical_aperture": 1.4}, "refractive_index above it"),
        (0.1, WATER | {"aberrations": [0] * 7}, "at most 6"),
        (0.1, WATER | {"beads": np.ones((9, 9))}, "both"),
    ],
)
def test_missing_or_impossible_optics_are_named(spacing, keywords, message):
    with pytest.raises(UnblurError, match=message):
        from_optics((9, 9), spacing, **keywords)
