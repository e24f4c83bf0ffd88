"""Alternating between sharp edges and the PSF, from coarse to fine."""

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array, fourier
from unblur.numerics import psf as psfs
from unblur.numerics.borders import pad_smoothly
from unblur.numerics.regions import busiest_regions


def find_psf(observation: unblur.Observation) -> unblur.Steps:
    grey = observation.grey[busiest_regions(observation.grey, (640, 640))[0]]
    grey = (np.round((grey - grey.min()) / (np.ptp(grey) or 1) * 4093) / 4093).astype(np.float32)
    size = max(observation.psf_size) if observation.psf_size else min(grey.shape) // 8
    count = max(int(2 * np.log2(size / 5)), 0)
    psf, weight = psfs.identity((3, 3)), 4e-3
    for level in range(count, -1, -1):
        scale = 2 ** (-level / 2)
        image = ndimage.zoom(ndimage.gaussian_filter(grey, 0.4 / scale), scale, order=1) if level else grey
        side = max(int(size * scale) | 1, 3)
        psf = psfs.rescale(psf, 2**0.5, (side, side))
        shape = fourier.fast_shape(np.add(image.shape, side))
        spectrum = fourier.forward(pad_smoothly(image, shape), shape)
        for turn in range(5 if level else 9):
            weight = max(weight / 1.1, 5e-4) if turn < 5 else 2e-4
            edges = _sharp_edges(spectrum, shape, psf, weight)
            psf = _fit_psf(edges, spectrum, image.shape, psf, 2 if turn < 5 else 0.5)
            yield unblur.Step(done=scale**2 * (0.5 + turn / 18), psf=psf)
        psf = psfs.recentre(psfs.normalise(psf * (psf > 0.03 * psf.max())))
    if observation.psf_size:
        psf = psfs.normalise(psfs.with_shape(psf, observation.psf_size))
    return unblur.Estimate(psf=psf, restorer_options={"psf_error": 0.1})


def _sharp_edges(spectrum: Array, shape: tuple[int, ...], psf: Array, weight: float) -> Array:
    transfer = fourier.transfer_function(psf, shape)
    data, power, slopes = transfer.conj() * spectrum, np.abs(transfer) ** 2, fourier.gradient_power(shape)
    sharp, coupling = fourier.inverse(spectrum, shape), 2 * weight
    while True:
        edges = np.stack([np.roll(sharp, -1, axis) - sharp for axis in (0, 1)])
        edges *= (edges**2).sum(axis=0) > weight / coupling
        if coupling > 1:
            return edges
        pull = fourier.forward(_divergence(edges), shape)
        sharp = fourier.inverse((data + coupling * pull) / (power + coupling * slopes), shape)
        coupling *= 3


def _divergence(edges: Array) -> Array:
    return np.asarray(sum(np.roll(edge, 1, axis) - edge for axis, edge in enumerate(edges)))


def _fit_psf(edges: Array, spectrum: Array, sides: tuple[int, ...], psf: Array, ridge: float) -> Array:
    shape, half = edges.shape[1:], len(psf) // 2
    inner = np.zeros(shape, np.float32)
    inner[half : sides[0] - half, half : sides[1] - half] = 1
    edges = edges * inner
    auto = fourier.inverse((np.abs(fourier.forward(edges, shape)) ** 2).sum(axis=0), shape)
    cross = fourier.inverse(fourier.forward(_divergence(edges), shape).conj() * spectrum, shape)
    lags = np.arange(-2 * half, 2 * half + 1)
    small = fourier.fast_shape([len(lags)] * 2)
    gain = fourier.transfer_function(auto[np.ix_(lags % shape[0], lags % shape[1])], small).real + ridge
    target = cross[np.ix_(lags[half:-half], lags[half:-half])]
    ahead = psf
    for turn in range(40):
        slope = fourier.inverse(fourier.forward(ahead, small) * gain, small)[: len(psf), : len(psf)] - target
        last, psf = psf, np.maximum(ahead - slope / gain.max(), 0)
        ahead = psf + turn / (turn + 3) * (psf - last)
    return psfs.normalise(psf * (psf > 0.02 * psf.max()))
