"""The training data, which needs no PyTorch."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from training import blurs, scenes
from training.simulator import SimulatedCamera
from unblur import psf_models

seeds = st.integers(0, 2**32)


def centre(psf):
    return np.subtract(ndimage.center_of_mass(psf), np.array(psf.shape) // 2)


@given(seeds)
def test_a_mistaken_psf_is_a_psf_and_does_not_move_the_scene(seed):
    rng = np.random.default_rng(seed)
    psf = blurs.random_psf(rng)
    told, error = blurs.mistaken(rng, psf)
    assert 0 <= error <= 0.7
    for each in (psf, told):
        assert each.min() >= 0
        assert each.sum() == pytest.approx(1, abs=1e-5)
    assert centre(told) == pytest.approx(centre(psf), abs=0.3)


@given(seeds)
def test_any_camera_keeps_an_even_grey(seed):
    rng = np.random.default_rng(seed)
    camera = SimulatedCamera.random(rng)
    photo = camera.shoot(rng, np.full((1 if camera.is_grey else 3, 48, 48), 0.6), blurs.random_psf(rng))
    np.testing.assert_allclose(255 * photo, np.round(255 * photo), atol=1e-4)
    assert photo.mean() == pytest.approx(0.6, abs=0.01)


def test_the_blur_is_of_the_light():
    rng = np.random.default_rng(0)
    cameras = (SimulatedCamera.random(rng) for _ in range(100))
    camera = replace(next(each for each in cameras if each.gamma > 2.1), is_grey=True)
    stripes = np.indices((1, 48, 48))[2] % 2
    assert camera.shoot(rng, stripes, psf_models.gaussian(2)).mean() > 0.62


def test_a_page_is_ink_on_paper(monkeypatch):
    monkeypatch.setattr(scenes, "photograph", lambda rng, side: np.full((3, side, side), 0.8))
    for seed in range(6):
        page = scenes.page(np.random.default_rng(seed), 96)[1]
        assert 0.02 < np.mean(np.abs(page - np.median(page)) > 0.2) < 0.5
