"""Make docs/images/napari.png. Without a display: xvfb-run -s "-screen 0 1366x768x24" python THIS_FILE"""

import time
from collections.abc import Callable
from pathlib import Path

import napari
import numpy as np
from PIL import Image
from qtpy.QtWidgets import QApplication
from scipy import signal

import unblur

TARGET = Path(__file__).parents[1] / "images" / "napari.png"
WINDOW = (1366, 768)


def shaken_photo() -> np.ndarray:
    psf = unblur.psf_models.shake(21, rng=3)
    blurred = signal.convolve(unblur.samples.load("astronaut"), psf[..., None], "valid")
    noisy = blurred + np.random.default_rng(0).normal(0, 1, blurred.shape)
    return noisy[:, 40:270].round().clip(0, 255).astype(np.uint8)


def wait(until: Callable[[], bool]) -> None:
    while not until():
        QApplication.processEvents()
        time.sleep(0.02)


def settle() -> None:
    end = time.monotonic() + 1
    wait(lambda: time.monotonic() > end)


def main() -> None:
    viewer = napari.Viewer()
    viewer.window.resize(*WINDOW)
    viewer.add_image(shaken_photo(), name="photo")
    _, widget = viewer.window.add_plugin_dock_widget("unblur", "Deconvolve")
    widget.run_button.click()
    wait(lambda: not widget.panel.is_running)
    if widget.panel.error:
        raise SystemExit(widget.panel.error)
    viewer.canvas.grid.enabled = True
    for layer in viewer.layers:
        layer.name_overlay.visible = True
        layer.interpolation2d = "linear"
    settle()
    viewer.reset_view()
    settle()
    picture = Image.fromarray(viewer.window.screenshot(canvas_only=False, flash=False))
    picture.convert("RGB").save(TARGET, optimize=True)
    viewer.close()


if __name__ == "__main__":
    main()
