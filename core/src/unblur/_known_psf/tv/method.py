"""Total-variation deconvolution, refined with a prior on patches."""

from dataclasses import replace
from functools import partial

import pydantic

from unblur._interface import Deconvolver, Example, Observation, Steps, Takes
from unblur._known_psf.degradation_options import DegradationOptions
from unblur._known_psf.example import shaken_photo


class TotalVariationOptions(DegradationOptions):
    num_iter: int = pydantic.Field(16, ge=1, le=1000, description="Iterations of total variation.")
    patch_rounds: int = pydantic.Field(
        5,
        ge=0,
        le=100,
        description="Iterations that bring texture back in 2-D; 0 leaves plain total variation.",
    )
    nonnegative: bool | None = pydantic.Field(
        None,
        description="Hold the scene's brightness towards zero and above. If not set, when the image's is.",
        json_schema_extra={"advanced": True},
    )


class TotalVariation(Deconvolver):
    """Minimises ``(blurred - psf * scene)**2 / 2 + weight * |gradient of scene|``, then refines patches."""

    name = "tv"
    summary = "Restores with a known PSF, keeping edges sharp"
    suits = "Photos, pages and other scenes with edges."
    does_not_suit = "Photon-limited stacks."
    reference = "Almeida and Figueiredo, IEEE Transactions on Image Processing 22(8), 2013"
    interface_version = 1
    takes = Takes(dimensions=(2, 3), psf="required", tiles=True, weighs_error=True)
    Options = TotalVariationOptions

    def suitability(self, observation: Observation) -> float:
        return 0.5 if observation.planes.ndim == 3 else 0.3

    def estimate(self, observation: Observation, options: TotalVariationOptions) -> Steps:
        from unblur._known_psf.restoration import restore
        from unblur._known_psf.tv.solver import solve

        nonnegative = options.nonnegative
        if nonnegative is None:
            nonnegative = bool(observation.grey.min() >= 0)
        solver = partial(solve, iterations=options.num_iter, patch_rounds=options.patch_rounds)
        iterations = options.num_iter + options.patch_rounds
        estimate = yield from restore(
            observation, options, solver, iterations=iterations, nonnegative=nonnegative
        )
        return replace(estimate, details={**estimate.details, "nonnegative": nonnegative})

    def example(self) -> Example:
        return shaken_photo()
