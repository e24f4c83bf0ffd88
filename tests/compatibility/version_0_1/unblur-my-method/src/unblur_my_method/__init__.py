"""Ayers and Dainty's blind deconvolution: divide spectra, in turn for the PSF and for the image."""

import numpy as np
from pydantic import Field

import unblur
from unblur.numerics import Array, borders, fourier, psf


class Options(unblur.Options):
    num_iter: int = Field(30, ge=1, le=10_000, description="Rounds of the iteration.")
    damping: float = Field(1e-2, gt=0, le=1, description="Raise it for a noisy image.")


class MyMethodMethod(unblur.Deconvolver):
    name = "my-method"
    summary = "Alternating Wiener division, with non-negative image and PSF"
    suits = "Small bright objects on a dark ground, such as stars."
    does_not_suit = "Ordinary photos."
    reference = "Ayers and Dainty, Optics Letters 13(7), 1988"
    interface_version = 1
    Options = Options

    def estimate(self, observation: unblur.Observation, options: Options) -> unblur.Steps:
        size = observation.psf_size or (15, 15)
        shape = fourier.fast_shape(np.add(observation.grey.shape, size).tolist())
        blurred = borders.pad_smoothly(observation.grey, shape)
        spectrum = fourier.forward(blurred, shape)

        def divide_by(factor: Array) -> Array:
            power = np.abs(factor) ** 2
            return fourier.inverse(spectrum * factor.conj() / (power + options.damping * power.max()), shape)

        image = blurred**4  # A sharper start leads away from the answer "no blur".
        for done in range(1, options.num_iter + 1):
            centred = np.fft.fftshift(divide_by(fourier.forward(image, shape)))
            kernel = psf.normalise(psf.with_shape(centred, size))
            image = np.maximum(divide_by(fourier.transfer_function(kernel, shape)), 0)
            if not image.any():
                raise unblur.UnblurError("my-method needs bright objects on a dark ground.")
            yield unblur.Step(done=done / options.num_iter, psf=kernel)
        return unblur.Estimate(psf=kernel, image=borders.crop(image, observation.grey.shape))

    def example(self) -> unblur.Example:
        rng = np.random.default_rng(0)
        stars = np.zeros((96, 96), np.float32)
        stars[tuple(rng.integers(12, 84, (2, 25)))] = rng.uniform(0.3, 1, 25)
        return unblur.Example(blurred=fourier.convolve(stars, unblur.psf_models.shake(9, 3)), sharp=stars)


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [MyMethodMethod()]
