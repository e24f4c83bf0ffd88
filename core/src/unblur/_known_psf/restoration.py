"""What `tv` and `wiener` do around their solvers: colour, blocks, and pixels that cannot be trusted."""

from collections.abc import Callable, Generator, Iterator
from functools import partial

import numpy as np
from scipy import fft

from unblur._interface import Estimate, Observation, Steps
from unblur._known_psf import blocks
from unblur._known_psf.degradation import Degradation, DegradationOptions, assume, measure_levels
from unblur._known_psf.fidelity import Grid, Plane
from unblur._known_psf.trust import weigh_pixels
from unblur.numerics import Array
from unblur.numerics.borders import crop

Solver = Callable[[Plane, Degradation], Generator[float, None, Array]]
"""Yields the fraction of its work that is done, and returns the scene on the plane's grid."""

# A colour difference below this, in contrasts, is round-off: the image is grey there.
_NO_COLOUR = 1e-6


def restore(observation: Observation, options: DegradationOptions, solver: Solver, nonnegative: bool) -> Steps:
    """Run `solver` on the brightness and each colour difference of each block."""
    psf, planes = observation.psf, observation.planes
    assert psf is not None
    levels = measure_levels(observation, options)
    degradation = assume(levels, psf, options.psf_error, observation.strength)
    # The first row gives the mean of the samples; the others give differences with the same noise.
    mixing = fft.dct(np.eye(len(planes)), axis=0, norm="ortho") / np.sqrt(len(planes))
    restored = np.empty(planes.shape, planes.dtype)

    def restore_plane(block: blocks.Block, component: int) -> Iterator[float]:
        samples = planes[block.read]
        mixed = np.einsum("s,s...->...", (mixing[component] / levels.contrast).astype(planes.dtype), samples)
        if component == 0 or np.abs(mixed).max() > _NO_COLOUR:
            valid = None if observation.valid is None else observation.valid[block.read]
            trust, kept = weigh_pixels(samples, valid, levels.saturation, psf)
            plane = Plane(
                blurred=mixed.astype(np.float32, copy=False),
                grid=Grid(mixed.shape, psf),
                trust=trust,
                nonnegative=nonnegative and component == 0,
                is_colour=component > 0,
            )
            scene = yield from solver(plane, degradation.of_colour() if component else degradation)
            mixed += (crop(scene, mixed.shape) - mixed) * ((1 - degradation.input_kept) * (1 - kept))
        restored[component][block.write] = mixed[block.keep]
        yield 1.0

    parts = blocks.split(planes.shape[1:], psf.shape)
    yield from blocks.run([partial(restore_plane, block, c) for c in range(len(planes)) for block in parts])
    unmixing = (np.linalg.inv(mixing) * levels.contrast).astype(planes.dtype)
    for block in parts:
        restored[block.write] = np.einsum("sc,c...->s...", unmixing, restored[block.write])
    return Estimate(image=restored, details=levels.details(observation.gain))
