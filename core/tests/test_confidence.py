"""A method's confidence on its way to the result, the command line and the files."""

import json

import dask.array
import numpy as np
import pytest

import unblur
from unblur import frontend
from unblur._pipeline.run import run
from unblur.progress import drain

GREY = np.random.default_rng(0).random((40, 44), np.float32)
BOX = np.ones((3, 3))

PLUGIN = """
import numpy as np
import unblur

class Sure(unblur.Deconvolver):
    name, interface_version = "sure", 1
    summary = suits = does_not_suit = reference = "For a test"

    def suitability(self, observation):
        return 1.0

    def estimate(self, observation, options):
        yield unblur.Step(done=1)
        return unblur.Estimate(psf=np.ones((3, 3)), restorer="wiener", confidence=0.625 - 1 / 256)

@unblur.hookimpl
def unblur_deconvolvers():
    return [Sure()]
"""
SURE = 0.625 - 1 / 256


@pytest.fixture
def saying(make_method):
    """Make a method that gives these confidences in turn, and fails if it is run more often."""

    def make(*confidences, takes=None, **found):
        left = list(confidences)

        def estimate(observation, options):
            yield unblur.Step(done=1)
            given = found or {"psf": BOX, "restorer": "wiener"}
            return unblur.Estimate(confidence=left.pop(0), **given)

        return make_method(estimate, takes=takes or unblur.Takes())

    return make


@pytest.fixture
def sure(install_plugin):
    install_plugin("unblur-sure", PLUGIN)


@pytest.mark.parametrize("said", [0, 1, 0.9, np.float32(0.5)])
@pytest.mark.parametrize("found", [{}, {"image": GREY}, {"psf": np.ones((1, 1))}])
def test_the_result_and_its_record_have_the_methods_confidence_as_a_float(saying, said, found):
    result = unblur.deconvolve(GREY, method=saying(said, **found))
    assert type(result.confidence) is float
    assert result.confidence == result.record["confidence"] == said


def test_there_is_none_if_the_method_does_not_say_or_the_psf_is_known(saying):
    restorer = saying(0.5, 0.5, takes=unblur.Takes(psf="required"), image=GREY)
    for keywords in ({"method": saying(None), "restorer": restorer}, {"method": restorer, "psf": BOX}):
        result = unblur.deconvolve(GREY, **keywords)
        assert result.confidence is None
        assert "confidence" not in result.record


@pytest.mark.parametrize("said", [-0.1, 62, np.nan, np.inf, "high", True, 0.5j, [0.5], np.array([0.1, 0.2])])
def test_any_other_value_is_refused(saying, said):
    with pytest.raises(unblur.UnblurError, match=r"made-up failed.*confidence is .*not a number from 0 to 1"):
        unblur.deconvolve(GREY, method=saying(said))


def test_each_item_has_its_own_and_nan_stands_where_none_was_given(saying):
    series = np.array([[GREY, GREY], [0 * GREY, GREY], [GREY, GREY]])
    result = unblur.deconvolve(series, axes="TCYX", method=saying(0.1, 0.2, 0.3, None, 0.9))
    np.testing.assert_array_equal(result.confidence, [[0.1, 0.2], [np.nan, 0.3], [np.nan, 0.9]])
    assert result.confidence.shape == result.blur.error.shape
    assert frontend.confidence_text(result.confidence) == "10% to 90%"
    assert unblur.deconvolve(series[0], axes="CYX", method=saying(None, None)).confidence is None


@pytest.mark.parametrize(("confidence", "text"), [(None, ""), (0.0, "0%"), (np.array([0.499, 0.501]), "50%")])
def test_it_reads_as_a_whole_percentage(confidence, text):
    assert frontend.confidence_text(confidence) == text


def test_it_is_kept_when_the_search_is_reused_or_nothing_is_restored(saying):
    method = saying(0.7)
    first = drain(run(GREY, {"method": method}, psf_only=True, reuse=None))
    again = drain(frontend.steps(GREY, method=method, strength=0.1, reuse=first))
    assert first.confidence == again.confidence == 0.7


@pytest.mark.parametrize(("repeats", "keywords"), [(1, {}), (12, {"max_memory": 16_000_000})])
def test_a_lazy_result_has_it_before_it_is_read(saying, repeats, keywords):
    lazy = dask.array.from_array(np.tile(GREY, (repeats, repeats)))
    result = unblur.deconvolve(lazy, method=saying(0.7), **keywords)
    assert (result.image.npartitions > 1) == (repeats > 1)
    assert result.confidence == 0.7
    result.image.compute()


def test_after_merging_it_is_that_of_the_method_that_found_the_remaining_blur(saying, sure):
    merging = saying(None, takes=unblur.Takes(max_frames=None), image=GREY, still_blurred=True)
    result = unblur.deconvolve([GREY, GREY], method=merging)
    assert (list(result.details), result.confidence) == (["made-up", "sure", "wiener"], SURE)


def test_the_command_tells_draws_and_stores_it(cli, sure, drawn):
    unblur.io.write("a.tif", GREY)
    assert (
        "(sure, PSF 3x3, confidence 62%, " in cli("restore", "a.tif", "-o", "b.tif", "--report", "r.png").out
    )
    assert {"After (sure), confidence 62%", frontend.CONFIDENCE_MEANING} <= set(drawn)
    record = unblur.io.read("b.tif").record
    assert (record["format_version"], record["confidence"]) == (1, SURE)
    assert json.loads(cli("restore", "a.tif", "-o", "c.tif", "--json").out)["confidence"] == SURE


def test_the_command_shows_none_for_a_known_psf(cli, drawn):
    unblur.io.write("a.tif", GREY)
    known = ("restore", "a.tif", "--psf", "disc:1", "--method", "wiener", "--overwrite")
    assert "confidence" not in (cli(*known, "--report", "r.png").out + "".join(drawn)).lower()
    assert json.loads(cli(*known, "--json").out)["confidence"] is None


def test_json_has_a_list_for_a_series(cli, sure):
    unblur.io.write("a.tif", np.array([GREY, 0 * GREY]), axes="TYX")
    assert json.loads(cli("restore", "a.tif", "-o", "b.tif", "--json").out)["confidence"] == [SURE, None]
    assert unblur.io.read("b.tif").record["confidence"] == [SURE, "nan"]


def test_a_comparison_shows_it_for_the_methods_that_give_one(cli, sure, drawn, monkeypatch):
    for name, method in unblur.methods().items():
        if name not in ("sure", "wiener"):
            monkeypatch.setattr(method, "takes", unblur.Takes(min_side=10**6))
    unblur.io.write("a.tif", GREY)
    lines = {line.split()[0]: line for line in cli("compare", "a.tif", "--psf", "disc:1").out.splitlines()}
    assert lines["sure"].endswith("s  confidence 62%")
    assert "confidence" not in lines["wiener"]
    assert frontend.CONFIDENCE_MEANING in drawn
    assert sum(text.endswith(", confidence 62%") for text in drawn) == 1
