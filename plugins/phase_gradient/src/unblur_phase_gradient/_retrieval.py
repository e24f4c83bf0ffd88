"""The paper's source of the phase: error reduction on the blurred image's amplitude spectrum."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur.progress import Work
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._problem import Problem


def error_reduction(problem: Problem, num_iter: int, rng: np.random.Generator, meter: Meter) -> Work[Array]:
    """The object's phase modulo pi, if the retrieval lands on the object blurred by the flipped PSF.

    That twin has the spectrum ``F conj(H)``, and its product with ``G = F H`` has twice the phase of ``F``.
    """
    amplitude = np.abs(problem.spectrum)
    reach = ndimage.maximum_filter(problem.support, [side | 1 for side in problem.psf_shape])
    twin = problem.transform(rng.random(problem.grid) * reach)
    for _ in range(num_iter):
        image = problem.invert(amplitude * np.exp(1j * np.angle(twin)))
        twin = problem.transform(np.maximum(image, 0) * reach)
        yield from meter.count(problem.blurred.size, None)
    return np.asarray(np.angle(problem.spectrum * twin) / 2)
