"""The options of ``cma-recursive``."""

from typing import Literal

from pydantic import Field

import unblur
from unblur_cma_recursive._causal import Orientation


class CmaRecursiveOptions(unblur.Options):
    variant: Literal["refined", "paper"] = Field(
        "refined", description="The paper's descent alone, or followed by rounding and least squares."
    )
    levels: int | None = Field(
        None, ge=2, le=256, description="The number of evenly spaced grey levels in the sharp image."
    )
    round_to_levels: bool = Field(False, description="Round the filter's output to the nearest level.")
    orientation: Orientation | None = Field(
        None, description="The way that the blur trails from each pixel. All four are tried."
    )
    gradient: Literal["simplified", "full"] = Field(
        "full",
        description="The descent's gradient. The full one filters the regressor, and suits more blurs.",
        json_schema_extra={"advanced": True},
    )
    step_size: float | None = Field(
        None,
        gt=0,
        le=1,
        description="The paper's step times the dispersion constant squared. It is halved if it diverges.",
        json_schema_extra={"advanced": True},
    )
