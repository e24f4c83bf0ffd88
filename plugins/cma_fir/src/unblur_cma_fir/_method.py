"""The method ``cma-fir``."""

import numpy as np

import unblur
from unblur_cma_fir._options import CmaFirOptions


class CmaFir(unblur.Deconvolver):
    """Minimise the dispersion ``E[(y^2 - gamma)^2]`` of ``y = filter * blurred`` over an FIR filter."""

    name = "cma-fir"
    summary = "An FIR inverse filter that drives the image towards a few grey levels"
    suits = "QR and bar codes, masks and test patterns: a few grey levels that are about equally common"
    does_not_suit = "Photos, sparse text, and images with noise above about 3 % of their contrast"
    reference = (
        "C. Vural and W. A. Sethares, Blind image deconvolution via dispersion minimization,"
        " Digital Signal Processing, 2006"
    )
    interface_version = 1
    takes = unblur.Takes(psf="guess", min_side=16)
    Options = CmaFirOptions

    def estimate(self, observation: unblur.Observation, options: CmaFirOptions) -> unblur.Steps:
        from unblur.numerics.levels import Survey
        from unblur_cma_fir._filtering import apply_filter
        from unblur_cma_fir._search import Search

        survey = Survey(observation.planes)
        search = Search(image=survey.image, guess=observation.psf, options=options, rng=observation.rng)
        found = yield from search.by_dispersion() if options.variant == "paper" else search.by_rounding()
        psf = found.inverse.psf_of_shape(observation.psf_size)

        image = np.empty_like(observation.planes)
        for done in apply_filter(observation.planes, found.inverse, survey, observation.rng, out=image):
            yield unblur.Step(done=0.9 + 0.1 * done, psf=psf)
        blur = found.inverse.two_levels
        levels, notes = survey.conclude(
            image, blur.levels if blur else options.levels, options.round_to_levels
        )
        details = {
            "levels": levels.count,
            "level_values": levels.values * observation.gain,
            "dispersion_constant": levels.dispersion_constant,
            "filter": found.inverse.taps,
            "filter_size": found.size,
            "spike": found.spike,
            "step_size": found.step_size,
        }
        return unblur.Estimate(image=image, psf=psf, details=details, notes=[*notes, *found.notes])

    def example(self) -> unblur.Example:
        from unblur_cma_fir._example import example

        return example()
