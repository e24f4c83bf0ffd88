"""Photos of codes: part of the frame, tilted, unevenly lit, and blurred in light."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import unblur
from unblur import psf_models
from unblur.numerics.fourier import convolve
from unblur.progress import drain
from unblur_cma_fir._bars.reading import read
from unblur_cma_fir._recognition import is_a_code


def bar_widths(seed):
    return np.random.default_rng(seed).choice([1, 2, 3, 4], 55, p=[0.5, 0.27, 0.15, 0.08])


def bars(widths):
    row = np.repeat(np.arange(len(widths)) % 2, widths)
    return np.pad(np.tile(row, (45, 1)), 12, constant_values=1)


def matrix():
    return np.pad(np.random.default_rng(1).integers(2, size=(25, 25)), 4, constant_values=1)


def shoot(label, module, psf, turn=0.1):
    """The 8-bit photo, and where it has ink and where paper, from 0 to 1."""
    side = int(1.2 * module * max(label.shape))
    rows, columns = (np.indices((3 * side,) * 2) + 0.5) / 3 - side / 2
    places = (columns + 1j * rows) * np.exp(1j * turn) / (1 + 0.1 * columns / side) / module
    at = [places.imag + len(label) / 2 - 0.5, places.real + label.shape[1] / 2 - 0.5]
    fine = ndimage.map_coordinates(1.0 * label, at, order=0, mode="grid-constant", cval=0.3)
    truth = fine.reshape(side, 3, side, 3).mean(axis=(1, 3))
    light = convolve((0.05 + truth) * np.linspace(0.35, 0.8, side), psf)
    noise = np.random.default_rng(0).normal(0, 1, light.shape)
    return (255 * light ** (1 / 2.2) + noise).round().astype(np.uint8), truth


def likeness(image, truth):
    """The correlation in the middle of the frame, which the code fills."""
    middle = np.s_[int(0.42 * len(truth)) : int(0.58 * len(truth)), len(truth) // 4 : -len(truth) // 4]
    return np.corrcoef(image[middle].ravel(), truth[middle].ravel())[0, 1]


@settings(max_examples=3)
@given(st.integers(0, 99), st.floats(1.6, 2.5), st.floats(1, 2.2), st.floats(-0.3, 0.3))
def test_every_width_is_found_through_a_blur_of_several_modules(seed, module, radius, turn):
    photo, _ = shoot(bars(bar_widths(seed)), module, psf_models.disc(radius * module), turn)
    np.testing.assert_array_equal(drain(read(photo / 255)).scan.widths, bar_widths(seed))


@pytest.mark.parametrize("module", [2, 5.5])
def test_a_bar_code_is_chosen_for_and_redrawn_in_place(module):
    photo, truth = shoot(bars(bar_widths(0)), module, psf_models.disc(2 * module))
    result = unblur.deconvolve(photo)
    assert result.method == "cma-fir"
    assert "sequence detection" in result.algorithm
    assert likeness(photo, truth) < 0.6
    assert likeness(result.image, truth) > 0.9
    np.testing.assert_allclose(result.image[:20], photo[:20], atol=1e-3)
    assert unblur.numerics.psf.covariance(result.psf)[0, 0] == pytest.approx(module**2, rel=0.3)


def test_a_colour_photo_keeps_its_colours_and_can_be_rounded():
    photo, truth = shoot(bars(bar_widths(0)), 2, psf_models.disc(4))
    tinted = photo[..., None] * np.array([1, 0.8, 0.5])
    image = unblur.deconvolve(tinted).image
    np.testing.assert_allclose(image[..., 2], image[..., 0] / 2, atol=0.01)
    rounded = unblur.deconvolve(tinted, method="cma-fir", round_to_levels=True).image[..., 0]
    assert len(np.unique(rounded.round(3))) == 2
    assert likeness(rounded, truth) > 0.85


def test_a_matrix_code_is_restored_in_uneven_light():
    photo, truth = shoot(matrix(), 4, psf_models.motion(9.5, 38))
    result = unblur.deconvolve(photo, method="cma-fir")
    assert "photo's light" in result.algorithm
    assert likeness(photo, truth) < 0.75
    assert likeness(result.image, truth) > 0.9


@pytest.mark.parametrize("label", [matrix(), bars(bar_widths(0))], ids=["matrix", "bars"])
def test_a_sharp_photo_of_a_code_is_unchanged(label):
    photo, _ = shoot(label, 4, psf_models.gaussian(0.5))
    result = unblur.deconvolve(photo)
    assert (result.method, result.confidence) == ("cma-fir", 0)
    assert "is sharp" in result.notes[0]
    np.testing.assert_array_equal(result.image, photo)


def test_a_known_psf_still_goes_to_a_known_psf_method():
    photo, _ = shoot(matrix(), 4, psf_models.gaussian(0.7))
    method, frames = unblur.methods()["cma-fir"], [photo[None] / 255]
    assert method.suitability(unblur.Observation(frames=frames)) > 0.5
    assert method.suitability(unblur.Observation(frames=frames, psf=psf_models.gaussian(0.7))) == 0


def lookalikes():
    rows, columns = np.indices((100, 120))
    yield from (unblur.samples.load(name) / 255 for name in ("camera", "text", "gravel", "clock"))
    labels = [
        bars(np.full(55, 2)),
        bars(np.resize([1, 3], 55)),
        bars(np.where(np.arange(55) % 20 == 10, 16, bar_widths(0))),
        np.pad((rows // 4 + columns // 4) % 2, 9, constant_values=1),
        (rows % 8 < 3) | ((columns + 9 * (rows // 8)) % 18 < 3),
    ]
    yield from (shoot(label, 2, psf_models.gaussian(1))[0] / 255 for label in labels)
    folds = ndimage.gaussian_filter1d(np.random.default_rng(0).normal(size=300), 2)
    yield np.tile(0.5 + 0.3 * folds, (200, 1))


def test_photos_print_stripes_squares_bricks_and_a_curtain_are_not_codes():
    assert [is_a_code(image) for image in lookalikes()] == 10 * [False]


def test_a_real_photo_out_of_focus_can_then_be_read(data_folder):
    name = "upca-6_07"
    zxingcpp = pytest.importorskip("zxingcpp")
    photo = unblur.io.read(data_folder / f"codes/{name}.png").data
    text = json.loads((data_folder / "codes/texts.json").read_text())[name]
    restored = unblur.deconvolve(photo).image.clip(0, 255).round().astype(np.uint8)
    assert not zxingcpp.read_barcodes(photo)
    assert [code.text.lstrip("0") for code in zxingcpp.read_barcodes(restored)] == [text.strip().lstrip("0")]
