"""The blur that the merged image has left, from how the frames differ from it.

Each frame is one scene under a PSF without negative taps. While the scene is taken to be blurrier
than it is, the frames' PSFs need negative taps to fit. So fitting PSFs without them, in turn with
the scene, sharpens the scene as far as the frames demand. What they all share, such as the lens's
own softness, stays.
"""

from dataclasses import dataclass

import numpy as np

from unblur import Step
from unblur.numerics import Array, fourier
from unblur.numerics.psf import identity, normalise, recentre
from unblur.progress import Work

_ITERATIONS = 40
# Steps of a PSF's fit from no blur, and from the last iteration's answer.
_FIRST_STEPS, _LATER_STEPS = 60, 15
# Each iteration sharpens only a little, so PSFs are fitted to a scene this much of one ahead.
_MOMENTUM = 0.8
# The scene keeps to the merged image where all frames together pass less power than this.
_DAMPING = 0.003
# Taps under both this fraction of the peak and this share of the whole are noise, and would
# pile up into a haze that all PSFs share.
_FAINT_TO_PEAK, _FAINT_SHARE = 0.03, 0.003
# The patch fades out over this fraction of each side.
_TAPER = 0.25
# Spectra are smoothed by a Gaussian over lags, whose standard deviation is this share of the patch's side.
_LAG_WIDTH = 1 / 12
# Frames differ in their blur only if some PSF has less than this in its strongest tap.
_ONE_TAP = 0.9


@dataclass(frozen=True)
class Residual:
    """The merge's own response has negative lobes, which no PSF has. So it is split in two."""

    correction: Array
    """A kernel that takes the lobes out of the merged image."""
    psf: Array
    """The blur that the merged image has after that."""


def find_residual(merged: Array, frames: Array, side: int) -> Work[Residual | None]:
    """From one grey patch of the merged image and of the registered `frames`, with PSFs `side` wide.

    It gives `None` if the frames all have the same blur, of which they then say nothing.
    """
    shape = merged.shape
    observed, start = _edge_spectra(frames), _edge_spectra(merged[None])[0]
    scene = previous = start
    point = identity((side, side))[None]
    psfs = kept = point.repeat(len(frames), axis=0)
    for number in range(_ITERATIONS):
        ahead = scene + _MOMENTUM * (scene - previous)
        psfs = _fit_psfs(ahead, observed, psfs, shape, _LATER_STEPS if number else _FIRST_STEPS)
        kept = np.array([_without_faint_taps(psf) for psf in psfs])
        if kept.max(axis=(1, 2)).min() > _ONE_TAP:
            return None
        transfers = np.array([fourier.transfer_function(psf, shape) for psf in kept])[:, None]
        matched, passed = (transfers.conj() * observed).sum(axis=0), (np.abs(transfers) ** 2).sum(axis=0)
        previous, scene = scene, (matched + _DAMPING * start) / (passed + _DAMPING)
        yield Step(done=number / _ITERATIONS)
    psf = _without_faint_taps(_fit_psfs(scene, start[None], point, shape, _FIRST_STEPS)[0])
    correction = _kernel_between(start, scene * fourier.transfer_function(psf, shape), shape, side)
    # The scene and the PSFs can drift apart together. A centred PSF leaves the result on the first frame.
    return Residual(correction, recentre(psf))


def _edge_spectra(images: Array) -> Array:
    """Spectra of the slopes down and across, ``(images, 2, ...)``, faded out towards the borders."""
    slopes = np.stack([np.roll(images, -1, axis) - images for axis in (1, 2)], axis=1)
    ramps = (np.minimum(np.arange(n), np.arange(n)[::-1]) / (_TAPER * n) for n in images.shape[1:])
    window = np.outer(*(np.sin(np.pi / 2 * np.minimum(ramp, 1)) ** 2 for ramp in ramps))
    return fourier.forward((slopes * window).astype(np.float32), images.shape[1:])


def _fit_psfs(scene: Array, observed: Array, psfs: Array, shape: tuple[int, ...], steps: int) -> Array:
    """Accelerated projected descent on ``|psf * scene - observed|^2``, for each PSF on its own support."""
    side = psfs.shape[-1]
    small = fourier.fast_shape([2 * side - 1] * 2)
    wanted = _taps((observed * scene.conj()).sum(axis=1), shape, side)
    autocorrelation = _taps((np.abs(scene) ** 2).sum(axis=0), shape, 2 * side - 1)
    response = fourier.transfer_function(autocorrelation, small).real
    steepest = max(response.max(), np.finfo(np.float32).tiny)
    ahead = psfs
    for step in range(steps):
        fitted = fourier.inverse(fourier.forward(ahead, small) * response, small)[:, :side, :side]
        psfs, before = _onto_simplex(ahead + (wanted - fitted) / steepest), psfs
        ahead = psfs + step / (step + 3) * (psfs - before)
    return psfs


def _onto_simplex(psfs: Array) -> Array:
    """The nearest PSFs that have no negative tap and sum to 1."""
    falling = np.sort(psfs.reshape(len(psfs), -1))[:, ::-1]
    excess = (falling.cumsum(axis=1) - 1) / np.arange(1, falling.shape[1] + 1, dtype=psfs.dtype)
    return np.asarray(np.maximum(psfs - excess.max(axis=1)[:, None, None], 0))


def _without_faint_taps(psf: Array) -> Array:
    return normalise(psf * (psf > min(_FAINT_TO_PEAK * psf.max(), _FAINT_SHARE)))


def _kernel_between(source: Array, target: Array, shape: tuple[int, ...], side: int) -> Array:
    """The least-squares kernel that turns one set of edge spectra into another, and keeps the mean."""
    window = np.outer(*(np.exp(-0.5 * (np.fft.fftfreq(n) / _LAG_WIDTH) ** 2) for n in shape))

    def smoothed(products: Array) -> Array:
        return fourier.forward(fourier.inverse(products.sum(axis=0), shape) * window, shape)

    power = smoothed(np.abs(source) ** 2).real
    # Where the source holds nothing above rounding, the kernel changes nothing.
    floor = np.finfo(np.float32).eps * power.max()
    response = (smoothed(target * source.conj()) + floor) / (np.abs(power) + floor)
    kernel = _taps(response, shape, 2 * side - 1)
    return np.asarray(kernel + (1 - kernel.sum()) / kernel.size)


def _taps(spectra: Array, shape: tuple[int, ...], side: int) -> Array:
    """The inverse transform, in a square about the origin."""
    places = np.arange(side) - side // 2
    return np.asarray(fourier.inverse(spectra, shape)[..., places[:, None], places])
