"""The algorithm that a method names, on its way to the result, the command line and the files."""

import json

import dask.array
import numpy as np
import pytest

import unblur

GREY = np.random.default_rng(0).random((40, 44), np.float32)
BOX = np.ones((3, 3))

PLUGIN = """
import numpy as np
import unblur

class Frank(unblur.Deconvolver):
    name, interface_version = "frank", 1
    summary = suits = does_not_suit = reference = "For a test"

    def estimate(self, observation, options):
        yield unblur.Step(done=1)
        algorithm = "Müller's $descent$" if observation.gain < 2 else "a guess"
        return unblur.Estimate(psf=np.ones((3, 3)), restorer="wiener", details={"algorithm": algorithm})

@unblur.hookimpl
def unblur_deconvolvers():
    return [Frank()]
"""


@pytest.fixture
def naming(make_method):
    """Make a method that names these algorithms in turn."""

    def make(*phrases, takes=None, **found):
        left = list(phrases)

        def estimate(observation, options):
            yield unblur.Step(done=1)
            given = found or {"psf": BOX, "restorer": "wiener"}
            return unblur.Estimate(details={"algorithm": left.pop(0)}, **given)

        return make_method(estimate, takes=takes or unblur.Takes())

    return make


@pytest.mark.parametrize("image", [GREY, dask.array.from_array(GREY)], ids=["array", "lazy"])
def test_the_result_and_its_record_have_it_on_one_line(naming, image):
    result = unblur.deconvolve(image, method=naming("a long\n  descent"))
    assert result.algorithm == result.record["algorithm"] == "a long descent"


@pytest.mark.parametrize("value", [None, "", 3, {"name": "descent"}, np.ones(2)])
def test_what_is_no_phrase_stays_in_the_details(naming, value):
    result = unblur.deconvolve(GREY, method=naming(value))
    assert result.algorithm is None
    assert "algorithm" not in result.record
    assert result.details["made-up"]["algorithm"] is value


@pytest.mark.parametrize(
    ("phrases", "line"),
    [
        ("aaa", "a"),
        ("aba", "a (C=0; C=2); b (C=1)"),
        (["a", None, "a"], "a (C=0; C=2)"),
        ("aaaaab", "a (C=0; C=1; C=2 and 2 more); b (C=5)"),
        ("abcdef", "a (C=0); b (C=1); c (C=2); d (C=3); and 2 more"),
    ],
)
def test_items_that_differ_are_labelled(naming, phrases, line):
    channels = np.array([GREY] * len(phrases))
    assert unblur.deconvolve(channels, axes="CYX", method=naming(*phrases)).algorithm == line


def test_colours_that_are_run_one_by_one_name_their_own(naming):
    result = unblur.deconvolve(np.dstack([GREY] * 3), method=naming("grey", *"aab", image=GREY))
    assert result.algorithm == result.details["made-up"]["algorithm"] == "a (S=0; S=1); b (S=2)"


def test_stages_are_named_in_their_order(naming):
    restorer = naming("division", takes=unblur.Takes(psf="required"), image=GREY)
    restorer.name = "divider"
    result = unblur.deconvolve(GREY, method=naming("descent"), restorer=restorer)
    assert result.algorithm == "descent, then division"


@pytest.mark.parametrize(
    ("image", "axes", "line"),
    [
        (GREY, "YX", "Müller's $descent$"),
        (np.array([GREY, 9 * GREY]), "CYX", "Müller's $descent$ (C=0); a guess (C=1)"),
    ],
)
def test_the_command_tells_draws_and_stores_it(cli, install_plugin, drawn, image, axes, line):
    install_plugin("unblur-frank", PLUGIN)
    unblur.io.write("a.tif", image, axes=axes)
    call = ("restore", "a.tif", "--method", "frank", "-o", "b.tif", "--overwrite")
    assert f"\n  Algorithm: {line}\n" in cli(*call, "--report", "r.png").out
    assert f"Algorithm: {line}" in " ".join(drawn).replace("\n", " ")
    record = unblur.io.read("b.tif").record
    assert (record["format_version"], record["algorithm"]) == (1, line)
    assert json.loads(cli(*call, "--json").out)["algorithm"] == line


def test_the_command_shows_none_if_none_is_named(cli):
    unblur.io.write("a.tif", GREY)
    known = ("restore", "a.tif", "--psf", "disc:1", "--method", "wiener", "--overwrite")
    assert "Algorithm" not in cli(*known).out
    assert json.loads(cli(*known, "--json").out)["algorithm"] is None
