"""A camera, drawn at random: tone curve, sensor, demosaicing, denoising, sharpening, resizing and JPEG.

Pictures are ``(3, Y, X)`` and periodic, so that a small patch can take a long blur.
"""

import io
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import fft, ndimage

from training.scenes import Rng, log_uniform
from unblur.numerics import Array, fourier

_STORED = np.concatenate([np.linspace(0, 1, 200), np.geomspace(1.02, 16, 60)])


@dataclass(frozen=True, kw_only=True, eq=False)
class SimulatedCamera:
    gamma: float
    """Roughly that of `curve`; 1 for none."""
    curve: Array
    """The light at each of `_STORED`."""
    photons: float
    read_noise: float
    grain: float
    """White noise in stored values, as the classic benchmarks add."""
    is_grey: bool
    has_mosaic: bool
    denoising: float
    sharpening: tuple[float, float]
    """Amount and radius."""
    quality: int | None
    subsampling: int
    resizing: float
    """How many times larger the picture was when it was compressed."""

    @classmethod
    def random(cls, rng: Rng) -> "SimulatedCamera":
        is_toned = rng.random() < 0.75
        gamma, curve = _tone_curve(rng) if is_toned else (1.0, _STORED)
        is_jpeg = rng.random() < (0.8 if is_toned else 0.55)
        has_sensor = is_toned or rng.random() < 0.15
        is_sharpened = rng.random() < (0.85 if is_jpeg and is_toned else 0.08)
        return cls(
            gamma=gamma,
            curve=curve,
            photons=log_uniform(rng, 2500 if rng.random() < 0.7 else 200, 30_000) if has_sensor else np.inf,
            read_noise=log_uniform(rng, 2e-4, 2e-3) if has_sensor else 0,
            grain=log_uniform(rng, 0.002, 0.04) if not has_sensor and rng.random() < 0.6 else 0,
            is_grey=rng.random() < 0.12,
            has_mosaic=is_toned and rng.random() < 0.25,
            denoising=rng.uniform(0.002, 0.015) if is_toned and rng.random() < 0.25 else 0,
            sharpening=(rng.uniform(0.05, 0.65) * is_sharpened, rng.uniform(0.7, 1.4)),
            quality=int(rng.uniform(80 if rng.random() < 0.75 else 55, 99)) if is_jpeg else None,
            subsampling=int(rng.choice([0, 1, 2], p=[0.2, 0.15, 0.65])),
            resizing=rng.uniform(0.7, 2) if is_jpeg and rng.random() < 0.15 else 1,
        )

    def shoot(self, rng: Rng, scene: Array, psf: Array) -> Array:
        """The 8-bit photo of `scene`, from 0 to 1. A grey camera gives one sample."""
        grid = scene.shape[1:]
        light = np.interp(scene, _STORED, self.curve).astype(np.float32)
        light = fft.irfft2(fft.rfft2(light) * fourier.transfer_function(psf, grid), grid).clip(0)
        noise = rng.standard_normal((2, *light.shape), np.float32)
        light = np.clip(light + np.sqrt(light / self.photons + self.read_noise**2) * noise[0], 0, 1)
        if self.has_mosaic and not self.is_grey:
            light = _demosaiced(light)
        photo = np.interp(light, self.curve, _STORED).astype(np.float32) + self.grain * noise[1]
        if self.denoising:
            detail = photo - _smoothed(photo, 1.2)
            photo -= detail * np.exp(-((detail / self.denoising) ** 2) / 4) * 0.8
        if self.sharpening[0]:
            photo += self.sharpening[0] * (photo - _smoothed(photo, self.sharpening[1]))
        if self.quality:
            photo += self._compression_error(photo)
        return (255 * photo.clip(0, 1)).round() / np.float32(255)

    def _compression_error(self, photo: Array) -> Array:
        levels = np.moveaxis(255 * photo.clip(0, 1), 0, -1).round().astype(np.uint8)
        picture = Image.fromarray(levels[..., 0] if self.is_grey else levels)
        size = picture.size
        picture = picture.resize([round(self.resizing * side) for side in size], Image.Resampling.LANCZOS)
        picture.save(file := io.BytesIO(), "JPEG", quality=self.quality, subsampling=self.subsampling)
        before, after = (
            np.atleast_3d(np.asarray(each.resize(size, Image.Resampling.LANCZOS), np.float32))
            for each in (picture, Image.open(file))
        )
        return np.moveaxis(after - before + levels, -1, 0) / 255 - photo


def _tone_curve(rng: Rng) -> tuple[float, Array]:
    """sRGB or a power, bent, and often with the S of added contrast."""
    bend, stored = rng.uniform(0.78, 1.15), _STORED
    if rng.random() < 0.35:
        level = np.linspace(0, 1, 200)
        contrast = rng.uniform(0, 0.6) * (level**2 * (3 - 2 * level) - level)
        stored = np.where(stored < 1, np.interp(stored, level + contrast, level), stored)
    srgb = np.where(stored < 0.04045, stored / 12.92, ((stored + 0.055) / 1.055) ** 2.4)
    return 2.2 * bend, (srgb if rng.random() < 0.75 else stored**2.2) ** bend


def _smoothed(picture: Array, sigma: float) -> Array:
    return np.asarray(ndimage.gaussian_filter(picture, (0, sigma, sigma), mode="wrap"))


def _demosaiced(light: Array) -> Array:
    """Through a Bayer filter, with green and the colours' differences from it interpolated."""
    rows, columns = np.indices(light.shape[1:]) % 2
    cross, tent = np.array([[0, 1, 0], [1, 4, 1], [0, 1, 0]]) / 4, np.outer([1, 2, 1], [1, 2, 1]) / 4
    green = ndimage.convolve(light[1] * (rows != columns), cross, mode="wrap")
    red, blue = (
        green + ndimage.convolve((plane - green) * ((rows == at) & (columns == at)), tent, mode="wrap")
        for at, plane in enumerate(light[::2])
    )
    return np.clip([red, green, blue], 0, 1)
