"""Choosing between the iteration's PSF and the plain shapes, by the ripples that each leaves unexplained."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from unblur.numerics import Array, fourier, psf
from unblur.progress import Work, within
from unblur_super_exponential import _taps
from unblur_super_exponential._cumulants import SIGNIFICANT
from unblur_super_exponential._refinement import PLAUSIBLE, Found, Refinement
from unblur_super_exponential._shapes import Shape, best_shape
from unblur_super_exponential._spectrum import SpectrumModel, fit_spectrum

# Free taps also fit the scene's irregularities, so their cost must be under this part of a plain shape's,
# less what the spectrum's own noise costs.
_WORTH_FREE_TAPS, _CHANCE_COST = 0.7, 0.01
# A white scene's PSF is not fitted to the ripples, so it may leave this many times as much.
_WHITE_FAVOUR = 1.3
# Where a Gaussian explains this much, the ripples that are left lie far below all that matters.
_PLAINLY_GAUSSIAN = 0.99
# With more of its energy negative or outside the window, an estimate is not a PSF. One that the iteration
# has kept compact all along must do far better.
_DOUBTFUL_MISFIT, _DOUBTFUL_COMPACT_MISFIT = 0.15, 0.025
# The part of its mass that a PSF may lose at the window's edge when it is centred.
_LOST_BY_CENTRING = 0.002
# A sharp picture of a correlated scene looks blurred by a Gaussian of up to this variance.
_OWN_VARIANCE = 0.7
# A scene whose recursions' orders sum to less is as good as white.
_WHITE_ORDER = 0.3
# The iteration's PSF takes in some of a correlated scene's own softness. This is its typical error then.
_CORRELATED_ERROR = 0.3

PAPERS_ALGORITHM = "Kostas et al.'s super-exponential iteration"
_NO_BETTER = "the super-exponential iteration did no better"
_POOR_FIT = (
    "The PSF fits the image's statistics poorly and cannot be trusted, so the image is returned unchanged. "
    "The method needs a textured scene, and a blur that fits in psf_size. For a shaken photo try sparse."
)
_SHARP = "The blur that was found is no more than a sharp picture's own, so the image is returned unchanged."


@dataclass(frozen=True, kw_only=True, eq=False)
class Choice:
    taps: Array
    algorithm: str
    details: Mapping[str, object]
    error: float = 0.0
    doubt: str | None = None
    """Why the image must not be restored with these taps."""


def choose(refinement: Refinement, *, whiten: bool) -> Work[Choice]:
    """The PSF that best explains the image. Unless it may `whiten`, only the iteration has a say."""
    power, noise, ripples = refinement.power, refinement.noise, refinement.ripples
    model = fit_spectrum(power, noise) if whiten else SpectrumModel()
    white, margin = yield from within(refinement.with_white_scene(model), 0, 0.3)
    if not whiten:
        return _of_white_scene(white if margin > PLAUSIBLE else refinement.at_zero_phase(white.order), margin)

    is_open = ripples.are_measurable and model.explained < _PLAINLY_GAUSSIAN
    if shape := best_shape(ripples, max(refinement.shape)) if is_open else None:
        model = fit_spectrum(power, noise, ripples.blur_power(shape.taps))
        best, cost = _softened(shape, model, refinement), shape.cost
    else:
        best, cost = _gaussian(model, refinement), ripples.cost(1)
    # No PSF leaves less than the spectrum's own noise, so a close fit cannot be beaten.
    if is_open and (to_beat := _WORTH_FREE_TAPS * cost - _CHANCE_COST) > _CHANCE_COST:
        found = yield from within(refinement.with_correlated_scene(model), 0.3, 1)
        if found.cost < to_beat:
            best, cost = _of_correlated_scene(found), found.cost
    # The cumulants vouch for this phase, so it need only do about as well as a PSF whose phase is a guess.
    # A shape's zeros leave no doubt of its phase.
    allowed = _WHITE_FAVOUR * cost + 2 * _CHANCE_COST * (margin > SIGNIFICANT)
    if margin > PLAUSIBLE and white.cost < min(allowed, shape.cost if shape else np.inf):
        best = _of_white_scene(white, margin)
    return replace(best, details={"cumulant_order": white.order, **best.details, "whiten": True})


def _of_white_scene(found: Found, margin: float) -> Choice:
    is_zero_phase = margin <= PLAUSIBLE
    return Choice(
        taps=_centred(found.taps),
        algorithm=f"the root of the spectrum; {_NO_BETTER}" if is_zero_phase else PAPERS_ALGORITHM,
        details={
            "cumulant_order": found.order,
            "whiten": False,
            "zero_phase": is_zero_phase,
            "misfit": found.misfit,
        },
        doubt=_POOR_FIT if found.misfit > _DOUBTFUL_MISFIT else None,
    )


def _of_correlated_scene(found: Found) -> Choice:
    return Choice(
        taps=_centred(found.taps),
        algorithm=f"{PAPERS_ALGORITHM}, in turn with whitening the scene",
        details={"cumulant_order": found.order, "zero_phase": False, "misfit": found.misfit},
        error=_CORRELATED_ERROR,
        doubt=_POOR_FIT if found.misfit > _DOUBTFUL_COMPACT_MISFIT else None,
    )


def _centred(taps: Array) -> Array:
    """With its mass at the origin, so that the picture does not move, if the window has room for that."""
    moved = psf.recentre(taps)
    return moved if np.isclose(moved.max(), taps.max(), rtol=_LOST_BY_CENTRING) else taps


def _gaussian(model: SpectrumModel, refinement: Refinement) -> Choice:
    magnitude = model.blur_magnitude(refinement.power, refinement.noise)
    taps, misfit = _taps.from_transfer_function(magnitude, refinement.shape)
    doubt = _POOR_FIT if misfit > _DOUBTFUL_MISFIT or not model.is_gaussian else None
    if not doubt and model.widest_variance < _OWN_VARIANCE and sum(model.orders) > _WHITE_ORDER:
        doubt = _SHARP
    algorithm = f"a smooth blur fitted to the spectrum; {_NO_BETTER}"
    return Choice(taps=taps, algorithm=algorithm, details={"zero_phase": True, "misfit": misfit}, doubt=doubt)


def _softened(shape: Shape, model: SpectrumModel, refinement: Refinement) -> Choice:
    """The shape, under what Gaussian blur the spectrum shows beyond the scene's own in every direction."""
    yy, xx, _ = model.covariance
    excess = max(yy + xx - model.widest_variance - _OWN_VARIANCE, 0)
    transfer = fourier.transfer_function(shape.taps, grid := refinement.ripples.grid)
    whole = np.fft.fftshift(
        fourier.inverse(transfer * np.exp(-excess * fourier.gradient_power(grid) / 2), grid)
    )
    taps = psf.with_shape(whole if excess else shape.taps, refinement.shape)
    misfit = max(float(1 - np.sum(taps**2) / np.sum(whole**2)), 0)
    algorithm = f"{shape.name} fitted to the spectrum; {_NO_BETTER}"
    return Choice(taps=taps, algorithm=algorithm, details={"zero_phase": True, "misfit": misfit})
