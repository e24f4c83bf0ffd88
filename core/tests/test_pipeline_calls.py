"""The keywords of a call, its stages, progress and cancelling."""

import numpy as np
import pydantic
import pytest

import unblur
from unblur import UnblurError, frontend
from unblur.metrics import psnr
from unblur.progress import drain


@pytest.fixture
def oracle(make_method, shaken):
    """Finds the PSF of `shaken` and nothing else, and keeps what it was shown."""

    class Options(unblur.Options):
        iterations: int = pydantic.Field(3, ge=1, le=9, description="Steps to yield.")

    def estimate(observation, options):
        method.seen.append(observation)
        try:
            for done in range(options.iterations):
                yield unblur.Step(done=done / options.iterations, cost=9.0 - done, psf=shaken.psf)
        finally:
            method.ended += 1
        return unblur.Estimate(psf=shaken.psf * 7, notes=["It peeked."])

    method = make_method(estimate, Options=Options, seen=[], ended=0)
    return method


def test_a_psf_alone_is_applied_by_a_known_psf_method(oracle, shaken):
    result = unblur.deconvolve(shaken.blurred, method=oracle)
    np.testing.assert_allclose(result.psf, shaken.psf, atol=1e-7)
    assert psnr(result.image, shaken.sharp) > psnr(shaken.blurred, shaken.sharp) + 5
    assert list(result.details) == ["made-up", "tv"]
    assert "It peeked." in result.notes


def test_the_restorer_and_its_options_can_be_named(oracle, shaken):
    blind = unblur.deconvolve(
        shaken.blurred, method=oracle, restorer="richardson-lucy", restorer_options={"num_iter": 7}
    )
    known = unblur.deconvolve(shaken.blurred, psf=shaken.psf, method="richardson-lucy", num_iter=7)
    np.testing.assert_allclose(blind.image, known.image, atol=0.05)


def test_options_repeat_the_call_exactly(oracle, shaken):
    keywords = {
        "iterations": 2,
        "strength": 0.8,
        "region": np.s_[10:90, :100],
        "rng": np.random.default_rng(),
    }
    first = unblur.deconvolve(shaken.blurred, method=oracle, **keywords)
    again = unblur.deconvolve(shaken.blurred, **first.options)
    np.testing.assert_array_equal(again.image, first.image)
    assert oracle.seen[0].rng.random() == oracle.seen[1].rng.random()


def test_estimate_psf_stops_before_restoring(oracle, shaken):
    stages = set()
    psf = unblur.estimate_psf(shaken.blurred, method=oracle, progress=lambda step: stages.add(step.stage))
    np.testing.assert_allclose(psf, shaken.psf, atol=1e-7)
    assert stages == {"made-up"}


def test_the_psf_of_a_region_restores_the_whole(oracle, shaken):
    result = unblur.deconvolve(shaken.blurred, method=oracle, region=[(10, 90), (20, 70)])
    np.testing.assert_allclose(oracle.seen[0].grey * oracle.seen[0].gain, shaken.blurred[10:90, 20:70], 1e-6)
    np.testing.assert_array_equal(result.image, unblur.deconvolve(shaken.blurred, method=oracle).image)


def test_progress_rises_to_one_and_the_history_keeps_the_costs(oracle, shaken):
    done = []
    result = unblur.deconvolve(shaken.blurred, method=oracle, progress=lambda step: done.append(step.done))
    assert done == sorted(done)
    assert (done[0], done[-1]) == (0, 1)
    assert [step.cost for step in result.history if step.stage == "made-up"] == [9, 8, 7]


def test_an_exception_from_progress_cancels_and_lets_the_method_clean_up(oracle, shaken):
    def cancel(step):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        unblur.deconvolve(shaken.blurred, method=oracle, progress=cancel)
    assert oracle.ended == 1


def test_another_strength_reuses_the_psf_and_equals_a_fresh_run(oracle, shaken):
    first = unblur.deconvolve(shaken.blurred, method=oracle)
    reused = drain(frontend.steps(shaken.blurred, method=oracle, strength=0.1, reuse=first))
    assert len(oracle.seen) == 1
    assert not np.array_equal(reused.image, first.image)
    fresh = unblur.deconvolve(shaken.blurred, method=oracle, strength=0.1)
    np.testing.assert_array_equal(reused.image, fresh.image)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"method": "weiner"}, "Did you mean 'wiener'"),
        ({"iteration": 2}, "Did you mean 'iterations'"),
        ({"options": {"iterations": 10}}, "range is 1 to 9"),
        ({"iterations": "many"}, "iterations cannot be 'many'"),
        ({"iterations": 2, "options": {"iterations": 2}}, "twice"),
        ({"strength": 2}, "from 0 .* to 1"),
        ({"psf_size": 0}, "positive whole number"),
        ({"psf_size": 3.5}, "positive whole number"),
        ({"psf_size": (3, 3, 3)}, "2 of them"),
        ({"psf_size": 999}, "too small"),
        ({"psf_size": 9999}, "limit"),
        ({"spacing": -1}, "spacing"),
        ({"region": [(500, 600), (0, 9)]}, "inside the image"),
        ({"optics": {"wavelenght": 500}}, "Did you mean 'wavelength'"),
        ({"rng": -1}, "rng"),
        ({"psf": "disc:2"}, "leave the PSF out"),
        ({"method": "tv"}, "needs a PSF"),
    ],
)
def test_a_mistake_is_named_before_any_work(oracle, shaken, keywords, message):
    with pytest.raises(UnblurError, match=message):
        unblur.deconvolve(shaken.blurred, **{"method": oracle} | keywords)
    assert not oracle.seen


@pytest.mark.parametrize(
    ("image", "message"),
    [
        ("photo.jpg", r"unblur\.io\.read"),
        (np.zeros((0, 9)), "empty"),
        (np.ones(9), "axes"),
        (np.ones((9, 9), complex), "real numbers"),
        (None, "real numbers"),
        ([[1, 2], [3]], "rectangular"),
    ],
)
def test_what_is_no_image_is_refused(image, message):
    with pytest.raises(UnblurError, match=message):
        unblur.deconvolve(image)


def test_inputs_past_the_limits_are_refused_without_being_read():
    with pytest.raises(UnblurError, match=r"limit.*dask"):
        unblur.deconvolve(np.broadcast_to(np.uint8(1), (2**16, 2**16)))
    with pytest.raises(UnblurError, match="frames are above the limit"):
        unblur.deconvolve(np.broadcast_to(np.uint8(1), (20_000, 64, 64)), axes="FYX")


@pytest.mark.parametrize(
    "found",
    [
        None,
        unblur.Estimate(),
        unblur.Estimate(image=np.zeros((2, 2))),
        unblur.Estimate(image=np.full((160, 160), np.nan)),
        unblur.Estimate(psf=np.zeros((3, 3))),
        unblur.Estimate(psf=np.ones(3)),
    ],
)
def test_a_method_that_breaks_the_interface_is_named(make_method, shaken, found):
    def estimate(observation, options):
        yield unblur.Step(done=1)
        return found

    with pytest.raises(UnblurError, match="made-up failed on this image"):
        unblur.deconvolve(shaken.blurred, method=make_method(estimate))
