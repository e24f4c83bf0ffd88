"""A real viewer, and the widgets opened through the manifest."""

import functools
import gc
import importlib.util
import os
import subprocess
import sys
import threading
import time

import pytest

import unblur

# Far above any run here, so that only a hang fails on a busy machine.
PATIENCE = 300

PROBE = '''
import threading
from typing import Literal

import numpy as np
from pydantic import Field

import unblur


class Options(unblur.Options):
    width: int = Field(3, ge=1, le=9, description="Side of the box.")
    damping: float = Field(2e-5, description="A small number.")
    noise: float | None = Field(None, description="Left to the method.")
    shape: tuple[int, int] | None = Field(None, description="A pair.")
    mood: Literal["calm", "crash", "refuse"] = Field("calm", description="How it ends.")
    loud: bool = Field(False, description="A switch.", json_schema_extra={"advanced": True})
    label: str = Field("none", description="Some text.")
    stencil: np.ndarray | None = Field(None, description="An array.")


class Probe(unblur.Deconvolver):
    """Says that the blur is a box, keeps what it was shown, and works on for as long as `hold` is set."""

    name, interface_version, Options = "probe", 1, Options
    summary = does_not_suit = reference = "For a test"
    suits = "Tests <and> nothing else"
    takes = unblur.Takes(dimensions=(2, 3), max_frames=None)
    confidence = algorithm = None

    def __init__(self):
        self.seen, self.hold, self.closed = [], threading.Event(), threading.Event()

    def estimate(self, observation, options):
        self.seen.append((observation, options))
        self.thread = threading.current_thread()
        psf = np.ones((options.width,) * observation.grey.ndim) / options.width**observation.grey.ndim
        try:
            yield unblur.Step(done=0.2, cost=3.0, psf=psf)
            yield unblur.Step(done=0.5, cost=2.0, psf=psf)
            while self.hold.is_set():
                threading.Event().wait(0.01)
                yield unblur.Step(done=0.5)
        finally:
            self.closed.set()
        if options.mood == "crash":
            raise RuntimeError("out of cheese")
        if options.mood == "refuse":
            raise unblur.UnblurError("It is too dark: add light.")
        return unblur.Estimate(
            psf=psf,
            restorer="wiener",
            confidence=self.confidence,
            details={"algorithm": self.algorithm} if self.algorithm else {},
            notes=["The probe was here."],
        )


@unblur.hookimpl
def unblur_deconvolvers():
    return [Probe()]
'''


def unavailable(reason):
    (pytest.fail if os.environ.get("UNBLUR_REQUIRE_GUI") == "1" else pytest.skip)(reason)


@functools.cache
def qt_starts():
    """Asked of another process, because Qt aborts where it cannot."""
    code = "from qtpy.QtWidgets import QApplication as A; assert A([]).platformName() != 'offscreen'"
    return subprocess.run([sys.executable, "-c", code], capture_output=True, check=False).returncode == 0


@pytest.fixture(scope="session")
def napari(tmp_path_factory):
    if importlib.util.find_spec("napari") is None:
        unavailable('napari is not installed: pip install ".[napari]"')
    with pytest.MonkeyPatch.context() as patch:
        # Closing a viewer saves its settings, which must not be the developer's own.
        patch.setattr("napari.settings._CFG_PATH", str(tmp_path_factory.mktemp("napari") / "settings.yaml"))
        # The other back ends compile for many seconds before the first rectangle is drawn.
        importlib.import_module(
            "napari.settings"
        ).get_settings().experimental.triangulation_backend = "pure_python"
        yield importlib.import_module("napari")


@pytest.fixture(scope="session")
def display(napari):
    if not qt_starts():
        unavailable(
            "Qt has no display: pip install pytest-xvfb, and on Debian or Ubuntu apt-get install xvfb "
            "libegl1 libgl1-mesa-dri libxcb-cursor0 libxcb-icccm4 libxcb-keysyms1 libxcb-shape0 "
            "libxkbcommon-x11-0"
        )


@pytest.fixture(scope="module")
def shared_viewer(napari, display):
    """Opening a viewer takes longer than most tests do."""
    viewer = napari.Viewer(show=False)
    yield viewer
    viewer.close()


@pytest.fixture
def viewer(shared_viewer):
    # napari collects garbage whenever a layer is removed, which is slow unless most objects are set aside.
    gc.freeze()
    yield shared_viewer
    shared_viewer.layers.clear()
    gc.unfreeze()
    shared_viewer.canvas.grid.enabled, shared_viewer.dims.ndisplay = False, 2


@pytest.fixture
def shown(viewer, wait):
    """The viewer on a small screen."""
    viewer.show()
    wait(lambda: True)
    viewer.window.resize(1366, 768)
    wait(lambda: True)
    yield viewer
    viewer.window._qt_window.hide()


@pytest.fixture
def wait(display):
    """Run Qt's events until a condition holds."""
    from qtpy.QtCore import QEvent
    from qtpy.QtWidgets import QApplication

    def until(condition):
        deadline = time.monotonic() + PATIENCE
        while True:
            QApplication.processEvents()
            QApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
            if condition():
                return
            assert time.monotonic() < deadline, "timed out"
            time.sleep(0.005)

    return until


@pytest.fixture(scope="session")
def plugin(napari):
    from napari_unblur._launch import plugin_name

    return plugin_name()


@pytest.fixture
def dock(viewer, plugin, wait):
    """Open a widget as the Plugins menu does."""
    opened = []

    def open_widget(name="Deconvolve"):
        opened.append(viewer.window.add_plugin_dock_widget(plugin, name)[1])
        return opened[-1]

    yield open_widget
    for widget in opened:
        if widget.parent() is not None:
            viewer.window.remove_dock_widget(widget.parent())
        widget.deleteLater()
    wait(lambda: all(thread.name != "unblur" for thread in threading.enumerate()))


@pytest.fixture
def probe(install_plugin):
    """A stranger's method, installed."""
    install_plugin("unblur-probe", PROBE)
    return unblur.methods()["probe"]


@pytest.fixture
def widget(probe, dock):
    """The Deconvolve widget, with the quick stranger's method chosen."""
    widget = dock()
    widget.method.chooser.value = "probe"
    yield widget
    probe.hold.clear()


@pytest.fixture
def press(wait):
    """Press a button, wait for the run, and return the layer on top; or expect an error, and return it."""

    def press(widget, button="run", *, fails=False):
        viewer = widget.viewer
        before = list(viewer.layers)
        control = getattr(widget, f"{button}_button")
        assert control.isEnabled()
        control.click()
        wait(lambda: not widget.panel.is_running)
        if fails:
            assert widget.panel.error in widget.panel.messages.toPlainText().replace("\n", " ")
            assert list(viewer.layers) == before
            return widget.panel.error
        assert widget.panel.error is None
        return viewer.layers[-1] if viewer.layers else None

    return press


@pytest.fixture
def pasted(viewer, press):
    """The result of the copied Python, run as in napari's console."""
    from qtpy.QtWidgets import QApplication

    def run(widget):
        press(widget, "copy")
        console = {"viewer": viewer}
        exec(QApplication.clipboard().text(), console)
        return console["result"]

    return run


@pytest.fixture
def pick_files(monkeypatch, display):
    """Answer the next file dialogs."""
    from qtpy.QtWidgets import QFileDialog

    def pick(*paths):
        names = [str(path) for path in paths]
        monkeypatch.setattr(QFileDialog, "getOpenFileNames", lambda *_: (names, ""))
        monkeypatch.setattr(QFileDialog, "getOpenFileName", lambda *_: (names[0], ""))
        monkeypatch.setattr(QFileDialog, "getExistingDirectory", lambda *_: names[0])
        monkeypatch.setattr(QFileDialog, "getSaveFileName", lambda *_: (names[0], ""))

    return pick
