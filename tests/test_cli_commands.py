"""`unblur methods`, `compare` and `demo`."""

from pathlib import Path

import numpy as np
import pytest

import unblur
from unblur import frontend
from unblur.metrics import psnr


def test_methods_lists_all_and_describes_each(cli):
    listing = cli("methods").out
    assert "Problem" not in listing
    for name, method in unblur.methods().items():
        assert f"  {name} " in listing
        page = "".join(cli("methods", name).out.split())
        assert "".join(method.reference.split()) in page
        assert all(f"--{option.replace('_', '-')}" in page for option in method.Options.model_fields)


def test_the_demo_sharpens_its_sample_and_says_where_the_picture_is(cli):
    run = cli("demo", "-o", "shown")
    assert Path(run.out.splitlines()[-1].removeprefix("Before and after: ")).exists()
    sharp = unblur.samples.load("astronaut")
    blurred, restored = (unblur.io.read(f"shown/demo_{name}.png").data for name in ("blurred", "restored"))
    shifts = np.array(list(np.ndindex(5, 5))) - 2
    assert max(psnr(np.roll(restored, shift, (0, 1)), sharp) for shift in shifts) > psnr(blurred, sharp) + 3


def test_compare_runs_what_applies_scores_it_and_draws_a_sheet(cli, shaken):
    for name, image in (("photo.tif", shaken.blurred[:96, :96]), ("sharp.tif", shaken.sharp[:96, :96])):
        unblur.io.write(name, image)
    unblur.io.write("psf.tif", shaken.psf)
    run = cli("compare", "photo.tif", "--psf", "psf.tif", "--reference", "sharp.tif")
    lines = {line.split()[0]: line for line in run.out.splitlines()[:-1]}
    del lines["Note:"], lines["Algorithm:"]
    assert run.code == 0
    assert lines.keys() == unblur.methods().keys() - {"burst"}
    tv = unblur.deconvolve(shaken.blurred[:96, :96], psf=shaken.psf, method="tv").image
    assert f"{psnr(tv, shaken.sharp[:96, :96]):.2f} dB" in lines["tv"]
    assert unblur.io.read("photo_compare.png").data.std() > 20
    assert cli("compare", "photo.tif").code == 2


def test_a_method_that_crashes_does_not_cost_the_others_their_results(shaken, monkeypatch):
    def crash(observation, options):
        raise ZeroDivisionError("a fault")

    monkeypatch.setattr(type(unblur.methods()["tv"]), "estimate", staticmethod(crash))
    stack = np.stack([shaken.blurred[:12, :12]] * 3)
    events = frontend.compare(stack, psf="gaussian:1", axes="ZYX")
    trials = {event.method: event for event in events if isinstance(event, frontend.Trial)}
    assert trials["tv"].error == "ZeroDivisionError: a fault"
    assert trials["wiener"].result.image.shape == stack.shape


@pytest.mark.parametrize(("name", "cause"), [("9 lives", "cannot be a method's name"), ("tv", "already")])
def test_new_plugin_refuses_a_name_that_cannot_work(cli, name, cause):
    run = cli("new-plugin", name)
    assert (run.code, list(Path().iterdir())) == (2, [])
    assert cause in run.err
