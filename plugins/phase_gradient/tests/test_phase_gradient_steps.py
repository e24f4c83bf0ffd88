"""The loop's steps against the paper's equations, and the search's gradient against differences."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from unblur_phase_gradient._loop import constrain_phase, descend
from unblur_phase_gradient._problem import Problem
from unblur_phase_gradient._search import Quotient

seeds = st.integers(0, 999)


def spectra(seed, count):
    return np.random.default_rng(seed).normal(size=(count, 6, 5, 2)) @ [1, 1j]


@given(seeds)
def test_the_phase_step_keeps_the_amplitude_and_takes_the_nearer_phase(seed):
    spectrum, other = spectra(seed, 2)
    axis = other / abs(other)
    moved = constrain_phase(spectrum, axis)
    np.testing.assert_allclose(abs(moved), abs(spectrum))
    np.testing.assert_allclose((moved / axis).imag, 0, atol=1e-12)
    assert np.all(abs(moved - spectrum) <= abs(-moved - spectrum))


@given(seeds, st.booleans())
def test_no_other_step_length_gives_a_lower_cost(seed, natural):
    factor, other, blurred = spectra(seed, 3)
    step = descend(factor, other, blurred, factor / abs(factor) if natural else None, 0.0) - factor
    shorter, exact, longer = (np.linalg.norm(blurred - (factor + n * step) * other) for n in (0.99, 1, 1.01))
    assert exact < min(shorter, longer)


@given(seeds)
def test_the_natural_step_moves_only_the_amplitude(seed):
    factor, other, blurred = spectra(seed, 3)
    moved = descend(factor, other, blurred, factor / abs(factor), 0.0)
    np.testing.assert_allclose((moved / factor).imag, 0, atol=1e-9)


def test_the_searchs_gradient_is_that_of_its_cost():
    rng = np.random.default_rng(0)
    blurred = signal.convolve(rng.random((12, 12)), rng.random((3, 3)))
    problem = Problem.around(blurred, np.pad(np.ones((12, 12), bool), 1), (3, 3))
    taps, change = problem.random_psf(rng), rng.normal(0, 1e-7, (3, 3))
    change -= change.mean()
    _, gradient = Quotient(problem, taps, 1e-2).normal_equations(rng)
    after, before = (Quotient(problem, taps + n * change, 1e-2).cost for n in (1, -1))
    np.testing.assert_allclose((after - before) / 4, gradient @ change.ravel(), rtol=1e-4)
