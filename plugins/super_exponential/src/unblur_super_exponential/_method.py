"""The method: its options, and the way from an image to its PSF."""

from dataclasses import replace
from typing import Literal

import numpy as np
from pydantic import Field

import unblur
from unblur.numerics import Array, psf
from unblur.numerics.regions import busiest_regions
from unblur_super_exponential import _sizes, _taps
from unblur_super_exponential._cumulants import SIGNIFICANT, Cumulants
from unblur_super_exponential._equaliser import Equaliser
from unblur_super_exponential._identify import PLAUSIBLE, Iteration, Phase, choose_order
from unblur_super_exponential._spectrum import SpectrumModel, fit_spectrum, noise_level, power_spectrum

# With more of its energy negative or outside the window, the estimate is not a PSF's.
DOUBTFUL_MISFIT = 0.15
# A true phase on independent pixels leaves under the first; over the second, zero phase does better.
CLEAN_MISFIT, WORST_MISFIT = 0.1, 0.3
# The cosine between two magnitude spectra that are nearly the same.
AGREEMENT = 0.93
# At zero phase the spectrum is the only evidence: the Gaussian must explain most of what the scene does not.
# A shake's spectrum falls like a scene's, and leaves the Gaussian little but its ripples.
LEAST_EXPLAINED = 0.8
# Small blocks keep the scene's correlation out of the printed estimate. The refined one needs blocks
# that are nearly independent, to tell a real phase from a chance one.
BLOCK_SIZES = {"paper": 16, "refined": 48}


class SuperExponentialOptions(unblur.Options):
    variant: Literal["refined", "paper"] = Field(
        "refined",
        description="'paper' takes the PSF from the cumulants alone; 'refined' takes its magnitude "
        "from the autocorrelation.",
    )
    num_iter: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The number of iterations. Automatic: 8, and for 'refined' 8 more if they find a phase.",
    )
    whiten: bool | None = Field(
        None,
        description="Take out the scene's own correlation with an autoregressive model. "
        "Automatic: yes, except for the 'paper' variant.",
    )
    cumulant_order: Literal[3, 4] | None = Field(
        None, description="Automatic: 3, or 4 if the variant is 'refined' and the scene has too little skew."
    )
    symmetric: bool = Field(False, description="Make the PSF's four quadrants mirror images.")
    block_size: int | None = Field(
        None,
        ge=4,
        description="The side of the blocks over which cumulants are averaged; less on a small image.",
        json_schema_extra={"advanced": True},
    )


class SuperExponential(unblur.Deconvolver):
    """Finds the inverse filter that drives the combined response ``s`` to a point by ``s <- s**2``."""

    name = "super-exponential"
    summary = "Finds a smooth blur from a textured scene's higher-order statistics"
    suits = "Radiographs, and satellite and other textured scenes, under a smooth blur"
    does_not_suit = "Camera shake or hard-edged defocus in a photo, text, and small images"
    reference = (
        "Kostas, Mugnier, Katsaggelos and Sahakian, "
        "A Super-Exponential Method for Blur Identification and Image Restoration"
    )
    interface_version = 1
    takes = unblur.Takes(min_side=32)
    Options = SuperExponentialOptions

    def estimate(self, observation: unblur.Observation, options: SuperExponentialOptions) -> unblur.Steps:
        refined = options.variant == "refined"
        whiten = refined if options.whiten is None else options.whiten
        image = _standardised_region(observation.grey)
        size = observation.psf_size or _sizes.guess_psf_size(image)
        shape = _sizes.working_shape(size, image.shape)
        yield unblur.Step(done=0)

        power = power_spectrum(image, _sizes.spectrum_side(shape, image.shape))
        noise = noise_level(image, power)
        model = fit_spectrum(power, noise) if whiten else SpectrumModel()
        equaliser = Equaliser(image, power, noise, model)
        margin = max(shape) // 2
        block_size = _sizes.block_size(
            options.block_size or BLOCK_SIZES[options.variant], margin, image.shape
        )
        cumulants = Cumulants(order=3, block_size=block_size, margin=margin, balanced=refined)
        order = options.cumulant_order or (choose_order(equaliser, cumulants) if refined else 3)
        iteration = Iteration(
            equaliser=equaliser,
            cumulants=replace(cumulants, order=order),
            shape=shape,
            num_iter=options.num_iter,
            symmetric=options.symmetric,
        )
        details: dict[str, object] = {"cumulant_order": order, "whiten": whiten}
        notes = []
        if refined:
            phase = yield from iteration.find_phase()
            as_white = np.sqrt(np.maximum(power - noise**2, 0))
            magnitudes = [model.blur_magnitude(power, noise), as_white] if whiten else [as_white]
            taps, misfit, is_zero_phase = _best_psf(magnitudes, phase, shape)
            details |= {"zero_phase": is_zero_phase, "misfit": misfit}
            if misfit > DOUBTFUL_MISFIT or (is_zero_phase and model.explained < LEAST_EXPLAINED):
                notes.append(
                    "The PSF fits the image's statistics poorly and cannot be trusted. "
                    "The method needs a textured scene and a smooth blur that fits in psf_size."
                )
        else:
            taps = yield from iteration.find_psf()
        if options.symmetric:
            taps = _taps.symmetrised(taps)
        taps = psf.normalise(psf.with_shape(taps, size))
        if psf.is_identity(taps):
            notes.append("No smooth blur was found, so the image is returned unchanged.")
        return unblur.Estimate(psf=taps, details=details, notes=notes)

    def example(self) -> unblur.Example:
        from unblur_super_exponential._example import blurred_gravel

        return blurred_gravel()


def _standardised_region(grey: Array) -> Array:
    """The part of the image that is worked on, at zero mean and unit variance."""
    region = grey[busiest_regions(grey, (_sizes.REGION_SIDE, _sizes.REGION_SIDE))[0]].astype(float)
    if np.ptp(region) == 0:
        raise unblur.UnblurError(
            "super-exponential found no changes of brightness to work on. "
            "Pass one channel or a textured crop."
        )
    return np.asarray((region - region.mean()) / region.std(), np.float32)


def _best_psf(magnitudes: list[Array], phase: Phase, shape: tuple[int, ...]) -> tuple[Array, float, bool]:
    """The PSF, its misfit, and whether its phase was left at zero."""
    modelled, as_white = magnitudes[0], magnitudes[-1]
    is_sure = phase.victory_margin > SIGNIFICANT
    # A correlated scene has a phase of its own, so a weak one counts only where whitening changed little.
    agreement = np.vdot(modelled, as_white) / (np.linalg.norm(modelled) * np.linalg.norm(as_white) or 1)
    if is_sure or (phase.victory_margin > PLAUSIBLE and agreement > AGREEMENT):
        # A scene model that took part of the blur shows as negative taps; the scene is then taken as white.
        fit, white_fit = (_taps.from_transfer_function(m * phase.values, shape) for m in (modelled, as_white))
        taps, misfit = white_fit if white_fit[1] < max(CLEAN_MISFIT, fit[1]) else fit
        if misfit < (WORST_MISFIT if is_sure else CLEAN_MISFIT):
            return taps, misfit, False
    # At zero phase nothing tells the blur's tails from the scene's correlation: the first stands.
    return *_taps.from_transfer_function(modelled, shape), True
