"""Simulated fluorescent specimens, in 2-D or 3-D, and a camera that counts their photons."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage, spatial

from unblur.numerics import Array, fourier

OFFSET, READ_NOISE = 100, 2


def _texture(rng: np.random.Generator, shape: Sequence[int], grain: float, contrast: float) -> Array:
    noise = ndimage.gaussian_filter(rng.normal(size=shape), grain)
    return np.asarray(np.exp(contrast * noise / noise.std()))


def _count(shape: Sequence[int], pixels_each: tuple[int, int]) -> int:
    """How many objects to draw, given the room for one in a plane and in a stack."""
    return max(int(np.prod(shape)) // pixels_each[len(shape) - 2], 3)


def _distance(shape: Sequence[int], centre: Array, squash: Array) -> Array:
    offsets = np.ix_(*((np.arange(n) - c) * s for n, c, s in zip(shape, centre, squash, strict=True)))
    return np.asarray(np.sqrt(sum(offset**2 for offset in offsets)))


def spots(rng: np.random.Generator, shape: Sequence[int]) -> Array:
    scene, count = np.zeros(shape), _count(shape, (500, 1500))
    scene[tuple(rng.integers(0, side, count) for side in shape)] = rng.uniform(0.3, 1, count)
    return ndimage.gaussian_filter(scene, rng.uniform(0.6, 1))


def filaments(rng: np.random.Generator, shape: Sequence[int]) -> Array:
    count, flat = _count(shape, (1500, 8000)), (0.3, 1, 1)[-len(shape) :]
    turns = rng.normal(size=(count, 1, len(shape))) + rng.normal(0, 0.06, (count, 240, len(shape))).cumsum(1)
    steps = turns * flat / np.linalg.norm(turns * flat, axis=-1, keepdims=True) / 2
    places = rng.uniform(0, shape, (count, 1, len(shape))) + (
        steps.cumsum(axis=1) - steps.sum(1)[:, None] / 2
    )
    weights = np.repeat(rng.uniform(0.3, 1, count), 240)
    drawn = np.histogramdd(places.reshape(-1, len(shape)), shape, [(0, n) for n in shape], weights=weights)[0]
    return ndimage.gaussian_filter(drawn, rng.uniform(0.6, 0.9))


def nuclei(rng: np.random.Generator, shape: Sequence[int]) -> Array:
    scene = np.zeros(shape)
    for centre in rng.uniform(0, shape, (_count(shape, (3000, 15000)), len(shape))):
        squash = rng.uniform(0.8, 1.25, len(shape)) * (2, 1, 1)[-len(shape) :]
        body = np.clip(rng.uniform(7, 14) - _distance(shape, centre, squash), 0, 1)
        scene = np.maximum(scene, rng.uniform(0.4, 1) * body)
    return ndimage.gaussian_filter(scene * _texture(rng, shape, rng.uniform(1, 2), 0.25), 0.5)


def vesicles(rng: np.random.Generator, shape: Sequence[int]) -> Array:
    scene = np.zeros(shape)
    for centre in rng.uniform(0, shape, (_count(shape, (1200, 8000)), len(shape))):
        distance = _distance(shape, centre, np.array((1.5, 1, 1)[-len(shape) :]))
        scene += rng.uniform(0.4, 1) * np.exp(-((distance - rng.uniform(2, 8)) ** 2))
    return scene


def membranes(rng: np.random.Generator, shape: Sequence[int]) -> Array:
    """The walls of a tissue's cells, over a dim cytoplasm."""
    centres = rng.uniform(0, shape, (_count(shape, (1200, 10000)), len(shape)))
    distances, cells = spatial.KDTree(centres).query(np.moveaxis(np.indices(shape), 0, -1), 2)
    walls = np.exp(-((np.diff(distances)[..., 0] / 2) ** 2)) * _texture(rng, shape, 4, 0.3)
    return np.asarray(walls + rng.uniform(0, 0.25, len(centres))[cells[..., 0]])


SPECIMENS = (spots, filaments, nuclei, vesicles, membranes)


def counted(scene: Array, psf: Array, photons: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The camera's counts, with `photons` in the brightest pixel, and what they would be with no blur."""
    light = fourier.convolve(scene, psf).clip(0)
    scale = photons / light.max()
    counts = OFFSET + rng.poisson(scale * light) + rng.normal(0, READ_NOISE, scene.shape)
    return counts.round().astype(np.uint16), OFFSET + scale * scene
