"""Several frames of one scene: the scene is their GCD, and the PSFs are the cofactors."""

import math

import numpy as np

from unblur import Estimate, Observation, UnblurError
from unblur.numerics import Array
from unblur.numerics.noise import estimate_noise
from unblur.numerics.psf import normalise, with_shape
from unblur.numerics.regions import busiest_regions
from unblur_gcd._cross_relation import null_vector, wraps_round
from unblur_gcd._interpolation import gcd_2d
from unblur_gcd._likelihood import fit_prior, fit_psfs, most_likely_psfs
from unblur_gcd._progress import Shape, Work, within
from unblur_gcd._scene import Grid, Prior, fill_margins, wiener
from unblur_gcd._support import find_support

# PSFs are found on a region of at most this shape.
_REGION = (320, 320)
# Noise under this fraction of the frames' deviation (80 dB) leaves the null vector nothing to gain.
_NOISE_FREE = 1e-4
# Steps that fill the margins for the final image: fewer as frames grow, since margins then matter less.
_MARGIN_WORK = 3e7
_MARGIN_STEPS = (4, 300)
# From the gentlest strength to the strongest, the damping falls by this factor.
_STRENGTH_RANGE = 30.0
# Multiplications that the paper's variant may take: about a minute's worth.
_PAPER_WORK = 5e10
# Colours that hold less than this fraction of the energy are empty, as in a grey image saved as RGB.
_EMPTY_COLOUR = 1e-13
# Sharp photographs have slopes from 1 to 2; a shared blur of 3x3 adds about 1.
_BLURRED_SLOPE = 2.1
# A misfit this many times the visible noise, and this fraction of the frames' deviation, is not noise.
_MISFIT_OVER_NOISE = 3.0
_VISIBLE_MISFIT = 0.005


def from_frames(observation: Observation, as_printed: bool) -> Work[Estimate]:
    """The scene and one PSF for each frame."""
    (region,) = busiest_regions(observation.grey, _REGION)
    part = np.array([frame[:, *region] for frame in observation.frames], float)
    colours = _principal_colours(part)
    part = np.einsum("cs,fsyx->fcyx", colours, part)
    support = yield from within(0, 0.2, find_support(part, observation.psf_size))
    psfs, noise = null_vector(support.relation)
    noise_free = noise < _NOISE_FREE * part[0, 0].std()
    if noise_free:
        psfs, noise = null_vector(support.relation, polish=True)
    yield 0.2
    brightness = np.array([np.tensordot(colours[0], frame, 1) for frame in observation.frames])
    wraps = wraps_round(brightness, psfs)
    grid = Grid.around(part.shape[2:], psfs.shape[1:], wraps and part.shape[2:] == brightness.shape[1:])
    if noise_free or as_printed:
        prior = fit_prior(grid.spectra(part), grid.transfers(psfs), noise, grid)
    else:
        psfs, prior = yield from within(0.2, 0.7, most_likely_psfs(part, psfs, noise, grid))
    if as_printed:
        image, psfs = yield from within(0.2, 1, _as_printed(observation, psfs.shape[1:]))
    else:
        floor = 0 if wraps else _NOISE_FREE * part[0, 0].std()
        restoring = _restore(observation, colours, psfs, prior, max(noise, floor), wraps)
        image = yield from within(0.7, 1, restoring)
    notes = [*support.notes, *_doubts(part, noise, prior)]
    if as_printed and not wraps:
        notes.append(
            "The frames seem to be crops of a larger scene, for which the paper's variant does not hold. "
            "Use the refined one."
        )
    return Estimate(
        image=image.astype(observation.planes.dtype, copy=False),
        psf=np.array([with_shape(normalise(psf), observation.psf_size or psf.shape) for psf in psfs]),
        details={"psf_size": psfs.shape[1:], "noise": noise * observation.gain, "cropped": not wraps},
        notes=notes,
    )


def _principal_colours(frames: Array) -> Array:
    """Orthonormal mixtures of the samples, strongest first. The weak ones can be smoothed harder."""
    energies, mixtures = np.linalg.eigh(np.einsum("fsyx,ftyx->st", frames, frames))
    return np.asarray(mixtures.T[energies >= _EMPTY_COLOUR * energies[-1]][::-1])


def _restore(
    observation: Observation, colours: Array, psfs: Array, prior: Prior, noise: float, wraps: bool
) -> Work[Array]:
    grid = Grid.around(observation.grey.shape, psfs.shape[1:], wraps)
    transfers = grid.transfers(psfs)
    steps = int(np.clip(_MARGIN_WORK / observation.planes.size / len(psfs), *_MARGIN_STEPS))
    caution = _STRENGTH_RANGE ** (0.5 - observation.strength)
    image = np.zeros_like(observation.planes)
    for index, colour in enumerate(colours):
        spectra = np.array([grid.spectra(np.tensordot(colour[None], frame, 1)) for frame in observation.frames])
        damping = caution * noise**2 / Prior(prior.levels[[index]], prior.slope).power(grid)
        yield index / len(colours)
        filling = fill_margins(spectra, transfers, damping, grid, noise, steps)
        spectra = yield from within(index / len(colours), (index + 1) / len(colours), filling)
        image += colour[:, None, None] * grid.planes(wiener(spectra, transfers, damping))
    return image


def _as_printed(observation: Observation, psf_shape: Shape) -> Work[tuple[Array, Array]]:
    """Each sample's GCD by the paper's interpolation, scaled so that its PSFs sum to 1."""
    count, (samples, *shape) = len(observation.frames), observation.planes.shape
    sylvester_work = math.comb(count, 2) * (count * max(psf_shape)) ** 2
    if samples * math.prod(shape) * (4 * sylvester_work + 20 * min(shape)) > _PAPER_WORK:
        raise UnblurError(
            "These frames are too large or too many for the paper's variant. Use the refined one, the default."
        )
    scene_shape = tuple(side - taps + 1 for side, taps in zip(shape, psf_shape, strict=True))
    place = tuple(slice(taps // 2, taps // 2 + side) for side, taps in zip(scene_shape, psf_shape, strict=True))
    image, psfs = np.zeros(observation.planes.shape), np.zeros((count, *psf_shape))
    for index, scene in enumerate(image):
        planes = np.array([frame[index] for frame in observation.frames], float)
        if not planes.any():
            continue
        work = gcd_2d(list(planes), scene_shape, tuple(shape))
        scene[place] = yield from within(index / samples, (index + 1) / samples, work)
        if scene.any():
            found = fit_psfs(planes, scene, psf_shape)
            scene *= found.sum() / count
            psfs += found * found.sum()
    return image, psfs


def _doubts(frames: Array, noise: float, prior: Prior) -> list[str]:
    visible = max(estimate_noise(frame[0]) for frame in frames)
    if noise > max(_MISFIT_OVER_NOISE * visible, _VISIBLE_MISFIT * frames[0, 0].std()):
        return [
            "No PSFs of this size turn one scene into these frames, so the result cannot be trusted. "
            "Try a larger psf_size, or the burst method for hand-held photos."
        ]
    if prior.slope > _BLURRED_SLOPE:
        return [
            "The result still looks blurred: the blurs may share a common factor, which cannot be told from "
            "the scene. Add a frame with another blur, or deconvolve the result on its own."
        ]
    return []
