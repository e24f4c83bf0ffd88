"""Wiener deconvolution."""

import numpy as np
import pydantic

from unblur._interface import Deconvolver, Estimate, Example, Observation, Options, Step, Steps, Takes
from unblur._known_psf.example import shaken_photo
from unblur._known_psf.fidelity import Fidelity
from unblur.numerics import fourier
from unblur.numerics.borders import crop
from unblur.numerics.noise import estimate_noise


class WienerOptions(Options):
    noise: float | None = pydantic.Field(None, ge=0, description="Noise, as a share of the largest value.")
    num_iter: int = pydantic.Field(15, ge=1, le=1000, description="Rounds.")


class Wiener(Deconvolver):
    name = "wiener"
    summary = "Restore with a known PSF by a linear filter"
    suits = "Quick looks, and measurements that need a linear filter."
    does_not_suit = "Sharp edges under heavy blur."
    reference = "Wiener, Extrapolation, Interpolation, and Smoothing of Stationary Time Series, 1949"
    interface_version = 1
    takes = Takes(dimensions=(2, 3), psf="required", tiles=True)
    Options = WienerOptions

    def estimate(self, observation: Observation, options: WienerOptions) -> Steps:
        assert observation.psf is not None
        noise = estimate_noise(observation.grey) if options.noise is None else options.noise
        balance = (max(noise, 0.002) / 0.05) ** 2 * 8 ** (1 - 2 * observation.strength)
        restored = np.empty_like(observation.planes)
        for index, plane in enumerate(observation.planes):
            fidelity = Fidelity(
                plane.astype(np.float32), observation.psf.astype(np.float32), observation.valid
            )
            fidelity.set_prior(fourier.gradient_power(fidelity.shape) * balance)
            for done in range(options.num_iter):
                sharp = fidelity.solve(None)
                yield Step(done=(index + (done + 1) / options.num_iter) / len(restored))
            restored[index] = crop(sharp, plane.shape)
        return Estimate(image=restored, details={"noise": noise})

    def example(self) -> Example:
        return shaken_photo()
