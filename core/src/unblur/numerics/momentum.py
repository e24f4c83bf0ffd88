"""The accelerated update of Richardson-Lucy: momentum on the logarithm of the scene."""

import numpy as np

from unblur.numerics import Array

__all__ = ["advance"]

# The full step is on the edge of stability, and the problem is not linear.
_STEP_SAFETY = 0.9
# A pixel changes by at most e to this power in an iteration: momentum knows nothing of larger moves.
_LARGEST_MOVE = 1.0
# The plain factor is kept within this ratio of 1. Only negative or clipped data take it further.
_LARGEST_FACTOR = 10
# A pixel that reached zero could never leave it.
_DARKEST = 1e-8


def advance(scene: Array, velocity: Array, excess: Array, number: int) -> None:
    """Do iteration `number`, from 1, in place. A plain iteration would multiply `scene` by ``1 + excess``.

    `velocity` starts as zeros, and `excess` is overwritten. Momentum and step are those of
    Brakhage's nu-method with nu = 1. They depend on no pixel, so tiles agree.
    """
    shared = (2 * number + 1) / ((number + 1) * (2 * number + 3))
    excess += 1
    np.log(excess.clip(1 / _LARGEST_FACTOR, _LARGEST_FACTOR, out=excess), out=excess)
    excess *= _STEP_SAFETY * 4 * number * shared
    velocity *= (number - 1) * (2 * number - 3) / (2 * number - 1) * shared
    velocity += excess
    velocity.clip(-_LARGEST_MOVE, _LARGEST_MOVE, out=velocity)
    scene *= np.exp(velocity, out=excess)
    scene.clip(_DARKEST, 1 / _DARKEST, out=scene)
