"""The one description of a blur, which goes from the method to the restorer to the result."""

from dataclasses import InitVar, dataclass, replace
from typing import TypeAlias

import numpy as np

from unblur.numerics import Array

Tone: TypeAlias = str | float
"""``"srgb"``, ``"linear"`` for none, or a gamma: ``light = stored ** gamma``."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Blur:
    """A PSF, and what else is known of the blur. `unblur.deconvolve` takes it as `psf`."""

    psf: Array
    """With ``blurred = convolve(sharp, psf)``, and its origin at ``shape // 2``."""
    error: float | Array = 0.0
    """How wrong the PSF may be, relative to itself: 0 exact, 0.1 good, 0.3 doubtful, 0.6 a guess; at most 2.
    A method sees one number. A result with T or C has an array of one for each item."""
    tone: Tone | None = None
    """The curve between the light that was blurred and the stored values: ``"srgb"``, a gamma, or
    ``"linear"`` if the stored values themselves were blurred. `None` if it is not known."""

    def at(self, region: tuple[slice, ...]) -> "Blur":
        """The blur of the tile ``image[region]``, with a slice for each spatial axis.

        A blur that is the same all over the frame, as this is, gives itself.
        """
        return self


def is_valid_error(error: object) -> bool:
    """Whether `error` is within the range of `Blur.error`."""
    values = np.asarray(error)
    return values.dtype.kind in "uif" and bool(np.all((values >= 0) & (values <= 2)))


@dataclass(frozen=True, kw_only=True, eq=False)
class HasBlur:
    """Keeps `psf` the same as ``blur.psf``. Either may be given, or changed by `dataclasses.replace`."""

    psf: Array | None = None
    blur: Blur | None = None
    # `replace` passes both fields on, so only the PSF from before can tell which of them was changed.
    _psf_before: InitVar[Array | None] = None

    def __post_init__(self, _psf_before: Array | None) -> None:
        blur = self.blur
        if self.psf is not _psf_before:
            blur = None if self.psf is None else replace(blur or Blur(psf=self.psf), psf=self.psf)
        psf = None if blur is None else blur.psf
        vars(self).update(blur=blur, psf=psf, _psf_before=psf)
