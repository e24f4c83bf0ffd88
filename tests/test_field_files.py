"""A field of PSFs and a map go through PSF files, run records and the command line."""

import json

import numpy as np
import pytest
import tifffile
from numpy.testing import assert_allclose, assert_array_equal

import unblur
from unblur import Blur, Field

ACROSS, DOWN = np.outer([0, 1, 0], [1, 1, 1]) / 3, np.outer([1, 1, 1], [0, 1, 0]) / 3
BLUR = Blur(
    field=Field(values=[ACROSS, DOWN], positions=(None, [20, 139])),
    applies=Field(values=[0, 1], positions=([30, 50], None)),
    error=0.1,
    tone="linear",
)
RNG = np.random.default_rng(0)
BEADS = Blur(
    field=Field(values=RNG.random((2, 3, 9, 21, 21), np.float32), positions=([0, 9], [1, 5, 7], None))
)


def assert_same(found, blur):
    assert (found.error, found.tone) == (blur.error, blur.tone)
    for name in ("field", "applies"):
        one, other = getattr(found, name), getattr(blur, name)
        assert (one is None) == (other is None)
        if other:
            assert_array_equal(one.values, other.values, strict=True)
            assert [*map(list, one.positions)] == [*map(list, other.positions)]


@pytest.mark.parametrize("blur", [BLUR, BEADS], ids=["photo", "stack"])
@pytest.mark.parametrize("suffix", ["tif", "ome.tif", "ome.zarr"])
def test_a_blur_is_read_back_exactly(tmp_path, blur, suffix):
    assert unblur.io.write(tmp_path / f"psf.{suffix}", blur) == []
    file = unblur.io.read_psf(tmp_path / f"psf.{suffix}")
    assert_same(file.blur, blur)
    assert_array_equal(file.data.squeeze(), blur.psf)


@pytest.mark.parametrize("suffix", ["npy", "fits"])
def test_another_format_keeps_the_central_psf_and_says_so(tmp_path, suffix):
    assert "only the central PSF" in unblur.io.write(tmp_path / f"psf.{suffix}", BLUR.field)[-1]
    file = unblur.io.read_psf(tmp_path / f"psf.{suffix}")
    assert file.blur is None
    assert_allclose(file.data, (ACROSS + DOWN) / 2)


@pytest.mark.parametrize("suffix", ["jpg", "png", "tif", "fits"])
def test_the_record_of_a_run_repeats_it(tmp_path, shaken, suffix):
    keywords = {"method": "wiener", "region": [(0, 120), (0, 99)], "region_only": True}
    result = unblur.deconvolve(shaken.blurred, psf=BLUR, **keywords)
    unblur.io.write(tmp_path / f"out.{suffix}", result, dtype=np.uint8)
    options = unblur.io.read(tmp_path / f"out.{suffix}").record["options"]
    assert_array_equal(unblur.deconvolve(shaken.blurred, **options).image, result.image)


def test_a_large_field_is_in_the_record_of_a_png_and_only_its_digest_in_a_jpegs(tmp_path):
    def repeat(name):
        unblur.io.write(tmp_path / name, np.ones((9, 9), np.uint8), record={"options": {"psf": BEADS}})
        return unblur.deconvolve(np.ones((9, 21, 21)), **unblur.io.read(tmp_path / name).record["options"])

    assert repeat("out.png").blur.field.nodes == BEADS.field.nodes
    with pytest.raises(unblur.UnblurError, match="only its digest"):
        repeat("out.jpg")


@pytest.mark.parametrize(
    "damage", [{"zlib": "AAAA"}, {"shape": [1, 3, 3, 3]}, {"dtype": "O"}, {"positions": 3}]
)
def test_a_damaged_field_is_refused_by_the_files_name(tmp_path, damage):
    unblur.io.write(tmp_path / "psf.tif", BLUR)
    stored = unblur.io.read(tmp_path / "psf.tif").record["blur"]
    unblur.io.write(tmp_path / "bad.tif", DOWN, record={"blur": stored | {"field": stored["field"] | damage}})
    with pytest.raises(unblur.UnblurError, match=r"bad\.tif: The stored field is damaged"):
        unblur.io.read_psf(tmp_path / "bad.tif")


def test_the_command_line_takes_saves_and_draws_a_field(cli, shaken):
    unblur.io.write("in.tif", shaken.blurred)
    unblur.io.write("given.tif", BLUR)
    flags = ["--method", "wiener", "--psf", "given.tif", "--save-psf", "saved.tif", "--report", "report.png"]
    facts = json.loads(cli("restore", "in.tif", "-o", "out.tif", *flags, "--json").out)
    assert (facts["psf_grid"], facts["options"]["psf"]["field"]["positions"]) == ([1, 2], [[0], [20, 139]])
    expected = unblur.deconvolve(shaken.blurred, psf=BLUR, method="wiener")
    assert_array_equal(tifffile.imread("out.tif"), expected.image)
    assert_array_equal(tifffile.imread("saved.tif"), expected.psf)
    assert_same(unblur.io.read_psf("saved.tif").blur, expected.blur)
    is_yellow = np.abs(unblur.io.read("report.png").data - np.array([255, 224, 64])).max(axis=-1) < 8
    assert is_yellow[:500, :500].sum() > 1000


def test_the_command_line_restores_a_region_alone(cli, shaken):
    unblur.io.write("in.png", shaken.blurred.astype(np.uint8))
    flags = ["restore", "in.png", "-o", "out.png", "--method", "wiener", "--psf", "disc:2", "--region-only"]
    assert "give the region too" in cli(*flags).err
    assert cli(*flags, "--region", "40:120,50:130").code == 0
    changed = unblur.io.read("out.png").data != shaken.blurred
    assert changed.sum() == changed[40:120, 50:130].sum() > 1000


def test_a_plugins_own_flag_region_only_wins(cli, shaken, install_plugin):
    install_plugin(
        "unblur-own",
        """
        import pydantic, unblur

        class Own(unblur.Deconvolver):
            name, interface_version = "own", 1
            summary = suits = does_not_suit = reference = "For a test."

            class Options(unblur.Options):
                region_only: int = pydantic.Field(0, description="Something else.")

            def estimate(self, observation, options):
                yield unblur.Step(done=1)
                return unblur.Estimate(image=observation.grey, details=dict(options))

        @unblur.hookimpl
        def unblur_deconvolvers():
            return [Own()]
        """,
    )
    unblur.io.write("in.tif", shaken.blurred)
    run = cli("restore", "in.tif", "--method", "own", "--region-only", "7", "--json")
    assert json.loads(run.out)["details"] == {"own": {"region_only": 7}}
