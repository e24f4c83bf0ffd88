"""What `tv` and `wiener` do around their solvers: colour, blocks, and pixels that cannot be trusted."""

from collections.abc import Callable, Generator, Iterator
from functools import lru_cache

import numpy as np
from scipy import fft

from unblur._interface import Estimate, Observation, Steps
from unblur._known_psf import blocks
from unblur._known_psf.degradation import Degradation, assume, measure_levels
from unblur._known_psf.degradation_options import DegradationOptions
from unblur._known_psf.fidelity import Grid, Plane
from unblur._known_psf.ripples import restrained
from unblur._known_psf.trust import light_variance, restored_share, weigh_pixels
from unblur.numerics import Array
from unblur.numerics.borders import crop

Solver = Callable[[Plane, Degradation], Generator[None, None, Array]]
"""Yields after each iteration, and returns the scene on the plane's grid."""

# A colour difference below this, in contrasts, is round-off: the image is grey there.
_NO_COLOUR = 1e-6


def restore(
    observation: Observation,
    options: DegradationOptions,
    solver: Solver,
    *,
    iterations: int,
    nonnegative: bool = False,
) -> Steps:
    """Run `solver` on the brightness and each colour difference of each block."""
    psf, planes = observation.psf, observation.planes
    assert psf is not None
    levels = measure_levels(observation, options)
    degradation = assume(levels, psf, options.psf_error, observation.strength)
    # The first row gives the mean of the samples; the others give differences with the same noise.
    mixing = fft.dct(np.eye(len(planes)), axis=0, norm="ortho") / np.sqrt(len(planes))
    restored = np.empty(planes.shape, planes.dtype)

    parts = blocks.split(planes.shape[1:], psf.shape)

    @lru_cache(maxsize=blocks.THREADS)
    def setting(part: int) -> tuple[Grid, Array | None, Array | float]:
        samples = planes[parts[part].read]
        valid = None if observation.valid is None else observation.valid[parts[part].read]
        variance = light_variance(samples, psf, levels)
        applied = (1 - degradation.input_kept) * (1 if variance is None else restored_share(variance))
        return Grid(samples.shape[1:], psf), weigh_pixels(valid, variance, degradation.total), applied

    def restore_plane(part: int, component: int) -> Iterator[None]:
        block, is_colour = parts[part], component > 0
        shares = (mixing[component] / levels.contrast).astype(planes.dtype)
        mixed = np.einsum("s,s...->...", shares, planes[block.read])
        if not is_colour or np.abs(mixed).max() > _NO_COLOUR:
            grid, trust, applied = setting(part)
            # The solvers work in single precision, where an offset would drown the detail.
            offset = mixed.mean()
            plane = Plane(
                blurred=(mixed - offset).astype(np.float32, copy=False),
                grid=grid,
                trust=trust,
                black=-float(offset) if nonnegative and not is_colour else None,
                is_colour=is_colour,
                has_lights=levels.saturation <= 1,
            )
            scene = yield from solver(plane, degradation.of_colour() if is_colour else degradation)
            correction = crop(scene, mixed.shape) - plane.blurred
            if degradation.most_gain is not None:
                correction = restrained(correction, plane.blurred, psf, degradation.most_gain)
            mixed += applied * correction
        restored[component][block.write] = mixed[block.keep]

    jobs = [restore_plane(part, component) for part in range(len(parts)) for component in range(len(planes))]
    yield from blocks.run(jobs, iterations)
    unmixing = (np.linalg.inv(mixing) * levels.contrast).astype(planes.dtype)
    for block in parts:
        restored[block.write] = np.einsum("sc,c...->s...", unmixing, restored[block.write])
    return Estimate(image=restored, details=levels.details(observation.gain))
