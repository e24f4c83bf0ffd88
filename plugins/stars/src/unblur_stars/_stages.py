"""The two stages of `stars`, and what each tells the user."""

from typing import Any

import numpy as np

import unblur
from unblur.numerics import Array
from unblur.numerics.highlights import clip_level
from unblur.numerics.psf import identity
from unblur.progress import within
from unblur_stars._blanks import with_data
from unblur_stars._blur import blur_of
from unblur_stars._method import Stars, StarsOptions
from unblur_stars._restoration import restore
from unblur_stars._stamps import cut_stamps, fwhm, fwhm_axes
from unblur_stars._survey import Survey, survey

# Stars narrower than this, in pixels, change their shape with their place in a pixel: no one PSF fits them.
_UNDERSAMPLED = 1.8
# Stars end with this share of their least width, but no narrower than their place can be told from.
_TARGET_SHARE, _NARROWEST = 0.5, 1.2
# The strongest setting aims at stars this many times narrower than the gentlest, and iterates as much longer.
_STRENGTH_RANGE = 2.5
# For round stars. A trail takes longer to draw together, by the root of its length over its width.
_ITERATIONS = 20
# With fewer stars than this, a double star or a galaxy among them would not be outvoted.
_ENOUGH_STARS = 5
# The median width of this many stars is as good as that of all.
_MEASURED_STARS = 100
# The observation is within [-1, 1], so no pixel reaches this level.
_NEVER_SATURATED = 2.0
_SURVEY_SHARE = 0.1


def find_blur(observation: unblur.Observation, options: StarsOptions) -> unblur.Steps:
    size = observation.psf_size
    valid = with_data(observation.grey, observation.valid)
    found = yield from survey(observation.grey, valid, max(size) // 2 if size else None)
    if found is None:
        return _unchanged("No lone, unsaturated star that is wider than a pixel was found", {"star_count": 0})
    blur = blur_of(found.model, observation.grey.shape, size)
    width = _median_fwhm(found.signal, found)
    details = {"star_count": len(found.stars), "fwhm_before": width}
    if max(fwhm_axes(found.model.mean)) < _UNDERSAMPLED:
        cause = f"The stars are undersampled, with a FWHM of {width:.1f} pixels"
        return _unchanged(cause, details | {"fwhm_after": width})
    notes = []
    if len(found.stars) < _ENOUGH_STARS:
        notes.append(f"The PSF rests on only {len(found.stars)} star(s), so it may be wrong.")
    # Settled here, so that the tiles of a lazy image agree.
    settled = _settled(observation, blur, options, found)
    return unblur.Estimate(
        blur=blur, restorer=Stars.name, restorer_options=settled, details=details, notes=notes
    )


def remove_blur(observation: unblur.Observation, options: StarsOptions) -> unblur.Steps:
    blur, grey = observation.blur, observation.grey
    assert blur is not None
    valid = with_data(grey, observation.valid)
    found = yield from within(survey(grey, valid), 0, _SURVEY_SHARE)
    settled = _settled(observation, blur, options, found)
    saturation = settled["saturation"] / observation.gain
    work = restore(observation.planes, valid, blur, settled["fwhm"], settled["num_iter"], saturation)
    image = yield from within(work, _SURVEY_SHARE, 1)
    details, notes = dict(settled), []
    if found:
        before = _median_fwhm(found.signal, found)
        after = _median_fwhm(found.signal + image.mean(axis=0) - grey, found)
        details |= {"star_count": len(found.stars), "fwhm_before": before, "fwhm_after": after}
        notes.append(f"The stars' FWHM went from {before:.1f} to {after:.1f} pixels.")
    if observation.planes.max() >= saturation:
        notes.append("Saturated stars keep the light that was recorded, which is less than they gave.")
    return unblur.Estimate(
        image=image, blur=blur, restorer=Stars.name, restorer_options=settled, details=details, notes=notes
    )


def _unchanged(cause: str, details: dict[str, Any]) -> unblur.Estimate:
    return unblur.Estimate(
        psf=identity((1, 1)), details=details, notes=[f"{cause}, so the image was not changed."]
    )


def _settled(
    observation: unblur.Observation, blur: unblur.Blur, options: StarsOptions, found: Survey | None
) -> dict[str, Any]:
    """Every option: the caller's value, or else the automatic one."""
    least, most = np.maximum(fwhm_axes(blur.psf), 1)
    boldness = _STRENGTH_RANGE ** (observation.strength - 0.5)
    saturation = found.selection.saturation if found else clip_level(observation.planes)
    automatic = {
        "fwhm": float(np.clip(_TARGET_SHARE * least / boldness, _NARROWEST, 50)),
        "num_iter": round(_ITERATIONS * boldness * np.sqrt(most / least)),
        "saturation": (_NEVER_SATURATED if saturation is None else saturation) * observation.gain,
    }
    return automatic | options.model_dump(exclude_none=True)


def _median_fwhm(signal: Array, found: Survey) -> float:
    stars = found.stars[:: len(found.stars) // _MEASURED_STARS + 1]
    stamps = cut_stamps(signal, found.sources.centres[stars], int(found.selection.reach) + 3)
    return float(np.median([fwhm(stamp) for stamp in stamps]))
