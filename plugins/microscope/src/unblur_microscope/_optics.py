"""From what the caller and the file say of the microscope to pupils, and back to plain values."""

from dataclasses import dataclass, replace
from typing import Any

import pydantic

import unblur
from unblur_microscope._lens import Lens
from unblur_microscope._options import MicroscopeOptions
from unblur_microscope._pupil import ABERRATIONS, AIRY_DIAMETER, LARGEST_RADIUS, SMALLEST_RADIUS, Pupil

_FROM_FILE = ("modality", "numerical_aperture", "wavelength", "refractive_index", "excitation")
# Green dyes, and the usual ratio of their emission to their excitation.
_WAVELENGTH, _STOKES = 520.0, 1.06
# The largest aperture that is sold for air, water and oil, and the index of each.
_IMMERSIONS = ((0.95, 1.0), (1.27, 1.333), (2.0, 1.515))
# Rays that graze the cover glass carry no light.
_LARGEST_SINE = 0.97
# With no optics, the search starts from a strong objective, sampled about as finely as it needs.
_USUAL_RADIUS, _USUAL_CONFOCAL_RADIUS, _USUAL_SINE, _USUAL_PLANE = 0.3, 0.2, 0.85, 2.2
# A pixel of over 16 Airy discs is a mistake in the units.
_IMPLAUSIBLE_RADIUS = 20
# A file's pinhole outside these Airy units is its size before the magnification, which is not known.
_PLAUSIBLE_PINHOLES = (0.1, 8)


@dataclass(frozen=True, kw_only=True)
class Optics:
    """What is known before the image is looked at."""

    pupils: list[Pupil]
    """One for each modality that the microscope may have; widefield first."""
    held: dict[str, Any]
    """The fields of a plane's `Lens` that the options set."""
    is_guess: bool
    """Whether nothing fixes the width of the PSF."""
    free: frozenset[str]
    """The parameters that the options leave to the fit."""
    stated: dict[str, Any]
    notes: list[str]

    def details(self, lens: Lens, ndim: int) -> dict[str, Any]:
        """The options that give this lens again."""
        pupil = lens.pupil
        details = self.stated | {"pupil_radius": pupil.radius, "aberrations": pupil.aberrations}
        if ndim == 3:
            details |= {"spread": pupil.spread, "sine": pupil.sine}
        if lens != Lens(pupil=pupil):
            details |= lens.details
        if pupil.is_gaussian:
            details["gaussian"] = True
        if pupil.pinhole is None:
            return details | {"modality": "widefield"}
        return details | {"modality": "confocal", "airy_units": pupil.pinhole}


def read_optics(observation: unblur.Observation, options: MicroscopeOptions) -> Optics:
    """Options come before the file's metadata, and that before the usual values."""
    stated, notes = _stated(observation, options)
    ndim, spacing = observation.grey.ndim, observation.spacing
    aperture, wavelength = stated.get("numerical_aperture"), stated.get("wavelength", _WAVELENGTH)
    sine = options.sine or _sine(stated, options)
    radius = aperture * spacing[-1] * 1000 / wavelength if aperture and spacing else None
    if radius and not SMALLEST_RADIUS <= radius <= _IMPLAUSIBLE_RADIUS:
        fault = f"These optics make a point {AIRY_DIAMETER / radius:.2g} pixels wide"
        if options.psf_from == "optics":
            raise unblur.UnblurError(f"{fault}: check that spacing is in micrometres.")
        notes.append(f"{fault}, so they were not used. Check that spacing is in micrometres.")
        radius = None
    if radius and "wavelength" not in stated:
        notes.append(f"The wavelength is not known, and was taken as {_WAVELENGTH:g} nm.")
    if aperture and not spacing and not options.pupil_radius and options.psf_from != "optics":
        notes.append("The pixel size is not known, so the optics do not fix the PSF's width. Give spacing.")
    held = {name: v for name in ("defocus", "softness", "halo") if (v := getattr(options, name)) is not None}
    if held and ndim == 3:
        raise unblur.UnblurError(f"{next(iter(held))} is for one plane: leave it out, or name the Z axis T.")
    if options.gaussian and (ndim == 2 or options.modality == "widefield"):
        raise unblur.UnblurError("gaussian is for a confocal stack. For one plane, give softness.")
    radius = options.pupil_radius or radius or (LARGEST_RADIUS if held else None)
    if options.psf_from == "optics" and not (radius and (ndim == 2 or spacing or options.spread)):
        lacking = [
            name for name, value in (("numerical_aperture", aperture), ("spacing", spacing)) if not value
        ]
        raise unblur.UnblurError(
            f"A PSF from the optics needs {' and '.join(lacking)}. Give that, or leave psf_from out."
        )

    plane = spacing[0] / spacing[-1] if spacing and ndim == 3 else _USUAL_PLANE
    widefield = Pupil(
        radius=min(radius or _USUAL_RADIUS, LARGEST_RADIUS),
        spread=options.spread or min(max(sine * plane, 0.01), 100),
        sine=sine,
        aspect=min(max(spacing[-2] / spacing[-1], 0.1), 10) if spacing else 1.0,
        aberrations=options.aberrations or (0.0,) * len(ABERRATIONS),
    )
    confocal = replace(
        widefield,
        radius=widefield.radius if radius else _USUAL_CONFOCAL_RADIUS,
        pinhole=(_airy_units(observation, stated) or 1.0)
        if options.airy_units is None
        else options.airy_units,
        is_gaussian=options.gaussian,
        stokes=wavelength / stated["excitation"] if "excitation" in stated else _STOKES,
    )
    modality = stated.get("modality") or ("confocal" if options.airy_units is not None else None)
    modality = "confocal" if options.gaussian else modality
    if modality is None and (ndim == 2 or options.psf_from == "optics"):
        modality = "widefield"
    pupils = {"widefield": [widefield], "confocal": [confocal], None: [widefield, confocal]}[modality]
    pinhole = observation.optics.get("pinhole")
    if (
        pinhole
        and modality == "confocal"
        and options.airy_units is None
        and not _airy_units(observation, stated)
    ):
        notes.append(
            f"The pinhole of {pinhole} um could not be turned into Airy units, and was taken as 1. "
            "Give airy_units."
        )

    unset = {"radius": options.pupil_radius is None and not held}
    if ndim == 3:  # One plane shows the width of the PSF, and little else.
        unset |= {"spread": options.spread is None, "sine": not (options.sine or aperture or options.spread)}
        unset["waist"] = unset["radius"] and unset["spread"]
        unset["pinhole"] = (
            unset["radius"] and options.airy_units is None and "pinhole" not in observation.optics
        )
        unset |= dict.fromkeys(ABERRATIONS, options.aberrations is None)
        unset |= dict.fromkeys(("depth", "width"), options.spread is None)
    free = frozenset(name for name, is_unset in unset.items() if is_unset)
    is_guess = not radius or (ndim == 3 and not (spacing or options.spread))
    return Optics(pupils=pupils, held=held, is_guess=is_guess, free=free, stated=stated, notes=notes)


def _stated(observation: unblur.Observation, options: MicroscopeOptions) -> tuple[dict[str, Any], list[str]]:
    stated, notes = {}, []
    for name in _FROM_FILE:
        value = getattr(options, name)
        if value is None and name in observation.optics:
            try:
                value = getattr(MicroscopeOptions(**{name: observation.optics[name]}), name)
            except pydantic.ValidationError:
                notes.append(f"The {name} {observation.optics[name]!r} cannot be right, and was not used.")
        if value is not None:
            stated[name] = value
    return stated, notes


def _sine(stated: dict[str, Any], options: MicroscopeOptions) -> float:
    aperture = stated.get("numerical_aperture")
    if aperture is None:
        return _USUAL_SINE
    index = stated.get("refractive_index") or next(n for largest, n in _IMMERSIONS if aperture <= largest)
    # Files often give the mounting medium's index, so only the caller's own values can clash.
    if aperture > index and options.numerical_aperture and options.refractive_index:
        raise unblur.UnblurError(
            f"A numerical_aperture of {aperture:g} needs a refractive_index above it, not {index:g}: "
            "give that of the immersion (water 1.333, oil 1.515)."
        )
    return float(min(aperture / index, _LARGEST_SINE))


def _airy_units(observation: unblur.Observation, stated: dict[str, Any]) -> float | None:
    pinhole = observation.optics.get("pinhole")
    if not isinstance(pinhole, int | float) or "numerical_aperture" not in stated:
        return None
    disc = AIRY_DIAMETER * stated.get("wavelength", _WAVELENGTH) / 1000 / stated["numerical_aperture"]
    return (
        float(pinhole / disc) if _PLAUSIBLE_PINHOLES[0] <= pinhole / disc <= _PLAUSIBLE_PINHOLES[1] else None
    )
