"""Total-variation deconvolution, refined with a prior on patches."""

from collections.abc import Generator
from dataclasses import replace
from functools import partial

import pydantic

from unblur._interface import Deconvolver, Example, Observation, Steps, Takes
from unblur._known_psf.degradation import Degradation, DegradationOptions
from unblur._known_psf.example import shaken_photo
from unblur._known_psf.fidelity import Plane
from unblur._known_psf.restoration import restore
from unblur._known_psf.tv_solver import minimise_variation, refine
from unblur.numerics import Array

# Colour differences hold little detail, and get this share of each stage's rounds.
_COLOUR_SHARE = 0.45


class TotalVariationOptions(DegradationOptions):
    num_iter: int = pydantic.Field(16, ge=1, le=1000, description="Rounds of total variation.")
    patch_rounds: int = pydantic.Field(
        3, ge=0, le=100, description="Rounds that bring texture back in 2-D; 0 leaves plain total variation."
    )
    nonnegative: bool | None = pydantic.Field(
        None,
        description="Hold the scene's brightness towards zero and above. If not set, when the image's is.",
        json_schema_extra={"advanced": True},
    )


class TotalVariation(Deconvolver):
    """Minimises ``(blurred - psf * scene)**2 / 2 + weight * |gradient of scene|``, then refines patches."""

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
        nonnegative = options.nonnegative
        if nonnegative is None:
            nonnegative = bool(observation.grey.min() >= 0)
        estimate = yield from restore(observation, options, partial(_solve, options), nonnegative)
        return replace(estimate, details={**estimate.details, "nonnegative": nonnegative})

    def example(self) -> Example:
        return shaken_photo()


def _solve(options: TotalVariationOptions, plane: Plane, degradation: Degradation) -> Generator[float, None, Array]:
    share = _COLOUR_SHARE if plane.is_colour else 1
    rounds = max(round(share * options.num_iter), 1)
    patch_rounds = int(share * options.patch_rounds) if plane.blurred.ndim == 2 else 0
    ticks = iter(range(1, rounds + patch_rounds + 1))

    def counted(stage: Generator[None, None, Array]) -> Generator[float, None, Array]:
        try:
            while True:
                next(stage)
                yield next(ticks) / (rounds + patch_rounds)
        except StopIteration as end:
            return end.value

    scene = yield from counted(minimise_variation(plane, degradation.total, rounds))
    if patch_rounds:
        scene = yield from counted(refine(scene, plane, degradation, patch_rounds))
    return scene
