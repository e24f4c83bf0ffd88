"""The voxel size, channels and optics in a CZI's XML."""

from typing import Any
from xml.etree.ElementTree import Element

from unblur.io._lengths import micrometres, positive
from unblur.io._planes import pinhole_in_sample

_IMAGE = "Metadata/Information/Image"


def pixel_sizes(root: Element) -> dict[str, float | None]:
    """The values are in metres, whatever unit the file asks to show them in."""
    path = "Metadata/Scaling/Items/Distance[@Id='{}']/Value"
    return {axis: micrometres(root.findtext(path.format(axis)), "m") for axis in "ZYX"}


def scene_names(root: Element) -> dict[str | None, str | None]:
    return {one.get("Index"): one.get("Name") for one in root.findall(f"{_IMAGE}/Dimensions/S/Scenes/Scene")}


def channels(root: Element) -> list[dict[str, Any]]:
    objective = _objective(root)
    aperture = positive(objective.findtext("LensNA"))
    index = root.findtext(f"{_IMAGE}/ObjectiveSettings/RefractiveIndex")
    found = []
    for channel in root.findall(f"{_IMAGE}/Dimensions/Channels/Channel"):
        mode, emission = (
            channel.findtext("AcquisitionMode", ""),
            positive(channel.findtext("EmissionWavelength")),
        )
        found.append(
            {
                "name": channel.get("Name") or channel.findtext("Fluor"),
                "numerical_aperture": aperture,
                "refractive_index": positive(index or objective.findtext("ImmersionRefractiveIndex")),
                "wavelength": emission,
                "excitation": positive(channel.findtext("ExcitationWavelength")),
                "pinhole": pinhole_in_sample(
                    positive(channel.findtext("PinholeSizeAiry")), emission, aperture
                ),
                "modality": "confocal"
                if "Confocal" in mode
                else "widefield"
                if mode == "WideField"
                else None,
            }
        )
    return found


def _objective(root: Element) -> Element:
    """The one that the image names, or the only one."""
    objectives = root.findall("Metadata/Information/Instrument/Objectives/Objective")
    used = {one.get("Id") for one in root.findall(f"{_IMAGE}/ObjectiveSettings/ObjectiveRef")}
    named = [one for one in objectives if one.get("Id") in used] or objectives
    return named[0] if len(named) == 1 else Element("Objective")
