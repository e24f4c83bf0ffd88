"""From an image to its PSF, and what the user should know of it."""

import numpy as np

import unblur
from unblur import psf_models
from unblur.numerics.psf import identity
from unblur.progress import within
from unblur_sparse._diagnostics import disagreement, has_edges
from unblur_sparse._preparation import Picture
from unblur_sparse._selection import best_of
from unblur_sparse._stages import NIGHT_KINDS, SEARCH
from unblur_sparse._windows import radius

# In the judge's blurredness: below the first nothing is sought, and below the second the image is sharp.
_PLAINLY_SHARP, _SHARP = -17.0, -6.0
# A smaller gain than this, in decibels, is not worth the risk.
_LEAST_GAIN = 0.5
# From the disagreement between the quarters to the PSF's error. Up to the third, a PSF is sound.
_DISAGREEMENTS, _ERRORS = (0.0, 0.09, 0.2, 0.34), (0.03, 0.07, 0.2, 0.7)
# From this error on the user is told.
_DOUBTFUL = 0.3
# On a large image the restorer takes most of the time, and its last iterations add least.
_MANY_VALUES, _FEWER_ITERATIONS = 1_500_000, {"patch_rounds": 2}
_SEARCH_SHARE = 0.93

_NO_EDGES = "The image shows no edges, so no PSF could be trusted. It is returned unchanged."
_NO_BLUR = "No blur was found: the image is sharp, at least in part, and is returned unchanged."
_NOT_FOUND = (
    "The image looks blurred, but no PSF that was found would improve it, so it is returned unchanged. "
    "Try a region with clear edges and no clipped lights, or give the PSF if you know it."
)
_UNEVEN = (
    "One blur does not explain the whole image, so the PSF is doubtful and the result is gentle. "
    "To restore one part well, give it as the region."
)


def estimate(observation: unblur.Observation) -> unblur.Steps:
    picture = Picture(observation)
    details: dict[str, object] = {"kind": picture.kind, "radius": 0.0, "disagreement": 0.0}

    def unchanged(note: str) -> unblur.Estimate:
        return unblur.Estimate(
            psf=identity(picture.size or (1, 1)), confidence=0, details=details, notes=[note]
        )

    yield unblur.Step(done=0)
    if not has_edges(picture.stored):
        return unchanged(_NO_EDGES)
    slight = unblur.Blur(psf=psf_models.gaussian(1), tone=picture.tone)
    details["blurredness"] = blurredness = (yield from picture.judge.verdict(slight)).blurredness
    best = None if blurredness < _PLAINLY_SHARP else (yield from within(best_of(picture), 0, _SEARCH_SHARE))
    observation.__dict__["log"] = picture
    if best is None or best.gain < _LEAST_GAIN:
        return unchanged(_NO_BLUR if blurredness < _SHARP else _NOT_FOUND)

    blur = best.candidate.blur
    pyramid, stage = picture.stored, SEARCH[picture.kind]
    uneven = yield from within(disagreement(pyramid, best.candidate.found, stage), _SEARCH_SHARE, 1)
    error = float(np.interp(uneven, _DISAGREEMENTS, _ERRORS))
    details |= {"source": best.candidate.source, "radius": radius(blur.psf), "disagreement": uneven}
    return unblur.Estimate(
        blur=unblur.Blur(psf=blur.psf, tone=blur.tone, error=error),
        restorer_options=_FEWER_ITERATIONS if observation.planes.size > _MANY_VALUES else {},
        confidence=1 - 10 ** (-best.gain / 10),
        details=details,
        notes=[_UNEVEN] if error >= _DOUBTFUL else [],
    )
