"""The method `microscope`: a PSF from the image, from the optics or from beads."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

import unblur
from unblur.numerics.psf import identity
from unblur.numerics.threads import CORES
from unblur.progress import Work
from unblur_microscope._optics import Optics, read_optics
from unblur_microscope._options import MicroscopeOptions
from unblur_microscope._pupil import Pupil, pupil_psf, whole_psf

_RESTORER = "richardson-lucy"
# About as many pupils as a search tries for each start, and to scan its sizes. They set the pace of progress.
_USUAL_TRIALS, _SCAN_TRIALS = 55, 12
_PREVIEW_SIDE = 25
# A PSF with more than this share of its light in one pixel is no blur.
_SHARP_PEAK = 0.4
# No more pupils than this are tried at once.
_MOST_THREADS = 5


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
    takes = unblur.Takes(dimensions=(2, 3), min_side=8)
    Options = MicroscopeOptions

    def suitability(self, observation: unblur.Observation) -> float:
        if observation.planes.ndim == 4:
            return 0.5
        # Above the usual choice for a photo: a picture with an aperture and a pixel size is not one.
        return 0.6 if observation.spacing and observation.optics.get("numerical_aperture") else 0.0

    def estimate(self, observation: unblur.Observation, options: MicroscopeOptions) -> unblur.Steps:
        if options.psf_from == "beads" or options.beads is not None:
            return (yield from _from_beads(observation, options))
        yield unblur.Step(done=0)
        image, optics = observation.grey, read_optics(observation, options)
        pupil, notes = optics.pupils[0], optics.notes
        if options.psf_from == "image" and (optics.free or len(optics.pupils) > 1):
            fitted = yield from _fit(observation, optics)
            if fitted is None and optics.is_guess:
                return _no_blur(observation, notes)
            if fitted is None:
                notes = [*notes, "The image shows too little to fit the PSF, so it is that of the optics."]
            pupil = fitted or pupil
        psf = whole_psf(pupil, image.shape, observation.psf_size)
        if optics.is_guess and "radius" in optics.free and psf.max() > _SHARP_PEAK:
            return _no_blur(observation, notes)
        details = optics.details(pupil, image.ndim) | {"psf_size": psf.shape}
        return unblur.Estimate(psf=psf, restorer=_RESTORER, details=details, notes=notes)

    def example(self) -> unblur.Example:
        from unblur_microscope._example import aberrated_stack

        return aberrated_stack()


def _no_blur(observation: unblur.Observation, notes: list[str]) -> unblur.Estimate:
    note = "No blur was found: the image is sharp, or shows too little to trust a PSF. It is unchanged."
    return unblur.Estimate(psf=identity((1,) * observation.grey.ndim), notes=[*notes, note])


def _fit(observation: unblur.Observation, optics: Optics) -> Work[Pupil | None]:
    """The best pupil; `None` if the image shows nothing to fit it to."""
    from unblur.numerics.highlights import clipped_highlights
    from unblur_microscope._likelihood import best_region
    from unblur_microscope._search import Search
    from unblur_microscope._sharpness import has_sharp_edges, shows_structure

    image = observation.grey
    region = image[best_region(image)]
    if not shows_structure(region):
        return None
    valid = np.ones(image.shape, bool) if observation.valid is None else observation.valid
    if (clipped := clipped_highlights(observation.planes)) is not None:
        valid = valid & ~clipped
    expected = _USUAL_TRIALS + _SCAN_TRIALS * (len(optics.pupils) * (1 + optics.is_guess) - 1)
    preview = np.minimum(image.shape, _PREVIEW_SIDE).tolist()
    with ThreadPoolExecutor(min(CORES, _MOST_THREADS)) as threads:
        search = Search(image, valid, optics.free, int(observation.rng.integers(2**32)), threads)
        for count, trial in enumerate(search.run(optics.pupils, is_guess=optics.is_guess), 1):
            done = float(np.tanh(1.5 * count / expected))
            yield unblur.Step(done=done, cost=trial.cost, psf=pupil_psf(trial.pupil, preview))
    # A widefield stack may have sharp edges in its haze. A confocal one has no blur but theirs.
    is_sharp = optics.is_guess and search.best.pinhole is not None and has_sharp_edges(region)
    return None if is_sharp else search.best


def _from_beads(observation: unblur.Observation, options: MicroscopeOptions) -> unblur.Steps:
    from unblur_microscope._beads import checked_beads, distil

    image = observation.grey
    beads = image if options.beads is None else checked_beads(options.beads, image.ndim)
    psf, count = yield from distil(beads, observation.psf_size)
    details = {"psf_from": "beads", "bead_count": count, "psf_size": psf.shape}
    return unblur.Estimate(psf=psf, restorer=_RESTORER, details=details)
