import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from unblur import psf_models
from unblur.numerics import psf as tools


def covariance(psf):
    return np.cov(np.indices(psf.shape).reshape(psf.ndim, -1), aweights=psf.ravel(), bias=True)


@given(
    psf=st.one_of(
        st.builds(psf_models.gaussian, st.floats(0.1, 6), st.sampled_from([2, 3])),
        st.builds(psf_models.disc, st.floats(0.1, 20)),
        st.builds(psf_models.motion, st.floats(0.1, 40), st.floats(-360, 360)),
        st.builds(psf_models.shake, st.integers(1, 41), st.integers(0, 99)),
    )
)
def test_every_model_is_centred_and_sums_to_one(psf):
    assert psf.min() >= 0
    assert psf.sum() == pytest.approx(1, abs=1e-5)
    assert ndimage.center_of_mass(psf) == pytest.approx([side // 2 for side in psf.shape], abs=0.05)


def test_the_models_have_the_variances_of_their_shapes():
    np.testing.assert_allclose(covariance(psf_models.gaussian(2.5)), 2.5**2 * np.eye(2), atol=0.02)
    np.testing.assert_allclose(covariance(psf_models.disc(9)), 9**2 / 4 * np.eye(2), atol=0.2)
    assert np.linalg.eigvalsh(covariance(psf_models.motion(22, 30)))[-1] == pytest.approx(22**2 / 12, 0.02)


def test_level_motion_is_a_box_and_angles_turn_clockwise():
    np.testing.assert_allclose(psf_models.motion(5)[2], 0.2)
    assert covariance(psf_models.motion(9, 45))[0, 1] > 0


def test_shakes_differ_by_seed_alone():
    np.testing.assert_array_equal(psf_models.shake(15, 1), psf_models.shake(15, 1))
    assert not np.allclose(psf_models.shake(15, 1), psf_models.shake(15, 2))


@given(old=st.tuples(*[st.integers(1, 9)] * 2), new=st.tuples(*[st.integers(1, 9)] * 2))
def test_reshaping_keeps_the_origin(old, new):
    assert tools.is_identity(tools.with_shape(tools.identity(old), new))


def test_recentring_undoes_a_shift():
    psf = np.pad(psf_models.disc(2), 4)
    np.testing.assert_allclose(tools.recentre(np.roll(psf, (3, -2), (0, 1))), psf, atol=1e-7)
