"""The disc or the even, straight motion that best explains the ripples of a spectrum."""

import math
from dataclasses import dataclass

import numpy as np
import scipy  # It loads a submodule on first use, which keeps listing the methods quick.

from unblur import psf_models
from unblur.numerics import Array
from unblur_super_exponential._ripples import Ripples

# Smaller blurs have no zero among the usable frequencies.
_LEAST_RADIUS, _LEAST_LENGTH = 1.5, 2.5
# In pixels: well under the change that moves the outermost ring by its width.
_RADIUS_STEP, _PRECISION = 0.2, 0.02
# So many of the cepstrum's deepest pits are tried as the motion.
_PITS = 12
# A shape must leave under this part of the ripples. By chance it takes up to a tenth.
_DECISIVE = 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Shape:
    name: str
    taps: Array
    cost: float


def best_shape(ripples: Ripples, largest: int) -> Shape | None:
    """The better of the two within a side of `largest`, if it explains more than chance would."""
    if largest <= 2 * _LEAST_RADIUS or not ripples.are_measurable:
        return None
    best = min(_disc(ripples, largest), _motion(ripples, largest), key=lambda shape: shape.cost)
    return best if best.cost < _DECISIVE * ripples.cost(1) else None


def _disc(ripples: Ripples, largest: int) -> Shape:
    frequency = np.hypot(ripples.down, ripples.across)

    def cost(radius: float) -> float:
        """Airy's pattern, faded towards its mean over the rings."""
        x, kept = radius * frequency, ripples.contrast(2 * radius)
        return ripples.cost(kept * (2 * scipy.special.j1(x) / x) ** 2 + (1 - kept) / (1 + np.pi / 4 * x**3))

    near = min(np.arange(_LEAST_RADIUS, largest / 2, _RADIUS_STEP), key=cost)
    bounds = near - _RADIUS_STEP, min(near + _RADIUS_STEP, largest / 2)
    best = scipy.optimize.minimize_scalar(cost, bounds=bounds, options={"xatol": _PRECISION})
    return Shape(name="a disc", taps=psf_models.disc(best.x), cost=best.fun)


def _motion(ripples: Ripples, largest: int) -> Shape:
    def cost(path: Array) -> float:
        """A squared sinc, faded towards its mean over the lobes."""
        x, kept = (path[0] * ripples.down + path[1] * ripples.across) / 2, ripples.contrast(math.hypot(*path))
        return ripples.cost(kept * np.sinc(x / np.pi) ** 2 + (1 - kept) / (1 + 2 * x**2))

    paths = np.indices(ripples.grid).reshape(2, -1).T - ripples.grid[0] // 2
    allowed = (paths[:, 1] >= 0) & (abs(paths).max(axis=1) <= largest) & (np.hypot(*paths.T) > _LEAST_LENGTH)
    near = min(paths[allowed][ripples.cepstrum().ravel()[allowed].argsort()[:_PITS]], key=cost)
    limits = {"initial_simplex": near + np.eye(3, 2) / 2, "xatol": _PRECISION}
    best = scipy.optimize.minimize(cost, near, method="Nelder-Mead", options=limits)
    taps = psf_models.motion(max(math.hypot(*best.x), 1), math.degrees(math.atan2(*best.x)))
    return Shape(name="a straight motion", taps=taps, cost=best.fun)
