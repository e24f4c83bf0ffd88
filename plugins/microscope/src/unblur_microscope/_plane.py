"""Fitting a lens to one plane, by how its spectrum falls."""

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from unblur.numerics import Array, Mask
from unblur_microscope._halo import find_halo
from unblur_microscope._lens import AIRY_SIGMA, Fit, Lens, core_transfer, halo_transfer, lens_psf
from unblur_microscope._likelihood import Likelihood
from unblur_microscope._power_law import fit_power_laws, smoothing_for
from unblur_microscope._pupil import LARGEST_RADIUS, SMALLEST_RADIUS, Pupil
from unblur_microscope._spectrum import Spectrum, busiest_part, ring_spectrum
from unblur_microscope._transfer import Transfer
from unblur_microscope._verify import leaves_only_points, trial_costs

# Candidates differ in width by this factor, from this standard deviation up to this share of the image.
_STEP, _NARROWEST, _WIDEST_SHARE = 1.03, 0.55, 1 / 14
# A smaller disc is as good as a Gaussian.
_SMALLEST_DISC = 1.5
# The softness of a disc's rim, over its radius.
_RIMS = (0.0, 0.1, 0.22)
# Points have a flat spectrum. That of sharp-edged bodies falls as the third power (Porod's law).
_STEEPEST = 3.0
# What a candidate must gain over the plainest. An Airy disc's wings restore more boldly than a Gaussian does.
_BLUR_PENALTY, _WINGS_PENALTY, _DEFOCUS_PENALTY = 1.0, 3.0, 4.0
# Stated optics give way only to this much evidence.
_OVERRULING_PENALTY = 8.0
# The best of each kind is also tried this much narrower, and pays this for the square of that logarithm.
_SHRINKINGS, _SHRINKING_PENALTY = (1, 0.92, 0.84), 1.0
# A quick trial favours narrow PSFs by up to this much, so the spectrum's own choice has that lead.
_LEAD = 0.025
# What a candidate pays, in the misfit's units, for each unit by which it is behind in the spectrum's cost.
_SPECTRUM_WEIGHT = 0.0015
# Trials run on a copy on which the PSF's standard deviation is at least this, if it keeps this many pixels.
_TRIAL_WIDTH, _FEWEST_PIXELS = 1.5, 32
# The core's width at which a halo is sought, if the spectrum's Gaussian is narrower.
_LEAST_CORE = 1.5
# A blur wider than this share of a disc's radius is not that of its rim, but would shrink the disc itself.
_WIDEST_RIM = 0.45
_DISCS_NOTE = (
    "The objects may be solid discs or points out of focus, and were left as discs. "
    "If they are points, pass defocus={radius:.3g} and softness={softness:.2g}."
)


def fit_lens(
    image: Array, valid: Mask, pupil: Pupil, *, is_guess: bool, seed: int
) -> Generator[Array, None, Fit]:
    """The likeliest lens. Yields each PSF that is tried.

    Unless `pupil` is a guess, no lens is sharper than it.
    """
    spectrum = ring_spectrum(*busiest_part(image, valid), pupil.aspect)
    plain = Lens(pupil=replace(pupil, radius=LARGEST_RADIUS) if is_guess else pupil)
    widest, transfer = _WIDEST_SHARE * min(image.shape), Transfer(pupil, 2)
    finalists = [_best_of(spectrum, transfer, kind) for kind in _kinds(plain, widest, is_guess)]
    # A halo steepens the spectrum, which the core would otherwise have to explain.
    found, background = find_halo(image, valid, max(finalists[1][0].width, _LEAST_CORE)), None
    if found:
        halo, background = found
        kinds = _kinds(replace(plain, halo=halo), widest, is_guess)
        finalists = [_best_of(spectrum, transfer, kind) for kind in kinds]
    first, least, exponent = min(finalists, key=lambda finalist: finalist[1])
    narrowest = min(lens.width for lens, _, _ in finalists[1:])
    binning = max(int(min(narrowest / _TRIAL_WIDTH, min(image.shape) / _FEWEST_PIXELS)), 1)
    likelihood = Likelihood(image, valid, (1, binning), seed)
    disc = finalists[-1][0].binned(binning)
    notes: tuple[str, ...] = ()
    # Solid discs in focus look just like points out of focus. In doubt, solid stays solid.
    if disc.defocus and leaves_only_points(likelihood, lens_psf(disc, likelihood.grid), disc.defocus):
        if finalists.pop()[0] is first:
            notes = (_DISCS_NOTE.format(radius=first.defocus, softness=first.softness),)
            finalists[1:] = [each for each in finalists[1:] if each[0].width < _WIDEST_RIM * first.defocus]
        first, least, exponent = min(finalists, key=lambda finalist: finalist[1])
    if first is finalists[0][0]:
        return Fit(first, smoothing_for(exponent, 2), background, notes)

    penalties, exponents = {}, {}
    for lens, cost, exponent in finalists[1:]:
        for factor in _SHRINKINGS:
            narrower = _narrowed(lens, factor, plain.pupil.radius)
            behind = _SPECTRUM_WEIGHT * (cost - least) + _LEAD * (lens is not first or factor < 1)
            penalties[narrower] = behind + _SHRINKING_PENALTY * math.log(factor) ** 2
            exponents[narrower] = exponent
    costs = yield from trial_costs(likelihood, penalties, lambda e, grid: lens_psf(e.binned(binning), grid))
    best = min(costs, key=costs.__getitem__)
    return Fit(best, smoothing_for(exponents[best], 2), background, notes)


def _kinds(plain: Lens, widest: float, is_guess: bool) -> list[dict[Lens, float]]:
    """The plain lens; soft ones; smaller pupils; and defocused ones. Each lens has its penalty."""
    count = math.ceil(math.log(max(widest / _NARROWEST, 1), _STEP))
    widths = (_NARROWEST * _STEP ** np.arange(count)).tolist()
    base = _BLUR_PENALTY if is_guess else _OVERRULING_PENALTY
    soft = {replace(plain, softness=width): base + _WINGS_PENALTY * (not is_guess) for width in widths}
    airy = {
        replace(plain, pupil=replace(plain.pupil, radius=AIRY_SIGMA / width)): base
        + _WINGS_PENALTY * is_guess
        for width in widths
        if SMALLEST_RADIUS <= AIRY_SIGMA / width < plain.pupil.radius
    }
    defocused = {
        replace(plain, defocus=2 * width, softness=2 * width * rim): base + _DEFOCUS_PENALTY
        for width in widths
        for rim in _RIMS
        if 2 * width >= _SMALLEST_DISC
    }
    return [kind for kind in ({plain: 0.0}, soft, airy, defocused) if kind]


def _best_of(spectrum: Spectrum, transfer: Transfer, kind: dict[Lens, float]) -> tuple[Lens, float, float]:
    """The lens, its cost, and the exponent of the specimen's spectrum under it."""
    lenses = list(kind)
    radii, discs, softnesses = np.array([(e.pupil.radius, e.defocus, e.softness) for e in lenses]).T[
        ..., None
    ]

    def passed(axial: Array, lateral: Array) -> Array:
        spot = np.where(radii < LARGEST_RADIUS, transfer.power(radii, 1, axial, lateral), 1)
        rest = core_transfer(discs, softnesses, lateral) * halo_transfer(lenses[0].halo, lateral)
        return np.asarray(spot * rest**2)

    widths = np.array([lens.width for lens in lenses])
    costs, exponents = fit_power_laws(spectrum, spectrum.mean_of(passed), widths, _STEEPEST)
    best = int(np.argmin(costs := costs + list(kind.values())))
    return lenses[best], float(costs[best]), float(exponents[best])


def _narrowed(lens: Lens, factor: float, largest_radius: float) -> Lens:
    pupil = replace(lens.pupil, radius=min(lens.pupil.radius / factor, largest_radius))
    return replace(lens, pupil=pupil, defocus=lens.defocus * factor, softness=lens.softness * factor)
