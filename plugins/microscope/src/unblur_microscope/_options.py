"""The options of `microscope`."""

from typing import Annotated, Any, Literal

import numpy as np
import pydantic

import unblur
from unblur_microscope._pupil import ABERRATIONS, LARGEST_RADIUS, SMALLEST_RADIUS

_ADVANCED: dict[str, Any] = {"advanced": True}
_Radians = Annotated[float, pydantic.Field(ge=-10, le=10)]
_Share = Annotated[float, pydantic.Field(ge=0, le=0.95)]
_Pixels = Annotated[float, pydantic.Field(ge=0, le=5000)]


class MicroscopeOptions(unblur.Options):
    psf_from: Literal["image", "optics", "beads"] = pydantic.Field(
        "image",
        description="Fit the PSF to the image, compute it from the optics alone, or average it from beads.",
    )
    beads: np.ndarray | None = pydantic.Field(
        None,
        description="An image of beads, with the same optics and pixel size, to take the PSF from. "
        "Without it, psf_from=beads looks for beads in the image itself.",
    )
    modality: Literal["widefield", "confocal"] | None = pydantic.Field(
        None, description="The kind of microscope. From the file, or else whichever fits better."
    )
    numerical_aperture: float | None = pydantic.Field(
        None, ge=0.01, le=2, description="Of the objective. From the file if not set."
    )
    wavelength: float | None = pydantic.Field(
        None, ge=200, le=2000, description="Of the emitted light, in nanometres. From the file, or else 520."
    )
    refractive_index: float | None = pydantic.Field(
        None,
        ge=1,
        le=2,
        description="Of the immersion. From the file, or else air, water or oil as the aperture suggests.",
    )
    excitation: float | None = pydantic.Field(
        None,
        ge=200,
        le=2000,
        description="Confocal only: the exciting wavelength, in nanometres. "
        "From the file, or else 6 % below the emitted one.",
        json_schema_extra=_ADVANCED,
    )
    airy_units: float | None = pydantic.Field(
        None,
        ge=0,
        le=10,
        description="Confocal only: the pinhole's diameter over the Airy disc's. From the file, or else 1.",
        json_schema_extra=_ADVANCED,
    )
    aberrations: tuple[_Radians, ...] | None = pydantic.Field(
        None,
        description="Zernike terms in radians of RMS phase: spherical, secondary spherical, astigmatism, "
        "oblique astigmatism, coma along X, coma along Y. Those left off the end are 0. Fitted if not set.",
        json_schema_extra=_ADVANCED,
    )
    pupil_radius: float | None = pydantic.Field(
        None,
        ge=SMALLEST_RADIUS,
        le=LARGEST_RADIUS,
        description="Aperture times pixel size over wavelength: larger is sharper. Fitted if not set.",
        json_schema_extra=_ADVANCED,
    )
    spread: float | None = pydantic.Field(
        None,
        ge=0.01,
        le=100,
        description="How fast defocus widens a point, in pixels a plane. Fitted if not set.",
        json_schema_extra=_ADVANCED,
    )
    sine: float | None = pydantic.Field(
        None,
        ge=0.005,
        le=0.99,
        description="Aperture over refractive index. Fitted if the aperture is not known.",
        json_schema_extra=_ADVANCED,
    )
    gaussian: bool = pydantic.Field(
        False,
        description="A confocal stack only: take a Gaussian as wide as a closed pinhole's PSF, with no haze.",
        json_schema_extra=_ADVANCED,
    )
    defocus: float | None = pydantic.Field(
        None,
        ge=0,
        le=500,
        description="One plane only: the radius of the disc of defocus, in pixels.",
        json_schema_extra=_ADVANCED,
    )
    softness: float | None = pydantic.Field(
        None,
        ge=0,
        le=250,
        description="One plane only: the standard deviation of a further Gaussian blur, in pixels.",
        json_schema_extra=_ADVANCED,
    )
    halo: tuple[_Share, _Pixels] | None = pydantic.Field(
        None,
        description="One plane only: the share of the light that is scattered, and the radius in pixels "
        "that holds half of it.",
        json_schema_extra=_ADVANCED,
    )

    @pydantic.field_validator("aberrations", mode="before")
    @classmethod
    def _all_terms(cls, terms: Any) -> Any:
        if terms is None:
            return None
        terms = np.atleast_1d(terms).tolist()
        if len(terms) > len(ABERRATIONS):
            raise ValueError(f"it should have at most {len(ABERRATIONS)} terms")
        return (*terms, *[0.0] * (len(ABERRATIONS) - len(terms)))

    @pydantic.model_validator(mode="after")
    def _one_source(self) -> "MicroscopeOptions":
        if self.beads is not None and self.psf_from == "optics":
            raise ValueError("the PSF cannot come from both the optics and beads; leave one out")
        return self
