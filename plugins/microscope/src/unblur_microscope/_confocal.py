"""The sizes of a confocal PSF, when no optics are known. They show in how the stack's spectrum falls."""

import math
from collections.abc import Generator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from unblur.numerics import Array, Mask
from unblur_microscope._likelihood import Likelihood, binning_for
from unblur_microscope._power_law import fit_power_laws, smoothing_for
from unblur_microscope._pupil import LARGEST_RADIUS, SMALLEST_RADIUS, Pupil, pupil_psf
from unblur_microscope._spectrum import Spectrum, busiest_part, ring_spectrum
from unblur_microscope._transfer import Transfer
from unblur_microscope._verify import trial_costs

FEWEST_PLANES = 8
"""A thinner stack has too few frequencies along Z."""
# The search starts with a grid around this radius, and this radius times spread, out to this logarithm.
_RADIUS, _AXIAL, _REACH = 0.12, 0.25, 1.7
# The points along each side of its grids. Each further grid spans this many steps of the one before.
_GRIDS, _OVERLAP = (11, 5, 5), 0.7
# A confocal PSF's standard deviation is about this over its radius.
_SIGMA = 0.17
# The spectrum of sharp-edged bodies falls as the fourth power (Porod's law), and none falls faster.
_STEEPEST = 4.0
# A spectrum whose cost is this much lower than with a widefield PSF speaks against that.
_CLEAR_LEAD = 8
# Nearly every confocal PSF has a faint haze, so a Gaussian must fit this much better.
_GAUSSIAN_PENALTY = 0.045
# A stack that it fits this much better again has no haze at all, and is not widefield either.
_CLEARLY_HAZELESS = 0.02
# The PSF is also tried this much longer, and wider. Each pays this for the square of that logarithm.
_LENGTHS, _LENGTH_PENALTY = (0.8, 1, 1.2, 1.45), 0.3
_WIDTHS, _WIDTH_PENALTY = (0.85, 1.12), 1.5
# Only haze, which the stack's ends cut off, makes the spectrum understate the length.
_GAUSSIAN_LENGTHS = (0.8, 1)
# Quick trials favour a narrow PSF, which this weight on the object's description makes up for.
_SPARSITY = 0.04
_LARGEST_SPREAD = 100


@dataclass(frozen=True, kw_only=True)
class Confocal:
    pupil: Pupil
    smoothing: float
    is_certain: bool
    """Whether the stack cannot be widefield."""


def fit_confocal(
    image: Array, valid: Mask, starts: list[Pupil], widefield: Pupil | None, seed: int
) -> Generator[Array, None, Confocal]:
    """The best size of any of `starts`. The stack may also be `widefield`. Yields each PSF that is tried."""
    spectrum = ring_spectrum(*busiest_part(image, valid), starts[0].aspect)
    fits = [_fit_sizes(spectrum, start) for start in starts]
    least = min(cost for _, cost, _ in fits)
    lead = _fit_sizes(spectrum, widefield)[1] - least if widefield else math.inf
    binning = binning_for([pupil for pupil, _, _ in fits], image.shape)
    likelihood = Likelihood(image, valid, binning, seed)

    def best_of(penalties: dict[Pupil, float]) -> Generator[Array, None, tuple[float, Pupil]]:
        costs = yield from trial_costs(
            likelihood, penalties, lambda pupil, grid: pupil_psf(pupil.binned(*binning), grid), _SPARSITY
        )
        return min(((cost, pupil) for pupil, cost in costs.items()), key=lambda pair: pair[0])

    finalists = []
    for pupil, _, exponent in fits:
        behind, lengths = (_GAUSSIAN_PENALTY, _GAUSSIAN_LENGTHS) if pupil.is_gaussian else (0.0, _LENGTHS)
        penalties = {_resized(pupil, n, 1): behind + _LENGTH_PENALTY * math.log(n) ** 2 for n in lengths}
        cost, pupil = yield from best_of(penalties)
        finalists.append((cost, pupil, penalties[pupil], exponent))
    cost, pupil, penalty, exponent = min(finalists, key=lambda finalist: finalist[0])
    is_certain = pupil.is_gaussian and max(other[0] for other in finalists) > cost + _CLEARLY_HAZELESS
    is_certain &= min(fits, key=lambda fit: fit[1])[0].is_gaussian and lead > _CLEAR_LEAD
    other = yield from best_of(
        {_resized(pupil, 1, n): penalty + _WIDTH_PENALTY * math.log(n) ** 2 for n in _WIDTHS}
    )
    pupil = other[1] if other[0] < cost else pupil
    return Confocal(pupil=pupil, smoothing=smoothing_for(exponent, 3), is_certain=is_certain)


def _fit_sizes(spectrum: Spectrum, start: Pupil) -> tuple[Pupil, float, float]:
    """The pupil, its cost, and the exponent of the specimen's spectrum under it."""
    transfer, centre, reach = Transfer(start, 3), np.log([_RADIUS, _AXIAL]), _REACH
    for count in _GRIDS:
        steps = np.linspace(-reach, reach, count)
        points = centre + np.reshape(np.meshgrid(steps, steps), (2, -1)).T
        radii, spreads = np.exp(points[:, :1]), np.exp(np.diff(points))
        passed = spectrum.mean_of(partial(transfer.power, radii, spreads))
        plane = start.spread / start.sine
        costs, exponents = fit_power_laws(spectrum, passed, _SIGMA / radii[:, 0], _STEEPEST, plane)
        best = int(costs.argmin())
        centre, reach = points[best], _OVERLAP * (steps[1] - steps[0])
    pupil = _resized(replace(start, radius=float(radii[best, 0]), spread=float(spreads[best, 0])), 1, 1)
    return pupil, float(costs[best]), float(exponents[best])


def _resized(pupil: Pupil, length: float, width: float) -> Pupil:
    radius = min(max(pupil.radius / width, SMALLEST_RADIUS), LARGEST_RADIUS)
    spread = pupil.spread * pupil.radius / radius / length
    return replace(pupil, radius=radius, spread=min(max(spread, 1 / _LARGEST_SPREAD), _LARGEST_SPREAD))
