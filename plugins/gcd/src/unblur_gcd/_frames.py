"""Several frames of one scene: the scene is their GCD, and the PSFs are the cofactors."""

import math
from dataclasses import replace

import numpy as np

from unblur import Estimate, Observation, Step, UnblurError
from unblur.numerics import Array
from unblur.numerics.psf import normalise, with_shape
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work, within
from unblur_gcd._cross_relation import black_levels, null_vector, wraps_round
from unblur_gcd._diagnostics import misfit_note, ringing_note, shared_blur_note
from unblur_gcd._interpolation import gcd_2d
from unblur_gcd._likelihood import fit_prior, fit_psfs, most_likely_psfs
from unblur_gcd._scene import Grid, Prior, fill_margins, wiener
from unblur_gcd._shape import Shape
from unblur_gcd._support import find_support

# PSFs are found on a region that holds this many pixels in all frames together, within two limits.
_REGION_PIXELS = 200_000
_LEAST_REGION_SIDE = 160
_REGION_OVER_PSF = 4
# Noise under this fraction of the frames' standard deviation (80 dB) leaves the null vector nothing to gain.
_NOISE_FREE = 1e-4
# Black levels that differ by less than this many standard deviations of the noise are left alone.
_VISIBLE_LEVEL = 0.5
# Steps that fill the margins for the final image: fewer as frames grow, since margins then matter less.
_MARGIN_WORK = 3e7
_MARGIN_STEPS = (3, 300)
# From the gentlest strength to the strongest, the damping falls by this factor.
_STRENGTH_RANGE = 30.0
# Multiplications that the paper's variant may take: about a minute's worth.
_PAPER_WORK = 5e10
# Colours that hold less than this fraction of the energy are empty, as in a grey image saved as RGB.
_EMPTY_COLOUR = 1e-13


def from_frames(observation: Observation, as_printed: bool) -> Work[Estimate]:
    """The scene and one PSF for each frame."""
    colours, part = _busiest_part(observation)
    support = yield from within(find_support(part, observation.psf_size), 0, 0.2)
    psfs, noise = null_vector(support.relation)
    least_noise = _NOISE_FREE * part[0, 0].std()
    if noise < least_noise:
        psfs, noise = null_vector(support.relation, polish=True)
    shape = psfs.shape[1:]
    doubt = misfit_note(part[:, 0], noise)
    levels = black_levels(part, psfs)[..., None, None]
    if np.abs(levels).max() > _VISIBLE_LEVEL * max(noise, least_noise):
        part = part - levels
        offsets = np.einsum("cs,fcyx->fsyx", colours, levels).astype(observation.planes.dtype)
        observation = replace(observation, frames=list(map(np.subtract, observation.frames, offsets)))
    wraps = wraps_round((np.tensordot(colours[0], frame, 1) for frame in observation.frames), psfs)
    if as_printed and not wraps:
        raise UnblurError(
            "The paper's variant needs frames that hold their whole blur. These are crops of a larger scene, "
            "or psf_size is too small. Use the refined variant, the default."
        )
    yield Step(done=0.2)
    grid = Grid.around(part.shape[2:], shape, wraps and part.shape[2:] == observation.grey.shape)
    if noise >= least_noise and not as_printed:
        # The weaker colours would triple the work and add little.
        psfs = yield from within(most_likely_psfs(part[:, :1], psfs, noise, grid, support.clear), 0.2, 0.7)
    prior = fit_prior(grid.spectra(part), grid.transfers(psfs), noise, grid)
    if as_printed:
        image, psfs = yield from within(_as_printed(observation, shape), 0.2, 1)
    else:
        restoring = _restore(
            observation, colours, psfs, prior, noise if wraps else max(noise, least_noise), wraps
        )
        image = yield from within(restoring, 0.7, 1)
    doubt = doubt or ringing_note(image, observation.planes)
    # With the caller's size, the support has already shown whether there is room for a shared blur.
    if doubt is None and observation.psf_size is None:
        doubt = shared_blur_note(np.tensordot(colours[0], image, 1), shape, prior.slope)
    return Estimate(
        image=image,
        psf=np.array([with_shape(normalise(psf), observation.psf_size or shape) for psf in psfs]),
        details={"psf_size": shape, "noise": noise * observation.gain, "cropped": not wraps},
        notes=[*support.notes, doubt] if doubt else support.notes,
    )


def _busiest_part(observation: Observation) -> tuple[Array, Array]:
    """The principal colours, and in them the busiest region of the frames, ``(frames, colours, Y, X)``."""
    side = max(math.isqrt(_REGION_PIXELS // len(observation.frames)), _LEAST_REGION_SIDE)
    sides = np.maximum(side, np.multiply(_REGION_OVER_PSF, observation.psf_size or (0, 0)))
    (region,) = busiest_regions(observation.grey, sides.tolist())
    part = np.array([frame[:, *region].astype(float) for frame in observation.frames])
    if (np.ptp(part, axis=(2, 3)).max(axis=1) == 0).any():
        raise UnblurError("One of the frames is blank where the first shows the scene. Leave it out.")
    colours = _principal_colours(part)
    return colours, np.einsum("cs,fsyx->fcyx", colours, part)


def _principal_colours(frames: Array) -> Array:
    """Orthonormal mixtures of the samples, strongest first. The weak ones can be smoothed harder."""
    energies, mixtures = np.linalg.eigh(np.einsum("fsyx,ftyx->st", frames, frames))
    return np.asarray(mixtures.T[energies >= _EMPTY_COLOUR * energies[-1]][::-1])


def _restore(
    observation: Observation, colours: Array, psfs: Array, prior: Prior, noise: float, wraps: bool
) -> Work[Array]:
    grid = Grid.around(observation.grey.shape, psfs.shape[1:], wraps)
    precision = observation.planes.dtype
    transfers = grid.transfers(psfs.astype(precision))
    steps = int(np.clip(_MARGIN_WORK / observation.planes.size / len(psfs), *_MARGIN_STEPS))
    caution = _STRENGTH_RANGE ** (0.5 - observation.strength)
    image = np.zeros_like(observation.planes)
    for index, colour in enumerate(colours.astype(precision)):
        spectra = np.array([grid.spectra(np.tensordot([colour], frame, 1)) for frame in observation.frames])
        power = Prior(prior.levels[[index]], prior.slope).power(grid)
        damping = (caution * noise**2 / power).astype(precision)
        yield Step(done=index / len(colours))
        filling = fill_margins(spectra, transfers, damping, grid, noise, steps)
        spectra = yield from within(filling, index / len(colours), (index + 1) / len(colours))
        image += colour[:, None, None] * grid.planes(wiener(spectra, transfers, damping))
    return image


def _as_printed(observation: Observation, psf_shape: Shape) -> Work[tuple[Array, Array]]:
    """Each sample's GCD by the paper's interpolation, scaled so that its PSFs sum to 1."""
    count, (samples, *shape) = len(observation.frames), observation.planes.shape
    sylvester_work = math.comb(count, 2) * (count * max(psf_shape)) ** 2
    if samples * math.prod(shape) * (4 * sylvester_work + 20 * min(shape)) > _PAPER_WORK:
        raise UnblurError(
            "These frames are too large or too many for the paper's variant. Use the refined one."
        )
    scene_shape = tuple(side - taps + 1 for side, taps in zip(shape, psf_shape, strict=True))
    place = tuple(
        slice(taps // 2, taps // 2 + side) for side, taps in zip(scene_shape, psf_shape, strict=True)
    )
    image, psfs = np.zeros(observation.planes.shape), np.zeros((count, *psf_shape))
    for index, scene in enumerate(image):
        planes = np.array([frame[index] for frame in observation.frames], float)
        if not planes.any():
            continue
        work = gcd_2d(list(planes), scene_shape, tuple(shape))
        scene[place] = yield from within(work, index / samples, (index + 1) / samples)
        if scene.any():
            found = fit_psfs(planes, scene, psf_shape)
            scene *= found.sum() / count
            psfs += found * found.sum()
    return image, psfs
