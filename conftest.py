"""Settings and fixtures for the tests of every package."""

import io
import os
import signal
import sys
import textwrap
import uuid
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import PIL.Image
import pytest
from hypothesis import HealthCheck, settings
from scipy import ndimage
from scipy import signal as scipy_signal

import unblur
from unblur._cli.main import main

settings.register_profile(
    "seeded", derandomize=True, deadline=None, max_examples=20, suppress_health_check=list(HealthCheck)
)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def data_folder():
    """The folder of public test data, which has no licence that would let it be kept here."""
    folder = os.environ.get("UNBLUR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set UNBLUR_DATA to the folder of public test data (see docs/results.md)")
    return Path(folder)


@pytest.fixture(scope="session")
def shaken():
    """A small grey photo in whole grey levels, cut from a larger scene after a shake, and its truth."""
    scene = unblur.samples.load("camera")[20:192, 40:212].astype(np.float64)
    psf = unblur.psf_models.shake(13, 3)
    blurred = scipy_signal.convolve(scene, psf, "valid").round().astype(np.float32)
    sharp = scene[6:-6, 6:-6].astype(np.float32)
    for array in (blurred, sharp, psf):
        array.flags.writeable = False
    return SimpleNamespace(blurred=blurred, sharp=sharp, psf=psf)


@pytest.fixture(scope="session")
def shoot():
    """Photograph an 8-bit scene through a PSF: in light, with whites `lamps` times brighter, as a JPEG."""

    def shoot(scene, psf, *, lamps=3, gamma=2.2, seed=0):
        scene = np.atleast_3d(scene) / 255
        light = scene**gamma * np.where(scene > 0.97, lamps, 1)
        light = ndimage.convolve(light, psf[..., None])
        light += np.sqrt(light / 6000 + 1e-6) * np.random.default_rng(seed).normal(size=light.shape)
        stored = light.clip(0, 1) ** (1 / gamma)
        stored += 0.3 * (stored - ndimage.gaussian_filter(stored, (1, 1, 0)))
        levels = (255 * stored.clip(0, 1)).round().astype(np.uint8).squeeze()
        PIL.Image.fromarray(levels).save(file := io.BytesIO(), "JPEG", quality=88)
        return np.asarray(PIL.Image.open(file))

    return shoot


@pytest.fixture(scope="session")
def snapshot(shoot):
    """A small colour photo as a camera makes it under a shake, and its truth."""
    sharp, psf = unblur.samples.load("astronaut")[:192, 32:224], unblur.psf_models.shake(17, 3)
    return SimpleNamespace(blurred=shoot(sharp, psf), sharp=sharp, psf=psf)


@pytest.fixture(scope="session")
def make_method():
    """Make a method of a generator function ``estimate(observation, options)`` and class attributes."""

    def make(estimate, **attributes):
        declared = dict.fromkeys(("summary", "suits", "does_not_suit", "reference"), "For a test.")
        declared |= {"name": "made-up", "interface_version": 1, "estimate": staticmethod(estimate)}
        return type("MadeUp", (unblur.Deconvolver,), declared | attributes)()

    return make


@pytest.fixture
def install_plugin(tmp_path, monkeypatch):
    """Put a distribution whose entry point is a module of this source on the path, as pip would."""

    def install(distribution, source):
        module = f"plugin_{uuid.uuid4().hex}"
        folder = tmp_path / module
        info = folder / f"{distribution.replace('-', '_')}-1.0.dist-info"
        info.mkdir(parents=True)
        (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {distribution}\nVersion: 1.0\n")
        (info / "entry_points.txt").write_text(f"[unblur]\n{distribution} = {module}\n")
        (folder / f"{module}.py").write_text(textwrap.dedent(source))
        monkeypatch.setattr(sys, "path", [str(folder), *sys.path])

    return install


@pytest.fixture
def cli(tmp_path, monkeypatch, capsys):
    """Run the command line in this process, in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        capsys.readouterr()
        handler = signal.getsignal(signal.SIGTERM)
        with pytest.raises(SystemExit) as end:
            main([str(argument) for argument in arguments])
        signal.signal(signal.SIGTERM, handler)
        out, err = capsys.readouterr()
        return SimpleNamespace(code=end.value.code, out=out, err=err)

    return run


@pytest.fixture
def drawn(monkeypatch):
    """The words of the pictures that are saved."""
    from matplotlib.text import Text

    from unblur._cli import pictures

    words, save = [], pictures._save

    def saving(figure, path):
        words.extend(text.get_text() for text in figure.findobj(Text))
        save(figure, path)

    monkeypatch.setattr(pictures, "_save", saving)
    return words
