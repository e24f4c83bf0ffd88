"""What any route through the method gives."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import unblur
from unblur.numerics import Array
from unblur.numerics.levels import Levels
from unblur.numerics.psf import identity, normalise, with_shape


@dataclass(frozen=True, kw_only=True, eq=False)
class Outcome:
    algorithm: str
    levels: Levels
    image: Array | None = None
    """`None` returns the input."""
    psf: Array = field(default_factory=lambda: identity((1, 1)))
    details: Mapping[str, Any] = field(default_factory=dict)
    notes: Sequence[str] = ()

    def estimate(self, observation: unblur.Observation) -> unblur.Estimate:
        psf = with_shape(self.psf, observation.psf_size or self.psf.shape)
        details = {
            "algorithm": self.algorithm,
            "levels": self.levels.count,
            "level_values": self.levels.values * observation.gain,
            "dispersion_constant": self.levels.dispersion_constant,
            # What stands where no filter was made, or no descent from a spike.
            "filter": np.ones((1, 1)),
            "filter_size": None,
            "spike": None,
            "step_size": None,
        }
        return unblur.Estimate(
            image=self.image,
            psf=psf / psf.sum() if psf.sum() > 0 else normalise(psf),
            confidence=0 if self.image is None else None,
            details=details | dict(self.details),
            notes=self.notes,
        )
