"""The method `microscope`: a PSF from the image, from the optics or from beads."""

import unblur
from unblur.numerics.psf import identity
from unblur_microscope._departures import departures
from unblur_microscope._lens import Fit, Lens, lens_psf
from unblur_microscope._optics import read_optics
from unblur_microscope._options import MicroscopeOptions

_RESTORER = "richardson-lucy"
# A stack's PSF with more than this share of its light in one pixel is no blur.
_SHARP_PEAK = 0.4


class Microscope(unblur.Deconvolver):
    """Fits a few physical parameters of the PSF together with the object, under Poisson noise."""

    name = "microscope"
    summary = "Finds the PSF of a fluorescence microscope from the image, its optics or beads"
    suits = "Widefield and confocal fluorescence, as a stack or one plane, with or without known optics."
    does_not_suit = "Bright-field and phase images, photos, and blur that changes much with depth."
    reference = (
        "Soulez, Denis, Tourneur and Thiébaut, Blind deconvolution of 3D data in wide field "
        "fluorescence microscopy, ISBI 2012"
    )
    interface_version = 1
    takes = unblur.Takes(dimensions=(2, 3), min_side=8, steady=True)
    Options = MicroscopeOptions

    def suitability(self, observation: unblur.Observation) -> float:
        if observation.planes.ndim == 4:
            return 0.5
        # Above the usual choice for a photo: a picture with an aperture and a pixel size is not one.
        if observation.spacing and observation.optics.get("numerical_aperture"):
            return 0.6
        from unblur_microscope._recognition import counts_photons

        is_linear = observation.tone in (None, "linear")
        return 0.55 if is_linear and counts_photons(observation.planes, observation.valid) else 0.0

    def estimate(self, observation: unblur.Observation, options: MicroscopeOptions) -> unblur.Steps:
        if options.psf_from == "beads" or options.beads is not None:
            return (yield from _from_beads(observation, options))
        yield unblur.Step(done=0)
        image, optics = observation.grey, read_optics(observation, options)
        found, notes = Fit(Lens(pupil=optics.pupils[0], **optics.held)), optics.notes
        if options.psf_from == "image" and (optics.free or len(optics.pupils) > 1):
            from unblur_microscope._fitting import fit

            if fitted := (yield from fit(observation, optics)):
                found, notes = fitted, [*notes, *fitted.notes]
            elif optics.is_guess:
                return _no_blur(observation, notes)
            else:
                notes = [*notes, "The image shows too little to fit the PSF, so it is that of the optics."]
        psf = lens_psf(found.lens, image.shape, observation.psf_size)
        is_sharp = (
            psf.max() > _SHARP_PEAK if image.ndim == 3 else not (found.lens.width or found.lens.halo[0])
        )
        if optics.is_guess and "radius" in optics.free and is_sharp:
            return _no_blur(observation, notes)
        return unblur.Estimate(
            psf=psf,
            restorer=_RESTORER,
            restorer_options=found.restorer_options(observation.gain),
            details=optics.details(found.lens, image.ndim) | {"psf_size": psf.shape},
            notes=[*notes, *departures(found.lens, optics, observation.spacing)],
        )

    def example(self) -> unblur.Example:
        from unblur_microscope._example import aberrated_stack

        return aberrated_stack()


def _no_blur(observation: unblur.Observation, notes: list[str]) -> unblur.Estimate:
    note = "No blur was found: the image is sharp, or shows too little to trust a PSF. It is unchanged."
    return unblur.Estimate(psf=identity((1,) * observation.grey.ndim), notes=[*notes, note])


def _from_beads(observation: unblur.Observation, options: MicroscopeOptions) -> unblur.Steps:
    from unblur_microscope._beads import checked_beads, distil

    image = observation.grey
    beads = image if options.beads is None else checked_beads(options.beads, image.ndim)
    psf, count = yield from distil(beads, observation.psf_size)
    details = {"psf_from": "beads", "bead_count": count, "psf_size": psf.shape}
    return unblur.Estimate(psf=psf, restorer=_RESTORER, details=details)
