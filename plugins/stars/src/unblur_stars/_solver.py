"""Moving the light of the sources back to where it came from, and leaving the sky and its noise in place.

With ``g`` the image less its sky, ``h`` the PSF and ``p`` a pedestal that stands for the sky's noise, it
seeks points ``u >= 0`` and clouds ``v >= 0`` under which ``g + p`` is likeliest as a Poisson sample of
``m + p``, where ``m = h * (u + cloud * v)``, less a penalty on the sum of each. The share ``m / (m + p)`` of
each pixel then goes to the sources that explain it. Without clouds, a nebula would break up into false stars.
"""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array, Mask, fourier, momentum
from unblur.progress import Work
from unblur_stars._saturation import movable_share
from unblur_stars._sky import sky_noise

# In standard deviations of the sky. No pixel is drawn further below the sky, whatever the PSF's error.
_PEDESTAL = 4.0
# A point, and a cloud, need the image filtered with their shape to pass this many standard deviations.
# A false cloud hardly shows, whereas a false point is a false star.
_THRESHOLDS = np.array([3.0, 1.25], np.float32)[:, None, None]
# A cloud is a Gaussian whose standard deviation is this many times the PSF's FWHM.
_CLOUD_WIDTH = 0.6
# Points with under the first share of the light around them stay in place. From the second they are stars.
_STAR_SHARES = (0.3, 0.6)
# The same for a source's share of the brightest one near it, whose wings are known no better than this.
_GLARE_SHARES = (0.002, 0.005)
# Sources never fall below this share of the pedestal, from where they can still rise.
_FLOOR = 1e-4


@dataclass(frozen=True)
class Patch:
    """A part of one plane."""

    signal: Array
    """Less the sky."""
    noise: Array
    least_noise: float
    star_width: float
    """Across a whole star, be it a trail or a ring."""
    known: Mask
    saturated: Mask


def sharpen(patch: Patch, psf: Array, fwhm: float, core: Array, iterations: int) -> Work[Array]:
    """The change to the patch that turns `psf`, of this `fwhm`, into the taps `core` along each axis."""
    problem = _Problem(patch, psf, fwhm)
    sources, velocity = problem.start, np.zeros_like(problem.start)
    for iteration in range(iterations):
        momentum.advance(sources, velocity, problem.excess(sources), iteration + 1)
        # A source at the floor must be able to rise at once.
        velocity *= sources > problem.floor
        np.maximum(sources, problem.floor, out=sources)
        yield unblur.Step(done=(iteration + 1) / iterations)
    return problem.change(sources, core)


class _Problem:
    """On a grid with room for sources beyond the borders. Sources are ``(2, Y, X)``: points, then clouds."""

    def __init__(self, patch: Patch, psf: Array, fwhm: float) -> None:
        self._fwhm, sides = fwhm, patch.signal.shape
        self._glare = [side + 2 * round(fwhm) for side in psf.shape]
        self._shape = fourier.fast_shape(np.add(sides, psf.shape).tolist())
        self._inner = tuple(slice(n // 2, n // 2 + side) for n, side in zip(psf.shape, sides, strict=True))
        padding = [
            (span.start, side - span.stop) for span, side in zip(self._inner, self._shape, strict=True)
        ]
        cloud = unblur.psf_models.gaussian(_CLOUD_WIDTH * fwhm).astype(np.float32)
        self._cloud = fourier.transfer_function(cloud, self._shape)
        transfer = fourier.transfer_function(psf, self._shape)
        self._transfers = np.stack([transfer, transfer * self._cloud])
        self._mirrored = self._transfers.conj()

        self._known, self._saturated = np.pad(patch.known, padding), np.pad(patch.saturated, padding)
        self._saturated_pixels = np.nonzero(self._saturated)
        self._pedestal = _PEDESTAL * np.pad(patch.noise, padding, "edge")
        self.floor = _FLOOR * self._pedestal
        self._signal = np.maximum(np.pad(patch.signal * patch.known, padding), -self._pedestal)
        # Measured after filtering, for a plate, a stack of frames or a JPEG has noise that is not white.
        matched = self._back(self._signal)
        least = patch.least_noise * float(np.linalg.norm(psf))
        noises = [sky_noise(plane[self._inner], patch.known, least, patch.star_width) for plane in matched]
        self._thresholds = _THRESHOLDS * np.stack([np.pad(noise, padding, "edge") for noise in noises])
        self.start = np.maximum(matched, self._thresholds) / 2

    def excess(self, sources: Array) -> Array:
        """An iteration of Richardson and Lucy would multiply the sources by one more than this."""
        model = self._model(sources)
        inverse = 1 / (model + self._pedestal)
        excess, penalty = self._back(self._misfit(model) * inverse), self._thresholds * inverse
        excess -= penalty
        penalty += 1
        excess /= penalty
        return excess

    def change(self, sources: Array, core: Array) -> Array:
        model = self._model(sources)
        left = self._pedestal * self._misfit(model) / (model + self._pedestal)
        shares = np.where(self._known, (self._signal - left) / model, 1)
        moving = sources * movable_share(sources, self._saturated, self._fwhm)
        moving *= self._trust(sources)
        points, clouds = moving * self._back(shares)
        clouds = self._clouded(clouds)
        taken = shares * self._model(moving)
        given = ndimage.convolve1d(ndimage.convolve1d(points + clouds, core, axis=0), core, axis=1)
        return np.asarray((given - taken)[self._inner])

    def _trust(self, sources: Array) -> Array:
        """From 0 to 1. It is 0 for sources that only patch up a cloud, or the far wings of a bright star."""
        points, clouds = np.maximum(self._clouded(sources), self.floor)
        light = points + np.maximum(self._clouded(clouds), 0)
        outside_glare = np.interp(light / ndimage.maximum_filter(light, self._glare), _GLARE_SHARES, (0, 1))
        starry = np.interp(points / light, _STAR_SHARES, (0, 1))
        return np.array([starry * outside_glare, outside_glare], np.float32)

    def _clouded(self, array: Array) -> Array:
        return fourier.inverse(fourier.forward(array, self._shape) * self._cloud, self._shape)

    def _model(self, sources: Array) -> Array:
        spectrum = (fourier.forward(sources, self._shape) * self._transfers).sum(axis=0)
        return np.asarray(np.maximum(fourier.inverse(spectrum, self._shape), self.floor))

    def _back(self, image: Array) -> Array:
        return fourier.inverse(fourier.forward(image, self._shape) * self._mirrored, self._shape)

    def _misfit(self, model: Array) -> Array:
        """None where a pixel is unknown, or is saturated under a model that is brighter still."""
        misfit = (self._signal - model) * self._known
        misfit[self._saturated_pixels] = misfit[self._saturated_pixels].clip(0)
        return np.asarray(misfit)
