"""Notes on where a fitted PSF departs from the optics that were stated."""

import math

from unblur_microscope._lens import Lens
from unblur_microscope._optics import Optics

# Less than this share is lost in the rounding of a note.
_NOTICEABLE = 0.01
_CURE = "To hold the stated optics, pass psf_from='optics' (--psf-from optics)."


def departures(lens: Lens, optics: Optics, spacing: tuple[float, ...] | None) -> list[str]:
    """Each gives both values."""
    pupil, stated, notes = lens.pupil, optics.pupils[0], []
    aperture, depth = optics.stated.get("numerical_aperture"), spacing and len(spacing) == 3 and spacing[0]
    if optics.is_guess:
        # With no aperture any spread is possible, up to that of rays that graze the cover glass.
        if spacing and depth and "spread" in optics.free and (fitted := pupil.spread * spacing[-1]) > depth:
            notes.append(
                f"Planes are stated as {depth:.3g} um apart, but the PSF that fits the image and was used "
                f"is as short as if they were at least {fitted:.3g} um apart. "
                "Give the numerical aperture to start from the optics."
            )
        return notes
    if aperture and not math.isclose(pupil.radius, stated.radius, rel_tol=_NOTICEABLE):
        fitted = aperture * pupil.radius / stated.radius
        notes.append(
            f"The numerical aperture is stated as {aperture:g}, but {fitted:.3g} fits the image and was used."
        )
    if depth and not math.isclose(pupil.spread, stated.spread, rel_tol=_NOTICEABLE):
        fitted = depth * pupil.spread / stated.spread
        notes.append(
            f"Planes are stated as {depth:.3g} um apart, but {fitted:.3g} um fits the image and was used."
        )
    optical = Lens(pupil=pupil)
    if lens.width > (1 + _NOTICEABLE) * optical.width:
        notes.append(
            f"The optics give a PSF with a standard deviation of {optical.width:.2g} pixels, "
            f"but a wider one of {lens.width:.2g}, as from defocus, fits the image and was used."
        )
    return [f"{note} {_CURE}" for note in notes]
