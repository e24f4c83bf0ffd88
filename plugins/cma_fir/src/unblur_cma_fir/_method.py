"""The method ``cma-fir`` and its options."""

from typing import Literal, Self

import numpy as np
from pydantic import Field, model_validator

import unblur
from unblur.numerics.levels import conclude, dispersion_constant, survey
from unblur_cma_fir._output import apply_filter, identify

# A fit's cost goes as the fourth power of this.
_LARGEST_FILTER = 31


class CmaFirOptions(unblur.Options):
    variant: Literal["refined", "paper"] = Field(
        "refined", description="The paper's descent alone, or followed by rounding and least squares."
    )
    levels: int | None = Field(
        None, ge=2, le=256, description="The number of evenly spaced grey levels in the sharp image."
    )
    round_to_levels: bool = Field(False, description="Round the filter's output to the nearest level.")
    filter_size: int | None = Field(
        None,
        ge=2,
        le=_LARGEST_FILTER,
        description="The side of the filter. It grows from 5 while that helps; the paper's stays at 5.",
    )
    spike: tuple[int, int] | None = Field(
        None,
        description="Rows and columns from the filter's centre to its first tap. Nine places are tried.",
        json_schema_extra={"advanced": True},
    )
    step_size: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The paper's step times the dispersion constant squared. It is halved if it diverges.",
        json_schema_extra={"advanced": True},
    )

    @model_validator(mode="after")
    def _spike_lies_in_the_filter(self) -> Self:
        reach = ((self.filter_size or _LARGEST_FILTER) - 1) // 2
        if self.spike and max(map(abs, self.spike)) > reach:
            raise ValueError(f"spike lies outside the filter; keep it within {reach} of the centre")
        return self


class CmaFir(unblur.Deconvolver):
    """Minimise the dispersion ``E[(y^2 - gamma)^2]`` of ``y = filter * blurred`` over an FIR filter."""

    name = "cma-fir"
    summary = "An FIR inverse filter that drives the image towards a few grey levels"
    suits = "QR and bar codes, masks and test patterns: a few grey levels that are about equally common"
    does_not_suit = "Photos, sparse text, and images with noise above about 3 % of their contrast"
    reference = (
        "C. Vural and W. A. Sethares, Blind image deconvolution via dispersion minimization,"
        " Digital Signal Processing, 2006"
    )
    interface_version = 1
    takes = unblur.Takes(psf="guess", min_side=16)
    Options = CmaFirOptions

    def estimate(self, observation: unblur.Observation, options: CmaFirOptions) -> unblur.Steps:
        from unblur_cma_fir._search import Search

        planes, rng = observation.planes, observation.rng
        part = survey(planes)
        seen = planes[part].astype(float)
        seen = (seen - seen.mean()) / (seen.std() or 1)

        search = Search(image=seen, guess=observation.psf, options=options, rng=rng)
        found = yield from search.by_dispersion() if options.variant == "paper" else search.by_rounding()
        taps, psf = identify(seen, found.taps, found.count, observation.psf_size, observation.psf, rng)
        yield unblur.Step(done=0.9, psf=psf)

        image = np.empty_like(planes)
        for done in apply_filter(planes, taps, seen, rng, out=image):
            yield unblur.Step(done=0.9 + 0.1 * done)
        levels, notes = conclude(planes, image, part, found.count, options.round_to_levels)
        details = {
            "levels": levels.count,
            "level_values": levels.values * observation.gain,
            "dispersion_constant": dispersion_constant(levels.count),
            "filter": taps,
            "filter_size": len(found.taps),
            "spike": found.spike,
            "step_size": found.step_size,
        }
        return unblur.Estimate(image=image, psf=psf, details=details, notes=notes)

    def example(self) -> unblur.Example:
        from unblur_cma_fir._example import example

        return example()
