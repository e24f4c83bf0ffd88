"""The method's options, and the checks that they need beyond their types."""

from typing import Literal

import numpy as np
from pydantic import Field

import unblur
from unblur.numerics import Array, Mask
from unblur_phase_gradient._loop import Descent


class PhaseGradientOptions(unblur.Options):
    variant: Literal["refined", "paper"] = Field(
        "refined",
        description="'paper' runs the loop from a random start, and needs an image without noise. "
        "'refined' starts it from the search's result, and allows for noise.",
    )
    num_iter: int | None = Field(
        None,
        ge=0,
        description="The most iterations of the loop; 0 gives the search's result. "
        "Automatic: 1000, or fewer for a large object.",
    )
    descent: Descent = Field(
        "natural",
        description="'natural' divides the gradient by the Fisher metric. 'printed' is equation 5 as a "
        "product of matrices, and 'pointwise' at each frequency. 'plain' has no phase step.",
    )
    retrieval: Literal["search", "error-reduction"] = Field(
        "search",
        description="Where the phase comes from: a search over the PSF's taps, or the paper's error "
        "reduction, which stalls.",
        json_schema_extra={"advanced": True},
    )
    support: np.ndarray | None = Field(
        None,
        description="Shaped like the image, and non-zero where the sharp object may be. "
        "Automatic: from the blurred outline.",
    )
    phase: np.ndarray | None = Field(
        None,
        description="The sharp image's phase modulo pi, if known: numpy.angle(numpy.fft.fft2(sharp)).",
        json_schema_extra={"advanced": True},
    )

    @property
    def searches(self) -> bool:
        """Whether the phase is to come from the search."""
        return self.phase is None and self.descent != "plain" and self.retrieval == "search"


def require_agreement(options: PhaseGradientOptions) -> None:
    reduces = options.retrieval == "error-reduction"
    if options.descent == "plain" and (reduces or options.phase is not None):
        other = "retrieval" if reduces else "phase"
        raise unblur.UnblurError(f"descent='plain' has no phase step: leave out either it or `{other}`.")
    if reduces and options.phase is not None:
        raise unblur.UnblurError("A known phase needs no retrieval: leave out either `phase` or `retrieval`.")
    if options.num_iter == 0 and not (options.searches and options.variant == "refined"):
        raise unblur.UnblurError(
            "With these options the loop starts from random numbers, so num_iter must be at least 1."
        )


def _checked_array(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape != shape:
        raise unblur.UnblurError(f"`{name}` has shape {array.shape}; it must have the image's, {shape}.")
    if array.dtype.kind not in "buif" or not np.isfinite(array).all():
        raise unblur.UnblurError(f"`{name}` must hold finite real numbers.")
    return array


def checked_phase(options: PhaseGradientOptions, shape: tuple[int, ...]) -> Array | None:
    """The half of the caller's phase that a real FFT has."""
    if options.phase is None:
        return None
    half = (shape[0], shape[1] // 2 + 1)
    phase = _checked_array("phase", options.phase, half if options.phase.shape == half else shape)
    return phase[:, : half[1]].astype(float)


def checked_support(options: PhaseGradientOptions, shape: tuple[int, ...]) -> Mask | None:
    if options.support is None:
        return None
    support: Mask = _checked_array("support", options.support, shape) != 0
    if not support.any() or support.all():
        raise unblur.UnblurError(
            "`support` must be non-zero on the object and zero on the background around it."
        )
    return support
