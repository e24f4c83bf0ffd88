"""The method ``cma-recursive``."""

import numpy as np

import unblur
from unblur_cma_recursive._causal import as_psf
from unblur_cma_recursive._options import CmaRecursiveOptions

_DAMPED = (
    "The taps that were found made an unstable filter, and were damped until it was stable, so some blur"
    " is left. The blur may not be causal; cma-fir takes any."
)
_NOT_POSITIVE_REAL = (
    "The PSF is not strictly positive real (SPR), so the paper's simplified gradient is not sure to"
    " converge on it."
)
_USE_FULL_GRADIENT = " Set gradient to full."
_NO_HARM = " This result does not rest on that gradient."


class CmaRecursive(unblur.Deconvolver):
    """Minimise the dispersion ``E[(y^2 - gamma)^2]`` of ``y``, where ``taps * y = blurred``."""

    name = "cma-recursive"
    summary = "A recursive inverse filter that drives the image towards a few grey levels"
    suits = "Codes, masks and test patterns of a few grey levels, under a blur that trails to one side"
    does_not_suit = "Photos, centred blurs such as defocus, and noise above about 1 % of the contrast"
    reference = (
        "C. Vural and W. A. Sethares, Recursive blind image deconvolution via dispersion minimization,"
        " International Journal of Adaptive Control and Signal Processing, 2005"
    )
    interface_version = 1
    takes = unblur.Takes(psf="guess", min_side=16)
    Options = CmaRecursiveOptions

    def estimate(self, observation: unblur.Observation, options: CmaRecursiveOptions) -> unblur.Steps:
        from unblur.numerics.levels import Survey
        from unblur_cma_recursive._filtering import apply_filter
        from unblur_cma_recursive._search import Search
        from unblur_cma_recursive._stability import is_strictly_positive_real, largest_pole

        survey = Survey(observation.planes)
        model, step_size = yield from Search(
            image=survey.image,
            guess=observation.psf,
            support=observation.psf_size,
            options=options,
            rng=observation.rng,
        ).run()
        taps, psf = model.taps / model.taps[0, 0], as_psf(model.taps, model.orientation)

        image = np.empty_like(observation.planes)
        for done in apply_filter(observation.planes, model, survey, out=image):
            yield unblur.Step(done=0.9 + 0.1 * done, psf=psf)
        levels, notes = survey.conclude(image, options.levels, options.round_to_levels)
        if model.was_damped:
            notes.append(_DAMPED)
        if not (is_positive_real := is_strictly_positive_real(taps)):
            is_at_risk = step_size is not None and options.gradient == "simplified"
            notes.append(_NOT_POSITIVE_REAL + (_USE_FULL_GRADIENT if is_at_risk else _NO_HARM))
        details = {
            "levels": levels.count,
            "level_values": levels.values * observation.gain,
            "dispersion_constant": levels.dispersion_constant,
            "filter": taps,
            "orientation": model.orientation,
            "strictly_positive_real": is_positive_real,
            "largest_pole": largest_pole(taps),
            "step_size": step_size,
        }
        return unblur.Estimate(image=image, psf=psf, details=details, notes=notes)

    def example(self) -> unblur.Example:
        from unblur_cma_recursive._example import example

        return example()
