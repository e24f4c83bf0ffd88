"""Total-variation deconvolution."""

import numpy as np
import pydantic

from unblur._interface import Deconvolver, Estimate, Example, Observation, Options, Step, Steps, Takes
from unblur._known_psf.example import shaken_photo
from unblur.numerics import Array, fourier
from unblur.numerics.borders import crop
from unblur.numerics.noise import estimate_noise


class TotalVariationOptions(Options):
    noise: float | None = pydantic.Field(None, ge=0, description="Noise, as a share of the largest value.")
    psf_error: float | None = pydantic.Field(None, ge=0, le=2, description="Relative error of the PSF.")
    num_iter: int = pydantic.Field(20, ge=1, le=1000, description="Rounds.")


class TotalVariation(Deconvolver):
    name = "tv"
    summary = "Restore with a known PSF, keeping edges sharp"
    suits = "Photos, pages and other scenes with edges."
    does_not_suit = "Photon-limited stacks."
    reference = "Almeida and Figueiredo, IEEE Transactions on Image Processing 22(8), 2013"
    interface_version = 1
    takes = Takes(dimensions=(2, 3), psf="required", tiles=True)
    Options = TotalVariationOptions

    def suitability(self, observation: Observation) -> float:
        return 0.5 if observation.planes.ndim == 3 else 0.3

    def estimate(self, observation: Observation, options: TotalVariationOptions) -> Steps:
        from unblur._known_psf.fidelity import RELAXATION, Fidelity

        assert observation.psf is not None
        noise = estimate_noise(observation.grey) if options.noise is None else options.noise
        error = 0.1 if options.psf_error is None else options.psf_error
        weight = max(0.35 * noise**1.2, 4e-5) + 2e-3 * error
        weight *= 8 ** (1 - 2 * observation.strength)
        restored = np.empty_like(observation.planes)
        for index, plane in enumerate(observation.planes):
            fidelity = Fidelity(
                plane.astype(np.float32), observation.psf.astype(np.float32), observation.valid
            )
            fidelity.set_prior(fourier.gradient_power(fidelity.shape) * (weight / 0.08))
            state = np.zeros((plane.ndim, *fidelity.shape), np.float32)
            pull: Array | None = None
            for done in range(options.num_iter):
                sharp = fidelity.solve(pull)
                state += RELAXATION * np.stack([np.roll(sharp, -1, a) - sharp for a in range(plane.ndim)])
                kept = state * np.maximum(1 - 0.08 / (np.sqrt((state**2).sum(axis=0)) + 1e-20), 0)
                pull = sum(np.roll(g, 1, a) - g for a, g in enumerate(2 * kept - state)) * (weight / 0.08)
                state -= RELAXATION * kept
                yield Step(done=(index + (done + 1) / options.num_iter) / len(restored))
            restored[index] = crop(sharp, plane.shape)
        return Estimate(image=restored, details={"noise": noise, "psf_error": error})

    def example(self) -> Example:
        return shaken_photo()
