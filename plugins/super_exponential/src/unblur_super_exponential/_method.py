"""The method: its options, and the way from an image to its PSF."""

import itertools
from typing import Literal

import numpy as np
from pydantic import Field

import unblur
from unblur.numerics import Array, psf
from unblur.numerics.regions import busiest_regions
from unblur.progress import Work
from unblur_super_exponential import _sizes, _taps
from unblur_super_exponential._choice import PAPERS_ALGORITHM, Choice, choose
from unblur_super_exponential._cumulants import Cumulants
from unblur_super_exponential._equaliser import Equaliser
from unblur_super_exponential._iteration import ITERATIONS, iterate
from unblur_super_exponential._refinement import Refinement
from unblur_super_exponential._ripples import Ripples
from unblur_super_exponential._spectrum import SpectrumModel, fit_spectrum, noise_level, power_spectrum

# Small blocks keep the scene's correlation out of the printed estimate. The refined one needs blocks
# that are nearly independent, to tell a real phase from a chance one.
BLOCK_SIZES = {"paper": 16, "refined": 48}
_NO_BLUR = "No smooth blur was found, so the image is returned unchanged."


class SuperExponentialOptions(unblur.Options):
    variant: Literal["refined", "paper"] = Field(
        "refined",
        description="'paper' takes the PSF from the cumulants alone; 'refined' takes its magnitude "
        "from the spectrum, and prefers a disc, a line or a Gaussian that fits better.",
    )
    num_iter: int | None = Field(
        None,
        ge=1,
        le=1000,
        description="The number of iterations; for 'refined', of those from each start. Automatic: 8.",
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
    summary = "Finds the blur from a textured scene's higher-order statistics"
    suits = "Radiographs, and satellite and other textured scenes, under defocus, motion or a smooth blur"
    does_not_suit = "Camera shake in a photo, text, and small images"
    reference = (
        "Kostas, Mugnier, Katsaggelos and Sahakian, "
        "A Super-Exponential Method for Blur Identification and Image Restoration"
    )
    interface_version = 1
    takes = unblur.Takes(min_side=32)
    Options = SuperExponentialOptions

    def estimate(self, observation: unblur.Observation, options: SuperExponentialOptions) -> unblur.Steps:
        image = _standardised_region(observation.grey)
        size = observation.psf_size or _sizes.guess_psf_size(image)
        shape = _sizes.working_shape(size, image.shape)
        yield unblur.Step(done=0)

        power = power_spectrum(image, _sizes.spectrum_side(shape, image.shape))
        margin = max(shape) // 2
        block_size = _sizes.block_size(
            options.block_size or BLOCK_SIZES[options.variant], margin, image.shape
        )
        is_refined = options.variant == "refined"
        cumulants = Cumulants(
            order=options.cumulant_order or 3, block_size=block_size, margin=margin, balanced=is_refined
        )
        find = _refined if is_refined else _as_printed
        choice = yield from find(image, power, noise_level(image, power), cumulants, shape, options)

        taps = _taps.symmetrised(choice.taps) if options.symmetric else choice.taps
        taps = psf.normalise(psf.with_shape(taps, size))
        doubt = _NO_BLUR if psf.is_identity(taps) else choice.doubt
        # A doubtful PSF is still reported, but it applies nowhere, so the input is kept.
        applies = unblur.Field(values=np.zeros((1, 1)), positions=([0], [0])) if choice.doubt else None
        return unblur.Estimate(
            blur=unblur.Blur(psf=taps, error=choice.error, applies=applies),
            details={
                "algorithm": "none: the input is returned" if doubt else choice.algorithm,
                **choice.details,
            },
            notes=[doubt] if doubt else [],
        )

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


def _as_printed(
    image: Array,
    power: Array,
    noise: float,
    cumulants: Cumulants,
    shape: tuple[int, ...],
    options: SuperExponentialOptions,
) -> Work[Choice]:
    equaliser = Equaliser(
        image, power, noise, fit_spectrum(power, noise) if options.whiten else SpectrumModel()
    )
    estimates = iterate(
        equaliser.unfiltered(), equaliser, cumulants, shape, psf.normalise, symmetric=options.symmetric
    )
    count = options.num_iter or ITERATIONS
    for number, taps in enumerate(itertools.islice(estimates, count), 1):
        yield unblur.Step(done=number / count, psf=taps)
    details = {"cumulant_order": cumulants.order, "whiten": bool(options.whiten)}
    return Choice(taps=taps, algorithm=PAPERS_ALGORITHM, details=details)


def _refined(
    image: Array,
    power: Array,
    noise: float,
    cumulants: Cumulants,
    shape: tuple[int, ...],
    options: SuperExponentialOptions,
) -> Work[Choice]:
    refinement = Refinement(
        image=image,
        power=power,
        noise=noise,
        ripples=Ripples(power, noise),
        cumulants=cumulants,
        shape=shape,
        orders=(options.cumulant_order,) if options.cumulant_order else (3, 4),
        num_iter=options.num_iter or ITERATIONS,
        symmetric=options.symmetric,
    )
    return choose(refinement, whiten=options.whiten is not False)
