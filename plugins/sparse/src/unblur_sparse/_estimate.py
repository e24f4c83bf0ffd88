"""From an image to its PSF, and what the user should know of it."""

import numpy as np

import unblur
from unblur.numerics.psf import identity
from unblur.progress import within
from unblur_sparse._diagnostics import disagreement, has_edges
from unblur_sparse._preparation import Picture
from unblur_sparse._selection import DOUBTFUL, SOUND_SINE, Judged, is_spoiled_by_all, ranking
from unblur_sparse._stages import NIGHT_KINDS, SEARCH
from unblur_sparse._windows import radius

# The most blurred of so many best verdicts tells whether an image is sharp, blurred, or in between.
_WITNESSES, _SHARP, _BLURRED = 5, -11.0, -4.0
# To the judge the trails of lights can look like sharp strokes. A PSF of this radius is such a trail.
_TRAIL_RADIUS = 5
# A smaller gain than this, in decibels, is not worth the risk.
_LEAST_GAIN = 0.5
# From how wrong the judge finds a PSF to the error that the restorer should allow for.
_SINES, _ERRORS = (0.15, 0.4), (0.04, 0.2)
# The blur varies if the quarters disagree this much, and the judge finds fault too.
_UNEVEN_DISAGREEMENT = 0.22
# On a large image the restorer takes most of the time, and its last iterations add least.
_MANY_VALUES, _FEWER_ITERATIONS = 1_500_000, {"patch_rounds": 2}
_SEARCH_SHARE = 0.93

_NO_EDGES = "The image shows no edges, so no PSF could be trusted. It is returned unchanged."
_NO_BLUR = "No blur was found: the image is sharp, at least in part, and is returned unchanged."
_ADVICE = "Try a region with clear edges and no clipped lights, or give the PSF if you know it."
_UNSURE = f"No blur was found that could be removed safely, so the image is returned unchanged. {_ADVICE}"
_NOT_FOUND = f"The image looks blurred, but how could not be found, so it is returned unchanged. {_ADVICE}"
_QUARTERS = "One blur does not explain the whole image: its quarters give different PSFs."
_UNEVEN = (
    "One blur does not explain the whole image, so the PSF is doubtful and the result is gentle. "
    "To restore one part well, give it as the region."
)
_LIGHTS = "Clipped lights make the PSF of a night scene less certain, so the result is gentle."
_ROUGH = (
    "The PSF fits only roughly, so the result is gentle. A region with clear edges may give a better one."
)


def estimate(observation: unblur.Observation) -> unblur.Steps:
    picture = Picture(observation)
    details: dict[str, object] = {"kind": picture.kind, "radius": 0.0, "disagreement": 0.0}

    def unchanged(*notes: str) -> unblur.Estimate:
        return unblur.Estimate(
            psf=identity(picture.size or (1, 1)), confidence=0, details=details, notes=notes
        )

    yield unblur.Step(done=0)
    if not has_edges(picture.stored):
        return unchanged(_NO_EDGES)
    ranked = yield from within(ranking(picture), 0, _SEARCH_SHARE)
    blurredness = max(
        (each.verdict.blurredness for each in ranked[:_WITNESSES]), default=(_SHARP + _BLURRED) / 2
    )
    details["blurredness"] = blurredness
    best = next((each for each in ranked if each.gain >= _LEAST_GAIN), None)
    if best is None and _is_sharp(picture, ranked, blurredness):
        return unchanged(_NO_BLUR)
    if best is None and blurredness <= _BLURRED:
        return unchanged(_UNSURE)

    compared = best or max(ranked, key=lambda each: each.gain)
    comparing = disagreement(picture.stored, compared.candidate.found, SEARCH[picture.kind])
    details["disagreement"] = uneven = yield from within(comparing, _SEARCH_SHARE, 1)
    if best is None:
        return unchanged(_NOT_FOUND, *[_QUARTERS] * (uneven > _UNEVEN_DISAGREEMENT))

    blur = best.candidate.blur
    notes = []
    if uneven > _UNEVEN_DISAGREEMENT and best.verdict.error > SOUND_SINE:
        notes = [_UNEVEN]
    elif blur.error:
        notes = [_LIGHTS if picture.kind in NIGHT_KINDS else _ROUGH]
    error = DOUBTFUL if notes else float(np.interp(best.verdict.error, _SINES, _ERRORS))
    details |= {"source": best.candidate.source, "radius": radius(blur.psf)}
    return unblur.Estimate(
        blur=unblur.Blur(psf=blur.psf, tone=blur.tone, error=error),
        restorer_options=_FEWER_ITERATIONS if observation.planes.size > _MANY_VALUES else {},
        confidence=1 - 10 ** (-best.gain / 10),
        details=details,
        notes=notes,
    )


def _is_sharp(picture: Picture, ranked: list[Judged], blurredness: float) -> bool:
    of_lights = (each.candidate for each in ranked if each.candidate.source == "lights")
    if picture.kind in NIGHT_KINDS and any(radius(each.blur.psf) > _TRAIL_RADIUS for each in of_lights):
        return False
    return blurredness < _SHARP or (bool(ranked) and is_spoiled_by_all(ranked))
