"""Plugins written for a released version run unchanged. test_docs.py runs that version's examples."""

import json
import re
import runpy
from pathlib import Path

import numpy as np
import pytest
from scipy import ndimage

import unblur

RELEASED = Path(__file__).parent / "compatibility" / "version_0_1"


def test_the_plugin_that_new_plugin_wrote_passes_its_test_and_keeps_its_flags(install_plugin, cli):
    package = RELEASED / "unblur-my-method"
    install_plugin("unblur-my-method", (package / "src/unblur_my_method/__init__.py").read_text("utf-8"))
    runpy.run_path(str(package / "tests/test_my_method.py"))["test_conforms"]()

    example = unblur.methods()["my-method"].example()
    unblur.io.write("stars.tif", example.blurred)
    run = cli("restore", "stars.tif", "--method", "my-method", "--damping", "0.02", "--json")
    assert json.loads(run.out)["options"]["damping"] == 0.02
    restored = unblur.io.read("stars_unblurred.tif").data
    expected = unblur.deconvolve(example.blurred, method="my-method", damping=0.02).image
    np.testing.assert_array_equal(restored, expected)


@pytest.mark.parametrize("sample", ["camera", "astronaut"])
def test_the_manuals_plugin_is_found_and_its_image_comes_back_as_it_made_it(install_plugin, sample):
    examples = (RELEASED / "examples.md").read_text("utf-8")
    source = re.search(r"^## docs/plugins\.md\n.*?^```python\n(.*?)^```", examples, re.DOTALL | re.MULTILINE)
    install_plugin("unblur-unsharp-mask", source[1])
    image = unblur.samples.load(sample).astype(float)
    result = unblur.deconvolve(image, method="unsharp-mask", sigma=1)
    expected = 2 * image - ndimage.gaussian_filter(image, 1, axes=(0, 1))
    np.testing.assert_allclose(result.image, expected, atol=1e-6)
    assert result.psf is None
