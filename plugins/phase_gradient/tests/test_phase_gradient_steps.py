"""The loop's steps against the paper's equations, and the search's gradient against differences."""

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from unblur_phase_gradient._loop import constrain_phase, descend
from unblur_phase_gradient._problem import Problem
from unblur_phase_gradient._search import Quotient

seeds, widths = st.integers(0, 999), st.integers(5, 8)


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


def stepped(seed, width, descent):
    """The whole spectra of a factor, the other and the image, and the step that the factor takes."""
    whole = np.fft.fft2(np.random.default_rng(seed).normal(size=(3, 6, width)))
    factor, other, blurred = whole[..., : width // 2 + 1]
    # Either sign of the axis stands for the same phase modulo pi.
    axis = None if descent == "plain" else factor / abs(factor) * np.sign(other.real)
    step = descend(factor, other, blurred, axis, width=width, descent=descent) - factor
    return *whole, np.fft.fft2(np.fft.irfft2(step, (6, width)))


@given(seeds, widths, st.sampled_from(["natural", "plain", "printed", "pointwise"]))
def test_no_other_step_length_gives_a_lower_cost(seed, width, descent):
    factor, other, blurred, step = stepped(seed, width, descent)
    shorter, exact, longer = (np.linalg.norm(blurred - (factor + n * step) * other) for n in (0.99, 1, 1.01))
    assert exact < min(shorter, longer)


@given(seeds, widths)
def test_the_natural_step_moves_only_the_amplitude(seed, width):
    factor, _, _, step = stepped(seed, width, "natural")
    np.testing.assert_allclose((step / factor).imag, 0, atol=1e-9)


@given(seeds, widths, st.sampled_from(["printed", "pointwise"]))
def test_the_printed_step_is_that_of_equations_4_5_and_8(seed, width, descent):
    factor, other, blurred, step = stepped(seed, width, descent)
    amplitude, unit, residual = abs(factor), factor / abs(factor), blurred - factor * other
    gradient = -2 * (unit * other * residual.conj()).real
    direction = unit * (
        gradient @ amplitude.T @ amplitude if descent == "printed" else gradient * amplitude**2
    )
    alpha = -np.sum((direction * other * residual.conj()).real) / np.sum(abs(direction * other) ** 2)
    np.testing.assert_allclose(step, -alpha * direction, atol=1e-9)


def test_the_searchs_gradient_is_that_of_its_cost():
    rng = np.random.default_rng(0)
    blurred = signal.convolve(rng.random((12, 12)), rng.random((3, 3)))
    problem = Problem.around(blurred, np.pad(np.ones((12, 12), bool), 1), (3, 3))
    taps, change = problem.random_psf(rng), rng.normal(0, 1e-7, (3, 3))
    change -= change.mean()
    _, gradient = Quotient(problem, taps, 1e-2).normal_equations(rng)
    after, before = (Quotient(problem, taps + n * change, 1e-2).cost for n in (1, -1))
    np.testing.assert_allclose((after - before) / 4, gradient @ change.ravel(), rtol=1e-4)
