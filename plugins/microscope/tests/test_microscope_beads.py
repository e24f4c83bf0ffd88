"""A PSF distilled from beads."""

import numpy as np
import pytest
from scipy import ndimage, signal

import unblur
from unblur import UnblurError
from unblur.numerics.psf import with_shape

SIGMAS = np.array([2.0, 1.3, 1.3])
PLACES = [(11.3, 14.5, 15.2), (12.5, 15.1, 48.7), (10.8, 47.6, 16.4), (13.1, 49.2, 47.5), (12, 31.4, 32.3)]


def spot(shape, centre, sigmas=SIGMAS):
    offsets = np.ix_(*((np.arange(n) - c) / s for n, c, s in zip(shape, centre, sigmas, strict=True)))
    return np.exp(-sum(offset**2 for offset in offsets) / 2)


def slide(places=PLACES, extra=0):
    light = sum(spot((24, 64, 64), place) * (600 + 100 * n) for n, place in enumerate(places))
    return np.random.default_rng(0).poisson(light + extra + 100).astype(np.uint16)


def distilled(image, **keywords):
    keywords |= {"axes": "ZYX"[-image.ndim :], "restorer_options": {"num_iter": 1}}
    return unblur.deconvolve(image, method="microscope", psf_from="beads", **keywords)


def misplaced_light(psf):
    true = spot(psf.shape, np.array(psf.shape) // 2, SIGMAS[-psf.ndim :])
    return np.abs(psf - true / true.sum()).sum() / 2


def test_beads_between_pixels_on_an_offset_give_their_psf_centred():
    result = distilled(slide())
    assert result.details["microscope"]["bead_count"] == 5
    assert misplaced_light(result.psf) < 0.04
    assert ndimage.center_of_mass(result.psf) == pytest.approx(np.array(result.psf.shape) // 2, abs=0.06)


def test_one_plane_of_beads_gives_a_flat_psf_of_the_size_asked():
    psf = distilled(slide()[12], psf_size=13).psf
    assert psf.shape == (13, 13)
    assert misplaced_light(psf) < 0.05


def test_clumps_pairs_and_beads_on_the_border_are_left_out():
    clump = 900 * spot((24, 64, 64), (12, 31, 32), (2.5, 2.6, 2.6))
    result = distilled(slide([*PLACES[:4], (12, 0, 31), (12, 31, 54), (12, 31, 59)], clump))
    assert result.details["microscope"]["bead_count"] == 4
    assert misplaced_light(result.psf) < 0.06


def test_widefield_beads_keep_their_haze_and_its_asymmetry():
    optics = {"psf_from": "optics", "numerical_aperture": 1.2, "aberrations": 0.5, "psf_size": (21, 41, 41)}
    points = np.zeros((21, 96, 96))
    points[10, 24::48, 24::48] = 1e6
    true = unblur.estimate_psf(points, axes="ZYX", spacing=(0.2, 0.1, 0.1), **optics)
    result = distilled(np.random.default_rng(0).poisson(signal.fftconvolve(points, true, "same") + 100))
    assert result.details["microscope"]["bead_count"] == 4
    assert np.corrcoef(with_shape(result.psf, true.shape).ravel(), true.ravel())[0, 1] > 0.99
    assert result.psf[4].sum() > 0.6 * result.psf[10].sum()


def test_a_separate_stack_of_beads_with_a_hot_pixel_serves_on_the_command_line(cli):
    beads = slide()
    beads[2, 5, 30] = 60_000
    np.save("beads.npy", beads)
    np.save("cell.npy", slide()[2:22, :24, :24])
    assert (
        cli("restore", "cell.npy", "--axes", "ZYX", "--beads", "beads.npy", "--save-psf", "psf.npy").code == 0
    )
    assert misplaced_light(np.load("psf.npy")) < 0.04


@pytest.mark.parametrize(
    ("beads", "message"),
    [
        (slide([(-99, 0, 0)]), "No bead stands out"),
        (np.zeros((9, 9, 9)), "No bead stands out"),
        (np.minimum(slide(), 300), "unsaturated"),
        (np.ones((9, 9)), "3-D array"),
        (np.full((9, 9, 9), np.nan), "NaN"),
    ],
    ids=["noise", "blank", "saturated", "flat", "missing"],
)
def test_useless_beads_are_named(beads, message):
    with pytest.raises(UnblurError, match=message):
        distilled(slide(), beads=beads)
