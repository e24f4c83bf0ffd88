"""Restoring a star field tile by tile, each with its own PSF."""

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array, Mask, tiles
from unblur.numerics.psf import normalise
from unblur.progress import Work, together, within
from unblur_stars._sky import sky_level, sky_noise
from unblur_stars._solver import Patch, sharpen
from unblur_stars._sources import least_noise
from unblur_stars._stamps import fwhm_axes

_FWHM_OVER_SIGMA = 2.355
# A point between pixels is a blot of this variance along each axis. The PSF is narrowed by as much, or else
# stars would be drawn to the centres of pixels.
_BLOT = 0.25
_NARROWING_ITERATIONS = 10
# The sky is measured in blocks of a star's width, and of at least this many pixels.
_LEAST_SKY_BLOCK = 3
# Tiles of this side fit the cache. A PSF that varies gets this many tiles from one node to the next.
_TILE, _TILES_A_NODE, _LEAST_TILE = 440, 2, 48
# Tiles overlap by the width of the PSF, and by at least this many pixels.
_LEAST_MARGIN = 16
# A spike is this many standard deviations above this many times the sharpest peak that the PSF allows.
_SPIKE_HEIGHT, _SPIKE_SHARPNESS = 5.0, 2.0


def restore(
    planes: Array,
    valid: Mask | None,
    blur: unblur.Blur,
    fwhm: float,
    iterations: int,
    saturation: float | None,
) -> Work[Array]:
    """The planes, with stars of about `fwhm`."""
    image = planes.copy()
    for number, plane in enumerate(image):
        work = _restore_plane(plane, valid, blur, fwhm, iterations, saturation)
        yield from within(work, number / len(image), (number + 1) / len(image))
    return image


def _restore_plane(
    plane: Array,
    valid: Mask | None,
    blur: unblur.Blur,
    fwhm: float,
    iterations: int,
    saturation: float | None,
) -> Work[None]:
    """In place."""
    least_width, most_width = np.maximum(fwhm_axes(blur.psf), 1)
    width = float(least_width)
    block = max(round(np.sqrt(least_width * most_width)), _LEAST_SKY_BLOCK)
    signal = (plane - sky_level(plane, valid, block)).astype(np.float32, copy=False)
    saturated = plane >= (np.inf if saturation is None else saturation)
    least, core = least_noise(plane), _core(fwhm)

    def change_of(tile: tiles.Tile) -> Work[Array]:
        psf, part = blur.at(tile.core).psf.astype(np.float32), tile.read(signal)
        known = np.ones(part.shape, bool) if valid is None else tile.read(valid)
        noise = sky_noise(part, known, least, block)
        patch = Patch(part, noise, least, block, known & ~_spikes(part, noise, psf), tile.read(saturated))
        return known * (yield from sharpen(patch, _narrowed(psf), width, core, iterations))

    tiling = _tiling(blur, plane.shape, max(*blur.psf.shape, len(core), _LEAST_MARGIN))
    changes = yield from together([change_of(tile) for tile in tiling])
    for tile, change in zip(tiling, changes, strict=True):
        tile.add(plane, change)


def _tiling(blur: unblur.Blur, shape: tuple[int, ...], margin: int) -> tiles.Tiling:
    cores = np.full(2, float(max(_TILE, 4 * margin)))
    if blur.field:
        steps = [np.diff(nodes).min(initial=np.inf) / _TILES_A_NODE for nodes in blur.field.positions]
        cores = np.clip(steps, max(_LEAST_TILE, margin), cores)
    tiling = tiles.split(shape, cores.tolist(), margin)
    return tiles.Tiling(shape, tiling.cores, tiling.margins, fade=margin // 2)


def _three_taps(variance: float) -> Array:
    return np.array([variance / 2, 1 - variance, variance / 2], np.float32)


def _core(fwhm: float) -> Array:
    """The taps that, along each axis, turn a blot into a Gaussian of `fwhm`."""
    variance = max((fwhm / _FWHM_OVER_SIGMA) ** 2 - _BLOT, 0)
    taps = _three_taps(variance)
    if variance > 1 / 3:
        reach = int(np.ceil(4 * np.sqrt(variance)))
        taps = np.exp(-0.5 * np.arange(-reach, reach + 1, dtype=np.float32) ** 2 / variance)
    return normalise(taps)


def _narrowed(psf: Array) -> Array:
    """The PSF that gives `psf` when it blurs a blot."""
    blot, narrow = np.outer(_three_taps(_BLOT), _three_taps(_BLOT)), normalise(psf)
    for _ in range(_NARROWING_ITERATIONS):
        model = np.maximum(ndimage.convolve(narrow, blot, mode="constant"), np.finfo(np.float32).tiny)
        narrow = narrow * ndimage.convolve(psf.clip(0) / model, blot, mode="constant")
    return normalise(narrow)


def _spikes(signal: Array, noise: Array, psf: Array) -> Mask:
    """Hot pixels and cosmic rays: they stand higher over their neighbours than any star can."""
    around = ndimage.median_filter(psf, 3, mode="constant").flat[psf.argmax()]
    if around <= 0:
        return np.zeros(signal.shape, bool)
    high, medians = np.nonzero(signal > _SPIKE_HEIGHT * noise), np.zeros_like(signal)
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(signal, 1, "reflect"), (3, 3))
    medians[high] = np.sort(windows[high].reshape(-1, 9))[:, 4].clip(0)
    # The highest median nearby, since on a star's steep flank a pixel is far above its own.
    allowed = _SPIKE_SHARPNESS * psf.max() / around * ndimage.maximum_filter(medians, 3)
    return np.asarray(signal > allowed + _SPIKE_HEIGHT * noise)
