"""What `tv` and `wiener` do around their solvers: colour, blocks, and pixels that cannot be trusted."""

from collections.abc import Callable, Generator
from functools import lru_cache

import numpy as np
from scipy import fft

from unblur._interface import Estimate, Observation, Steps
from unblur._known_psf import blocks
from unblur._known_psf.degradation import Degradation, assume, measure_levels
from unblur._known_psf.degradation_options import DegradationOptions
from unblur._known_psf.fidelity import Grid, Plane
from unblur._known_psf.trust import light_variance, restored_share, weigh_pixels
from unblur.numerics import Array
from unblur.numerics._ripples import restrained
from unblur.numerics.borders import crop
from unblur.numerics.tiles import Tile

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
    blur, planes = observation.blur, observation.planes
    assert blur is not None
    error = float(blur.error) if options.psf_error is None else options.psf_error
    levels = measure_levels(observation, options)
    degradation = assume(levels, blur.psf, error, observation.strength)
    # The first row gives the mean of the samples; the others give differences with the same noise.
    mixing = fft.dct(np.eye(len(planes)), axis=0, norm="ortho") / np.sqrt(len(planes))
    restored = np.zeros(planes.shape, planes.dtype)

    tiling = blocks.split(planes.shape[1:], blur.psf.shape)

    @lru_cache(maxsize=blocks.THREADS)
    def setting(tile: Tile) -> tuple[Array, Grid, Array | None, Array | float]:
        samples, psf = tile.read(planes), blur.at(tile.padded).psf
        valid = None if observation.valid is None else tile.read(observation.valid)
        variance = light_variance(samples, psf, levels)
        applied = (1 - degradation.input_kept) * (1 if variance is None else restored_share(variance))
        return psf, Grid(samples.shape[1:], psf), weigh_pixels(valid, variance, degradation.total), applied

    def restore_plane(tile: Tile, component: int) -> Generator[None, None, Array]:
        is_colour = component > 0
        shares = (mixing[component] / levels.contrast).astype(planes.dtype)
        mixed = np.einsum("s,s...->...", shares, tile.read(planes))
        if not is_colour or np.abs(mixed).max() > _NO_COLOUR:
            psf, grid, trust, applied = setting(tile)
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
        return np.asarray(mixed)

    parts = [(tile, component) for tile in tiling for component in range(len(planes))]

    def collect(number: int, mixed: Array) -> None:
        tile, component = parts[number]
        tile.add(restored[component], mixed)

    yield from blocks.run([restore_plane(*part) for part in parts], iterations, collect)
    unmixing = (np.linalg.inv(mixing) * levels.contrast).astype(planes.dtype)
    for tile in tiling:
        core = restored[:, *tile.core]
        core[...] = np.einsum("sc,c...->s...", unmixing, core)
    return Estimate(image=restored, details=levels.details(observation.gain))
