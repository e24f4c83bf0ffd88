import subprocess
import sys

import numpy as np
import pytest

import unblur
from unblur.frontend import plugin_problems

PLUGIN = """
    import unblur

    class Options(unblur.Options):
        {option}: float = 2.0

    class Stranger(unblur.Deconvolver):
        name = "{name}"
        summary = suits = does_not_suit = reference = "A stranger's method."
        interface_version = {version}
        Options = Options

        def estimate(self, observation, options):
            yield unblur.Step(done=1)
            return unblur.Estimate(image=observation.planes * options.factor)

    @unblur.hookimpl
    def unblur_deconvolvers():
        return [Stranger()]
"""


def plugin(name="stranger", option="factor", version=1):
    return PLUGIN.format(name=name, option=option, version=version)


def test_the_known_psf_methods_come_through_the_hook():
    assert {"tv", "richardson-lucy", "wiener"} <= unblur.methods().keys()
    assert plugin_problems() == []


def test_an_installed_plugin_runs_by_name_in_python_and_on_the_command_line(install_plugin, cli, shaken):
    install_plugin("unblur-stranger", plugin())
    result = unblur.deconvolve(shaken.blurred, method="stranger", factor=3)
    np.testing.assert_allclose(result.image, 3 * shaken.blurred, rtol=1e-6)
    np.save("in.npy", shaken.blurred)
    assert cli("restore", "in.npy", "--method", "stranger", "--factor", "3", "-o", "out.npy").code == 0
    np.testing.assert_array_equal(np.load("out.npy"), result.image)


def test_installing_a_plugin_does_not_change_the_automatic_choice(install_plugin, shaken):
    before = unblur.deconvolve(shaken.blurred, psf=shaken.psf).method
    install_plugin("a-stranger", plugin("a") + '\n    Stranger.takes = unblur.Takes(psf="required")')
    assert "a" in unblur.methods()
    assert unblur.deconvolve(shaken.blurred, psf=shaken.psf).method == before


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ("import a_library_that_is_absent", "a_library_that_is_absent"),
        ("def broken(:", "SyntaxError"),
        ("raise SystemExit('no licence')", "no licence"),
        ("answer = 42", "unblur_deconvolvers"),
        ("import unblur\n@unblur.hookimpl\ndef unblur_deconvolvers(): return [3]", "not an instance"),
        (plugin(version=99), "interface_version"),
        (plugin(option="psf_size"), "reserves"),
        (plugin(name="Not A Name"), "hyphens"),
    ],
)
def test_a_broken_plugin_is_listed_with_its_cause_and_the_others_work(install_plugin, cli, source, cause):
    others = unblur.methods().keys()
    install_plugin("unblur-faulty", source)
    assert unblur.methods().keys() == others
    listing = cli("methods")
    assert listing.code == 0
    assert "unblur-faulty" in listing.out
    assert cause in listing.out


def test_two_plugins_that_claim_one_name_are_both_named(install_plugin, cli):
    install_plugin("unblur-twin", plugin("twin"))
    install_plugin("another", plugin("twin", option="gain"))
    assert "factor" in unblur.methods()["twin"].Options.model_fields
    assert "Both unblur-twin and another claim the name 'twin'" in cli("methods").out


def test_a_plugin_cannot_take_a_name_from_the_core(install_plugin):
    own = type(unblur.methods()["tv"])
    install_plugin("a-usurper", plugin("tv"))
    assert type(unblur.methods()["tv"]) is own
    assert any("a-usurper" in problem for problem in plugin_problems())


def test_listing_the_methods_imports_nothing_heavy():
    code = "import sys, unblur; unblur.methods(); print(*{name.split('.')[0] for name in sys.modules})"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    heavy = {"numba", "dask", "qtpy", "PySide6", "napari", "matplotlib", "astropy", "pydicom", "zarr"}
    assert "unblur" in loaded.split()
    assert not heavy & set(loaded.split())
