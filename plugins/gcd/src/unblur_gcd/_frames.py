"""Several frames of one scene: the scene is their GCD, and the PSFs are the cofactors."""

import math
from dataclasses import replace

import numpy as np

from unblur import Estimate, Observation, Step, UnblurError
from unblur.numerics import Array
from unblur.numerics.psf import normalise, with_shape
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work, within
from unblur_gcd._cross_relation import black_levels, fades_out, null_vector, wraps_round
from unblur_gcd._diagnostics import (
    UnsuitedError,
    misfit_note,
    require_nearer,
    require_no_ringing,
    shared_blur_note,
)
from unblur_gcd._likelihood import most_likely_blurs
from unblur_gcd._paper import gcd_2d
from unblur_gcd._scene import Grid, Prior, fill_margins, fit_prior, local_power, wiener
from unblur_gcd._shape import Shape
from unblur_gcd._support import find_support
from unblur_gcd._taps import fit_psfs

# PSFs are found on a region that holds this many pixels in all frames together, within two limits.
_REGION_PIXELS = 200_000
_LEAST_REGION_SIDE = 160
_REGION_OVER_PSF = 4
# Noise under this fraction of the frames' standard deviation (80 dB) leaves the null vector nothing to gain.
_NOISE_FREE = 1e-4
# Resampling makes up the values in this many pixels at a frame's border.
_RIM = 2
# The size is then sought again without them, unless the frames are too small to spare them.
_LEAST_SIDE_TO_CUT = 64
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

_PAPER = "Pillai and Liang's interpolated GCD"
_CROSS_RELATION = "the cross-relation method and a Wiener filter, not the paper's GCD"
_SHIFTED = ", allowing for a shift between the frames"


def from_frames(observation: Observation, as_printed: bool) -> Work[Estimate]:
    """The scene and one PSF for each frame."""
    colours, part = _busiest_part(observation)
    support = yield from within(find_support(part, observation.psf_size), 0, 0.15)
    psfs, noise = null_vector(support.relation)
    least_noise = _NOISE_FREE * part[0, 0].std()
    if noise < least_noise:
        psfs, noise = null_vector(support.relation, polish=True)
    shape, is_shifted = psfs.shape[1:], False
    levels = black_levels(part, psfs)[..., None, None]
    if np.abs(levels).max() > _VISIBLE_LEVEL * max(noise, least_noise):
        part = part - levels
        offsets = np.einsum("cs,fcyx->fsyx", colours, levels).astype(observation.planes.dtype)
        observation = replace(observation, frames=list(map(np.subtract, observation.frames, offsets)))
    wraps = wraps_round((np.tensordot(colours[0], frame, 1) for frame in observation.frames), psfs)
    # Where whole blurs are in view and yet do not wrap round, the borders were made up, as by a shift.
    is_whole = wraps or fades_out(observation.grey)
    rim = _RIM if is_whole and not wraps else 0
    if rim and min(part.shape[2:]) >= _LEAST_SIDE_TO_CUT:
        inner = find_support(part[..., rim:-rim, rim:-rim], observation.psf_size)
        support = yield from within(inner, 0.15, 0.2)
        psfs, noise = null_vector(support.relation, polish=noise < least_noise)
        shape = psfs.shape[1:]
    doubt = misfit_note(part[:, 0], noise)
    if as_printed and not wraps:
        raise UnsuitedError(
            "The paper's variant needs frames that hold their whole blur. These are crops of a larger "
            "scene, or shifted, or their PSFs are larger than was found or given. "
            "Use the refined variant, the default."
        )
    yield Step(done=0.2)
    is_all = part.shape[2:] == observation.grey.shape
    grid = Grid.around(part.shape[2:], shape, is_whole and is_all, rim)
    if noise >= least_noise:
        # The weaker colours would triple the work and add little.
        fitting = most_likely_blurs(part[:, :1], support, noise, grid)
        blurs = yield from within(fitting, 0.2, 0.3 if as_printed else 0.7)
        shape, psfs, is_shifted = blurs.taps.shape[1:], blurs.psfs(), blurs.kernels is not None
    prior = fit_prior(grid.spectra(part), grid.transfers(psfs), noise, grid)
    whole = Grid.around(observation.grey.shape, psfs.shape[1:], is_whole, rim)
    restoring = _restore(
        observation, colours, psfs, prior, noise if wraps else max(noise, least_noise), whole
    )
    image = yield from within(restoring, *((0.3, 0.35) if as_printed else (0.7, 1)))
    algorithm = _CROSS_RELATION + (_SHIFTED if is_shifted else "")
    if as_printed:
        refined, first = image, observation.planes / psfs[0].sum()
        image, psfs = yield from within(_as_printed(observation, shape), 0.35, 1)
        require_nearer(image, first, refined)
        algorithm = _PAPER
    require_no_ringing(image, observation.planes)
    # With the caller's size, the support has already shown whether there is room for a shared blur.
    # A shift softens the edges by which one is told.
    if doubt is None and observation.psf_size is None and not (is_shifted or rim):
        doubt = shared_blur_note(np.tensordot(colours[0], image, 1), shape, prior.slope)
    # A shift moves a PSF by up to a pixel either way. Its kernel's tails are faint, and are cut.
    least = shape if as_printed or not is_shifted else tuple(side + 2 for side in shape)
    size = tuple(map(max, least, observation.psf_size or least))
    return Estimate(
        image=image,
        psf=np.array([normalise(with_shape(psf, size)) for psf in psfs]),
        details={
            "algorithm": algorithm,
            "psf_size": shape,
            "noise": noise * observation.gain,
            "cropped": not is_whole,
        },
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
    observation: Observation, colours: Array, psfs: Array, prior: Prior, noise: float, grid: Grid
) -> Work[Array]:
    precision = observation.planes.dtype
    transfers = grid.transfers(psfs.astype(precision))
    steps = int(np.clip(_MARGIN_WORK / observation.planes.size / len(psfs), *_MARGIN_STEPS))
    caution = _STRENGTH_RANGE ** (0.5 - observation.strength)
    image = np.zeros_like(observation.planes)
    for index, colour in enumerate(colours.astype(precision)):
        spectra = np.array([grid.spectra(np.tensordot([colour], frame, 1)) for frame in observation.frames])
        power = Prior(prior.levels[[index]], prior.slope).power(grid)
        power = local_power(spectra, transfers, power, noise, grid)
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
