"""The method: the way from an image to its two factors."""

from typing import Any

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array, psf
from unblur_phase_gradient._centring import centred, centring_shift
from unblur_phase_gradient._factoring import Factoring
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._options import (
    PhaseGradientOptions,
    checked_phase,
    checked_support,
    require_agreement,
)
from unblur_phase_gradient._outline import Outline
from unblur_phase_gradient._problem import EXACT
from unblur_phase_gradient._refusals import INEXACT, STALLED, UNEXPLAINED, check_size, explains, refusal
from unblur_phase_gradient._supports import Supports


class PhaseGradient(unblur.Deconvolver):
    """Minimises ``|G - H F|**2`` over a non-negative object and PSF of finite support and known phase."""

    name = "phase-gradient"
    summary = "Factors an object on a dark background into its sharp image and the PSF"
    suits = (
        "A sharp-edged object that lies wholly in the frame on a dark background: a planet, a bead, a cell"
    )
    does_not_suit = "A crop of a larger scene, such as an ordinary photo; a PSF over 25 pixels wide"
    reference = (
        "Uchino, Suetake and Sakano, "
        "Blind deconvolution by using phase spectral constraints and natural gradient"
    )
    interface_version = 1
    takes = unblur.Takes(min_side=8)
    Options = PhaseGradientOptions

    def estimate(self, observation: unblur.Observation, options: PhaseGradientOptions) -> unblur.Steps:
        grey = observation.grey
        require_agreement(options)
        known_phase, support = checked_phase(options, grey.shape), checked_support(options, grey.shape)
        yield unblur.Step(done=0)
        outline = Outline.of(grey)
        supports = Supports(outline=outline, psf_size=observation.psf_size, support=support)
        if reason := refusal(supports):
            return _unchanged(observation, reason)
        check_size(outline.lit if support is None else outline.lit | support, known_phase)

        factoring = Factoring(supports=supports, options=options, rng=observation.rng, meter=Meter())
        blind = factoring.refined if options.variant == "refined" else factoring.as_in_the_paper
        outcome = yield from (blind() if options.searches else factoring.without_search(known_phase))
        if outcome is None:
            return _unchanged(observation, INEXACT)
        problem, factors = outcome.loop.problem, outcome.factors
        details = {
            "psf_extent": factors.psf.shape,
            "support_pixels": int(problem.support.sum()),
            "ground": outline.background * observation.gain,
            "misfit": factors.misfit * observation.gain,
        }
        # Only a loop that allows for noise is meant to end with a misfit, and is judged by it.
        allows_noise = outcome.loop.smoothing > 0
        if allows_noise and not explains(factors, problem, outline):
            return _unchanged(observation, UNEXPLAINED, **details)

        is_anchored = support is not None or known_phase is not None
        taps, shift = _final_psf(factors.psf, observation.psf_size, is_anchored=is_anchored)
        sharp = ndimage.shift(problem.in_frame(factors.sharp, grey.shape), -shift, order=0)
        return unblur.Estimate(
            psf=taps,
            image=sharp + outline.background,
            details={"algorithm": outcome.algorithm, **details},
            notes=[] if allows_noise or factors.error < EXACT else [STALLED],
        )

    def example(self) -> unblur.Example:
        from unblur_phase_gradient._example import blurred_planet

        return blurred_planet()


def _unchanged(observation: unblur.Observation, note: str, **details: Any) -> unblur.Estimate:
    return unblur.Estimate(
        psf=psf.identity(observation.psf_size or (1, 1)),
        details={"algorithm": "none: the input is returned", **details},
        notes=[note],
    )


def _final_psf(taps: Array, size: tuple[int, ...] | None, *, is_anchored: bool) -> tuple[Array, Array]:
    """The PSF at the caller's size and its shift: centred, unless the caller has fixed the object's place."""
    if is_anchored:
        return psf.with_shape(taps, size or taps.shape), np.zeros(2, int)
    roomy = tuple(taps.shape + 2 * np.abs(centring_shift(taps)))
    return centred(psf.with_shape(taps, size or roomy), spared=EXACT)
