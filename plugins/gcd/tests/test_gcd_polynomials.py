"""The algebra: products of known factors must give those factors back."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from unblur.progress import drain
from unblur_gcd._blurs import Blurs
from unblur_gcd._cross_relation import cross_relation
from unblur_gcd._paper import gcd, gcd_2d
from unblur_gcd._rank import gcd_degree, gcd_of_many, gcd_shape, safe_grid

seeds = st.integers(0, 1000)


def assert_multiple(found, true, tolerance=1e-7):
    scale = np.vdot(found, true) / np.vdot(found, found)
    np.testing.assert_allclose(found * scale, true, atol=tolerance)


@given(seeds, st.integers(0, 9), st.integers(2, 5), st.booleans())
def test_degree_and_factor_of_products(seed, degree, count, is_complex):
    rng = np.random.default_rng(seed)
    factor = rng.normal(size=degree + 1) + (1j * rng.normal(size=degree + 1) if is_complex else 0)
    products = [np.convolve(factor, rng.normal(size=rng.integers(3, 20))) for _ in range(count)]
    assert gcd_degree(products) == degree
    assert_multiple(gcd(products, degree), factor)
    assert_multiple(gcd_of_many(products, degree), factor)


def test_noise_leaves_the_degree_and_nearly_the_factor():
    rng = np.random.default_rng(0)
    factor = np.array([1.0, 2, 3, 1, 2])
    products = [np.convolve(factor, rng.normal(size=8)) + rng.normal(0, 1e-3, 12) for _ in range(2)]
    assert gcd_degree(products) == 4
    assert_multiple(gcd(products, 4), factor, 0.02)


def test_three_polynomials_lose_what_only_pairs_share():
    products = [np.poly([0.5, -0.7, *roots]) for roots in ((2, -3), (-3, 0.1), (0.1, 2))]
    assert gcd_degree(products[:2]) == 3
    assert gcd_degree(products) == 2
    assert_multiple(gcd(products, 2), np.poly([0.5, -0.7]))


@given(seeds, st.tuples(st.integers(1, 6), st.integers(1, 6)), st.integers(2, 3))
def test_shape_and_factor_in_two_variables(seed, shape, count):
    rng = np.random.default_rng(seed)
    factor = rng.random(shape) + 0.1
    products = [signal.convolve2d(factor, rng.random(rng.integers(4, 9, 2))) for _ in range(count)]
    assert drain(gcd_shape(products)) == shape
    assert_multiple(drain(gcd_2d(products, shape, safe_grid(products, shape))), factor)


@pytest.mark.parametrize("count", [2, 3])
def test_cross_relation_is_the_variance_of_crossed_convolutions(count):
    rng = np.random.default_rng(0)
    frames, psfs = rng.random((count, 20, 17)), rng.random((count, 3, 4))
    crossed = [[signal.convolve2d(frame, psf, "valid") for psf in psfs] for frame in frames]
    expected = sum(np.var(crossed[i][j] - crossed[j][i]) for i in range(count) for j in range(i))
    taps = np.moveaxis(psfs, 0, -1).ravel()
    matrix = drain(cross_relation(frames[:, None], (3, 4))).matrix()
    assert taps @ matrix @ taps == pytest.approx(expected / (count - 1))


@given(seeds, st.integers(2, 3))
def test_shifted_blurs_are_convolutions_and_their_jacobian_is_their_derivative(seed, count):
    rng = np.random.default_rng(seed)
    blurs = Blurs(rng.random((count, 3, 4)), rng.normal(size=(count, 2, 7)))
    np.testing.assert_allclose(blurs.psfs()[1], signal.convolve2d(blurs.taps[1], np.outer(*blurs.kernels[1])))
    step = rng.normal(0, 1e-6, blurs.jacobian().shape[1])
    change = (blurs.moved(step).psfs() - blurs.moved(-step).psfs()) / 2
    np.testing.assert_allclose(blurs.jacobian() @ step, change.ravel(), atol=1e-12)
