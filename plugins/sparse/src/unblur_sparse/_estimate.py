"""From an image to its PSF, and what the user should know of it."""

import numpy as np

import unblur
from unblur.numerics.psf import identity, normalise, recentre, rescale, with_shape
from unblur_sparse._diagnostics import disagreement, has_edges, steepness
from unblur_sparse._pyramid import RATIO, Pyramid
from unblur_sparse._search import polish, search
from unblur_sparse._stages import NIGHT_KINDS
from unblur_sparse._windows import radius, trimmed

# A PSF of the first root mean square radius is no blur, nor one of the second if edges are this steep.
_POINT_RADIUS, _LENS_RADIUS, _LENS_STEEPNESS = 1.0, 1.6, 0.34
# A sharp photo of stripes or bricks gives a wide PSF, but it has steep edges and its quarters disagree.
_PATTERN_STEEPNESS, _PATTERN_DISAGREEMENT = 0.42, 0.12
# From the disagreement between the quarters to the PSF's error. Up to the third, a PSF is sound.
_DISAGREEMENTS, _ERRORS = (0.0, 0.09, 0.2, 0.34), (0.03, 0.07, 0.2, 0.7)
# From the first error on the user is told. A night scene's is never less than the second.
_DOUBTFUL, _AT_NIGHT = 0.3, 0.4
# On a large image the restorer takes most of the time, and its last iterations add least.
_MANY_VALUES, _FEWER_ITERATIONS = 1_500_000, {"patch_rounds": 2}

_NO_EDGES = "The image shows no edges, so no PSF could be trusted. It is returned unchanged."
_NO_BLUR = "No blur was found, so the image is returned unchanged."
_UNEVEN = (
    "One blur does not explain the whole image, so the PSF is doubtful and the result is gentle. "
    "To restore one part well, give it as the region."
)
_LIGHTS = "Clipped lights make the PSF of a night scene less certain, so the result is gentle."


def estimate(observation: unblur.Observation) -> unblur.Steps:
    pyramid, size = Pyramid(observation), observation.psf_size
    no_blur = identity(size or (1, 1))
    yield unblur.Step(done=0)
    if not has_edges(pyramid):
        return unblur.Estimate(psf=no_blur, notes=[_NO_EDGES])

    psf, level = yield from search(pyramid, size)
    psf = yield from polish(pyramid, size, psf, level)
    full_size = rescale(psf, RATIO**level) if level else psf
    uneven = yield from disagreement(pyramid, psf, level)
    details = {"kind": pyramid.kind, "radius": radius(full_size), "disagreement": uneven}
    if _is_sharp(pyramid, radius(full_size), uneven):
        return unblur.Estimate(psf=no_blur, details=details, notes=[_NO_BLUR])

    error = float(np.interp(uneven, _DISAGREEMENTS, _ERRORS))
    notes = [_UNEVEN] if error >= _DOUBTFUL else []
    if pyramid.kind in NIGHT_KINDS:
        error, notes = max(error, _AT_NIGHT), notes or [_LIGHTS]
    if size is None:
        # With its centre of mass at the origin, the PSF leaves the scene where it was.
        full_size = trimmed(recentre(with_shape(full_size, [2 * side + 1 for side in full_size.shape])))
    else:
        full_size = normalise(with_shape(full_size, size))
    options = _FEWER_ITERATIONS if observation.planes.size > _MANY_VALUES else {}
    blur = unblur.Blur(psf=full_size, error=error)
    return unblur.Estimate(blur=blur, restorer_options=options, details=details, notes=notes)


def _is_sharp(pyramid: Pyramid, reach: float, uneven: float) -> bool:
    if reach < _LENS_RADIUS:
        return reach < _POINT_RADIUS or steepness(pyramid) > _LENS_STEEPNESS
    may_be_pattern = pyramid.kind == "photo" and uneven > _PATTERN_DISAGREEMENT
    return may_be_pattern and steepness(pyramid) > _PATTERN_STEEPNESS
