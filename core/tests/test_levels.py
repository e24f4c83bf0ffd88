import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import signal

from unblur.numerics.levels import Fit, Levels, Patches, Survey, adapt


def scattered(count, shape=(96, 96)):
    return 2.0 * np.random.default_rng(0).integers(count, size=shape) - (count - 1)


def patches(image, side):
    return Patches(image, (side, side), 4000, np.random.default_rng(0))


@pytest.mark.parametrize(("count", "printed"), [(2, 1), (4, 8.2), (8, 37), (16, 152.2), (64, 2456.2)])
def test_dispersion_constant_is_that_of_the_papers_table(count, printed):
    assert Levels(count).dispersion_constant == pytest.approx(printed)


@given(st.integers(2, 16), st.floats(-1e3, 1e3), st.floats(1e-3, 1e3))
def test_levels_are_found_through_noise_in_any_units(count, middle, unit):
    noise = np.random.default_rng(1).normal(0, 0.15, (96, 96))
    found = Levels.find(middle + unit * (scattered(count) + noise))
    assert found.count == count
    np.testing.assert_allclose(found.values, Levels(count, middle, unit).values, atol=0.03 * unit, rtol=0)


@given(st.integers(2, 256), st.floats(-400, 400))
def test_rounding_gives_the_nearest_level(count, value):
    levels = Levels(count, 3.0, 0.7)
    assert abs(levels.round(np.array(value)) - value) == pytest.approx(abs(levels.values - value).min())


def test_a_continuum_has_no_clarity_and_the_error_of_chance():
    continuum = np.linspace(-4, 4, 8001)
    assert Levels(4).clarity(continuum) == pytest.approx(0, abs=1e-3)
    assert Levels(4).error(continuum) == pytest.approx(1 / 3, abs=1e-3)
    assert Levels(4).clarity(scattered(4)) == 1
    assert Levels(4).clarity(np.ones(100)) == 0


def test_a_constant_rounds_to_itself():
    flat = np.full(50, 0.25)
    np.testing.assert_allclose(Levels.find(flat).round(flat), flat)


@pytest.mark.parametrize("shape", [(3, 3), (2, 5)])
def test_regression_recovers_a_convolution(shape):
    image, taps = scattered(8), np.random.default_rng(2).normal(size=shape)
    sample = Patches(image, shape, 500, np.random.default_rng(0))
    found, bias = sample.regress(signal.convolve(image, taps, "valid") + 7)
    np.testing.assert_allclose(found, taps, atol=1e-8)
    assert bias == pytest.approx(7)


def test_a_start_is_a_spike_or_the_inverse_of_the_guess():
    sample, guess = patches(scattered(2), 7), np.array([[0, 1, 0.3]])
    assert np.argwhere(abs(sample.start((-1, 2))) > 1e-9).tolist() == [[2, 5]]
    np.testing.assert_allclose(sample.start(guess=guess)[3, 3:6], [1, -0.3, 0.09], atol=0.02)


@pytest.mark.parametrize("side", [8, 9])
def test_search_finds_the_levels_and_the_blur(side):
    psf = np.outer([0.2, 1, 0.3], [0.25, 1, 0.1])
    blurred = signal.convolve(scattered(4), psf, "valid")
    image = blurred / blurred.std()
    sample = patches(image, side)
    fit = sample.search(sample.start(), None)
    assert (fit.count, fit.is_clear) == (4, True)
    found, _ = fit.blur(image, 3, np.random.default_rng(0))
    np.testing.assert_allclose(found * blurred.std(), psf, atol=1e-6)


def test_any_filter_is_brought_to_level_units():
    fit = Fit.of(np.ones((1, 1)), 10 + 5 * scattered(4), None)
    assert (fit.count, fit.taps.item(), fit.bias) == pytest.approx((4, 0.2, -2))


def test_a_diverging_step_is_halved_until_it_converges():
    def sweep(taps, step):
        # Descent on x^2 is stable only for steps under 1.
        after = taps * (1 - 2 * step) ** 9
        return after, float(after @ after)

    states = list(adapt(sweep, np.ones(1), 6.0, [1, 1, 1]))
    assert [step for *_, step in states] == [6, 0.75, 0.75, 0.75]
    assert states[-1][1] < 1e-12


def test_a_sweep_that_never_converges_leaves_the_start():
    *_, (taps, cost, _) = adapt(lambda taps, step: (taps, np.nan if step else 1.0), np.ones(1), 1, [1] * 50)
    assert (taps.item(), cost) == (1, 1)


def test_each_colour_is_rounded_to_its_own_levels():
    sharp = np.stack([0.5 + 0.3 * scattered(2), 0.2 - 0.1 * scattered(2)])
    restored = sharp + np.random.default_rng(1).normal(0, 0.01, sharp.shape)
    levels, notes = Survey(restored).conclude(restored, None, rounded=True)
    np.testing.assert_allclose(restored, sharp, atol=1e-3)
    assert (levels.count, notes) == (2, [])


@pytest.mark.parametrize("draw", ["normal", "laplace"])
def test_a_kurtosis_that_is_not_below_three_is_noted(draw):
    planes = getattr(np.random.default_rng(0), draw)(size=(1, 96, 96))
    assert "kurtosis" in Survey(planes).conclude(planes, 2, rounded=False)[1][0]


def test_refining_moves_a_one_sided_filter_into_its_corner():
    sharp = scattered(2)
    blurred = signal.lfilter([1], [1, -0.5, 0.3, -0.2, 0.1], sharp)
    fit = patches(blurred, 5).refine(Fit.of(np.array([[0, 0, 1, -0.5, 0.3]]), sharp, 2))
    np.testing.assert_allclose(signal.convolve(blurred, fit.undelayed_taps, "same"), sharp, atol=1e-6)
    assert fit.delay[1] == -2
