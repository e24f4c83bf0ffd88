"""The conformance suite passes a sound method, and rejects one that is wrong in each way that it checks.

Each plugin's own tests run the suite on it. The core's methods are run here.
"""

import threading
import time

import numpy as np
import pydantic
import pytest
from scipy import ndimage

import unblur
from unblur.testing import CHECKS, check_method


@pytest.mark.parametrize("name", ["tv", "richardson-lucy", "wiener"])
def test_the_cores_methods_conform(name):
    check_method(name)


def sharpened(observation):
    return 2 * observation.planes - ndimage.gaussian_filter(observation.planes, (0, 1.5, 1.5))


def sound(observation, options):
    yield unblur.Step(done=0.5)
    return unblur.Estimate(image=sharpened(observation))


def trims_odd_sides(observation, options):
    yield unblur.Step(done=1)
    return unblur.Estimate(image=sharpened(observation)[:, : observation.grey.shape[0] // 2 * 2])


def crashes_on_small_images(observation, options):
    observation.grey[20, 20]
    return (yield from sound(observation, options))


def refuses_doubles(observation, options):
    if observation.planes.dtype != np.float32:
        raise TypeError("only float32")
    return (yield from sound(observation, options))


def has_an_absolute_epsilon(observation, options):
    yield unblur.Step(done=1)
    return unblur.Estimate(image=sharpened(observation) * observation.gain / (observation.gain + 1e-8))


def draws_its_own_numbers(observation, options):
    yield unblur.Step(done=1)
    noise = np.random.default_rng().normal(0, 1e-5, observation.planes.shape)
    return unblur.Estimate(image=sharpened(observation) + noise)


def is_silent(observation, options):
    yield from ()
    return unblur.Estimate(image=sharpened(observation))


def goes_backwards(observation, options):
    yield unblur.Step(done=0.9)
    return (yield from sound(observation, options))


def counts_in_percent(observation, options):
    yield unblur.Step(done=100)
    return unblur.Estimate(image=sharpened(observation))


def ignores_cancel(observation, options):
    for done in (0.3, 0.6, 0.9):
        try:  # noqa: SIM105
            yield unblur.Step(done=done)
        except GeneratorExit:
            pass
    return unblur.Estimate(image=sharpened(observation))


def works_in_one_stretch(observation, options):
    end = time.process_time() + 1.1
    while time.process_time() < end:
        pass
    return (yield from sound(observation, options))


def leaves_a_thread(observation, options):
    finished = threading.Event()
    threading.Thread(target=finished.wait, args=(30,), daemon=True).start()
    yield unblur.Step(done=0.5)
    finished.set()
    return unblur.Estimate(image=sharpened(observation))


def does_nothing(observation, options):
    yield unblur.Step(done=1)
    return unblur.Estimate(image=observation.planes)


@pytest.fixture
def with_example(make_method):
    sharp = unblur.samples.load("camera")[40:136, 60:156].astype(np.float32)
    example = unblur.Example(blurred=ndimage.gaussian_filter(sharp, 1.5), sharp=sharp)
    return lambda estimate, **more: make_method(estimate, example=staticmethod(lambda: example), **more)


def test_a_sound_method_passes(with_example):
    check_method(with_example(sound))


@pytest.mark.filterwarnings("ignore::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(
    ("check", "estimate", "cause"),
    [
        ("shapes", trims_odd_sides, "has shape"),
        ("shapes", crashes_on_small_images, "IndexError"),
        ("types", refuses_doubles, "only float32"),
        ("types", has_an_absolute_epsilon, "units"),
        ("determinism", draws_its_own_numbers, "equal calls differ"),
        ("progress", is_silent, "no Step"),
        ("progress", goes_backwards, "must rise"),
        ("progress", counts_in_percent, "within 0 to 1"),
        ("cancel", ignores_cancel, "ignored GeneratorExit"),
        ("cancel", works_in_one_stretch, "yield more often"),
        ("cancel", leaves_a_thread, "thread"),
        ("improvement", does_nothing, "gains -?0.0 dB"),
    ],
    ids=lambda value: getattr(value, "__name__", ""),
)
def test_a_wrong_method_is_rejected_by_the_check_for_its_fault(with_example, check, estimate, cause):
    assert check in CHECKS
    with pytest.raises(AssertionError, match=f"{check}: .*{cause}"):
        check_method(with_example(estimate), check)


@pytest.mark.parametrize(
    ("field", "cause"),
    [
        (pydantic.Field(3), "no description"),
        (pydantic.Field(description="Iterations."), "no default"),
        (pydantic.Field(0, ge=1, description="Iterations."), "cannot be 0"),
    ],
)
def test_wrong_options_are_rejected(with_example, field, cause):
    options = pydantic.create_model("Options", __base__=unblur.Options, iterations=(int, field))
    with pytest.raises(AssertionError, match=f"options: .*{cause}"):
        check_method(with_example(sound, Options=options))


def test_a_method_without_an_example_is_rejected(make_method):
    with pytest.raises(AssertionError, match="example"):
        check_method(make_method(sound))
