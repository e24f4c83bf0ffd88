"""Simulated photos of printed codes, for the benchmark of `cma-fir`. It needs zxing-cpp."""

import io
from pathlib import Path

import numpy as np
import zxingcpp
from PIL import Image
from scipy import ndimage

from unblur import psf_models
from unblur.numerics import Array, fourier

BAR_CODES, MATRIX_CODES = ("EAN13", "Code128", "Code39", "ITF"), ("QRCode", "DataMatrix", "Aztec", "QRCode")
# Each pixel is the mean of this many points along each side.
_FINENESS = 3


def decodes(image: Array, text: str) -> bool:
    found = zxingcpp.read_barcodes(image.clip(0, 255).round().astype(np.uint8))
    return any(code.text.strip().lstrip("0") == text.strip().lstrip("0") for code in found)


def photo(data: Path, kind: str, rng: np.random.Generator) -> tuple[Array, str]:
    """An 8-bit JPEG of a label on a scene: tilted, unevenly lit and blurred in light; and its text."""
    is_bars = kind in BAR_CODES
    digits = "".join(
        map(str, rng.integers(1, 10, {"EAN13": 12, "Code39": 5}.get(kind, 12 if is_bars else 60)))
    )
    code = zxingcpp.create_barcode(digits, getattr(zxingcpp.BarcodeFormat, kind))
    modules = np.asarray(zxingcpp.write_barcode_to_image(code, scale=1, add_quiet_zones=False)) / 255
    label = np.pad(modules, 12 if is_bars else 4, constant_values=1)
    module = rng.uniform(1.8, 3.5) if is_bars else rng.uniform(3, 7)
    side = int(max(label.shape) * module * rng.uniform(1.1, 1.6))

    rows, columns = (np.indices((side * _FINENESS,) * 2, np.float32) + 0.5) / _FINENESS - side / 2
    turn = rng.normal(0, 0.08 if is_bars else 0.3) + np.pi / 2 * rng.integers(4)
    tilt = rng.normal(0, 0.12, 2) / side
    places = (columns + 1j * rows) * np.exp(1j * turn) / (1 + tilt[0] * rows + tilt[1] * columns) / module
    at = [places.imag + len(label) / 2 - 0.5, places.real + label.shape[1] / 2 - 0.5]
    ink = rng.uniform(0.03, 0.15)
    printed = ndimage.map_coordinates(ink + (1 - ink) * label, at, order=0, mode="grid-constant", cval=-1)
    scenes = sorted((data / "scenes").glob("*.png"))
    scene = Image.open(scenes[rng.integers(len(scenes))]).convert("L").resize(printed.shape)
    light = np.where(printed < 0, (np.asarray(scene) / 255) ** 2.2, printed)
    light = light.reshape(side, _FINENESS, side, _FINENESS).mean(axis=(1, 3))
    light *= np.exp(ndimage.zoom(rng.normal(0, 0.25, (3, 3)), side / 3, order=2, mode="nearest"))

    size = module * rng.uniform(0.3, 1) * (1.3 if is_bars else 1)
    psf = [
        psf_models.disc(1.5 * size),
        psf_models.gaussian(0.7 * size),
        psf_models.motion(3 * size, rng.uniform(0, 180)),
        psf_models.shake(int(3 * size) + 3, rng),
    ][rng.integers(4)]
    light = fourier.convolve(fourier.convolve(light, psf), psf_models.gaussian(0.5)).clip(0)
    light *= rng.uniform(0.5, 0.9) / np.quantile(light, 0.99)
    light += np.sqrt(light / rng.uniform(2000, 12000)) * rng.normal(size=light.shape)
    stored = light.clip(0, 1) ** (1 / rng.uniform(1.8, 2.4))
    stored += rng.uniform(0, 0.6) * (stored - ndimage.gaussian_filter(stored, 1))
    picture = Image.fromarray((255 * stored).clip(0, 255).round().astype(np.uint8))
    picture.save(file := io.BytesIO(), "JPEG", quality=int(rng.integers(80, 96)))
    return np.asarray(Image.open(file)), code.text
