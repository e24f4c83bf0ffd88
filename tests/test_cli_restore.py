"""`unblur restore` on one file and on batches."""

import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import tifffile
from PIL import Image

import unblur
from unblur.metrics import psnr

QUICK = ("--method", "wiener", "--psf", "gaussian:1")


@pytest.fixture
def photo(cli, shaken):
    def save(name="photo.png"):
        Path(name).parent.mkdir(exist_ok=True)
        Image.fromarray(shaken.blurred.astype(np.uint8)).save(name)
        return name

    return save


def files():
    return sorted(path.as_posix() for path in Path().rglob("*") if path.is_file())


def test_with_nothing_set_the_result_goes_beside_the_input_and_equals_pythons(cli, photo, shaken):
    run = cli("restore", photo("a/café [red].png"))
    assert run.code == 0
    assert "a/café [red].png -> " in run.out
    written = unblur.io.read("a/café [red]_unblurred.png")
    expected = unblur.deconvolve(shaken.blurred).image
    np.testing.assert_array_equal(written.data, expected.round().clip(0, 255).astype(np.uint8))
    assert written.record["method"] == "sparse"


def test_a_saved_psf_is_a_plain_float_tiff_that_restores_again(cli, photo, shaken):
    run = cli("restore", photo(), "--save-psf", "psf.tif", "--report", "report.png", "--json")
    facts, psf = json.loads(run.out), tifffile.imread("psf.tif")
    assert (psf.dtype, list(psf.shape)) == (np.float32, facts["psf_shape"])
    assert psf.sum() == pytest.approx(1)
    assert cli("restore", "photo.png", "--psf", "psf.tif", "-o", "again.png").code == 0
    assert psnr(unblur.io.read("again.png").data, unblur.io.read(facts["output"]).data) > 30
    assert unblur.io.read("report.png").data.std() > 20


def test_a_methods_flags_and_strength_reach_it(cli, photo, shaken):
    flags = "--method richardson-lucy --psf disc:2 --num-iter 3 --strength 0.2 --float"
    assert cli("restore", photo(), *flags.split()).code == 0
    expected = unblur.deconvolve(
        shaken.blurred, method="richardson-lucy", psf="disc:2", num_iter=3, strength=0.2
    )
    np.testing.assert_array_equal(tifffile.imread("photo_unblurred.tif"), expected.image)


def test_help_shows_each_methods_flags(cli):
    text = cli("restore", "--help").out
    for method in unblur.methods().values():
        assert all(f"--{name.replace('_', '-')}" in text for name in method.Options.model_fields)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("absent.png", "absent.png"),
        ("photo.png --method sprase", "Did you mean 'sparse'"),
        ("photo.png --psf-sise 9", "--psf-size"),
        ("photo.png --psf-size big", "not a number"),
        ("photo.png --method tv", "needs a PSF"),
        ("photo.png --method tv --psf disc:2 --levels 2", "Unknown tv option 'levels'"),
        ("photo.png --method richardson-lucy --psf disc:2 --num-iter -4", "num_iter cannot be"),
        ("photo.png --psf absent.tif", "absent.tif"),
        ("photo.png --axes ZYX", "ZYX"),
        ("photo.png -o out.xyz", "xyz"),
        ("photo.png -o photo.png", "is the input"),
        ("photo.png --save-psf photo.png --overwrite", "is the input"),
        ("photo.png --report x.png -o x.png", "both be written"),
        ("photo.png --max-memory lots", "500MB"),
    ],
)
def test_a_mistake_is_one_line_and_exit_2_and_writes_nothing(cli, photo, arguments, cause):
    before = Path(photo()).read_bytes()
    run = cli("restore", *arguments.split())
    assert (run.code, run.out, run.err.count("\n")) == (2, "", 1)
    assert cause in run.err
    assert files() == ["photo.png"]
    assert Path("photo.png").read_bytes() == before


def test_an_output_that_exists_is_refused_before_any_work_unless_overwritten(cli, photo):
    Path("b_unblurred.png").write_text("precious")
    run = cli("restore", photo("a.png"), photo("b.png"), *QUICK)
    assert (run.code, files()) == (2, ["a.png", "b.png", "b_unblurred.png"])
    assert "--overwrite" in run.err
    assert cli("restore", "b.png", "--overwrite", *QUICK).code == 0
    assert unblur.io.read("b_unblurred.png").data.shape == (160, 160)


@pytest.mark.parametrize("names", [["in"], ["in/*.*"], ["in/a.png", "in/b[1].TIF"]])
def test_a_batch_is_files_a_folder_or_a_pattern(cli, photo, names):
    photo("in/a.png"), photo("in/b[1].TIF")
    run = cli("restore", *names, "-o", "out", "--save-psf", "psfs", *QUICK)
    assert (run.code, run.out.splitlines()[-1]) == (0, "2 restored")
    assert [name.lower() for name in files()[2:]] == [
        "out/a.png", "out/b[1].tif", "psfs/a_psf.tif", "psfs/b[1]_psf.tif"
    ]  # fmt: skip


def test_one_bad_file_is_named_and_the_rest_are_done(cli, photo):
    Path("b.png").write_text("no picture")
    run = cli("restore", photo("a.png"), "b.png", photo("c.png"), "absent.png", "-o", "out", *QUICK)
    assert run.code == 2
    assert run.err.splitlines()[-1] == "2 restored, 2 failed: absent.png, b.png"
    assert files()[3:] == ["out/a.png", "out/c.png"]


def test_resume_skips_what_is_done_and_takes_no_result_for_an_input(cli, photo):
    cli("restore", photo("in/a.png"), *QUICK)
    done = Path("in/a_unblurred.png").stat().st_mtime_ns
    photo("in/b.png")
    run = cli("restore", "in", "--resume", *QUICK)
    assert (run.code, run.out.splitlines()[-1]) == (0, "1 restored, 1 skipped as done")
    assert files() == ["in/a.png", "in/a_unblurred.png", "in/b.png", "in/b_unblurred.png"]
    assert Path("in/a_unblurred.png").stat().st_mtime_ns == done


def test_two_inputs_never_share_an_output(cli, photo):
    run = cli("restore", photo("x/a.png"), photo("y/a.png"), "-o", "out", "--overwrite", *QUICK)
    assert (run.code, files()) == (2, ["x/a.png", "y/a.png"])


def test_frames_are_merged_into_one_file(cli):
    example = unblur.methods()["burst"].example()
    names = [f"frame{number}.tif" for number in range(len(example.blurred))]
    for name, frame in zip(names, example.blurred, strict=True):
        unblur.io.write(name, frame)
    facts = json.loads(cli("restore", "--frames", *names, "-o", "merged.tif", "--float", "--json").out)
    assert (facts["method"], facts["input"]) == ("burst", names)
    np.testing.assert_array_equal(
        tifffile.imread("merged.tif"), unblur.deconvolve(list(example.blurred)).image
    )


def test_a_console_that_lacks_a_letter_of_the_name_is_no_error(photo):
    command = [sys.executable, "-m", "unblur", "restore", photo("写真.png"), *QUICK]
    run = subprocess.run(command, env=os.environ | {"PYTHONIOENCODING": "cp1252"}, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    assert Path("写真_unblurred.png").exists()


def test_a_terminal_gets_a_progress_bar_and_a_pipe_does_not(cli, photo, monkeypatch):
    assert cli("restore", photo(), *QUICK).err == ""
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "100%" in cli("restore", "photo.png", "--overwrite", *QUICK).err
