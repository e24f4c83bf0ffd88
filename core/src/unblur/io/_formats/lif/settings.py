"""The voxel size, channels and optics in the XML of a LIF's image, as LAS X writes it."""

from typing import Any
from xml.etree.ElementTree import Element

from unblur.io._lengths import micrometres, positive
from unblur.io._planes import pinhole_in_sample

_AXES = {"1": "X", "2": "Y", "3": "Z"}
_DESCRIPTION = "Data/Image/ImageDescription"
_HARDWARE = "Data/Image/Attachment[@Name='HardwareSetting']"
_CONFOCAL, _CAMERA = "ATLConfocalSettingDefinition", "ATLCameraSettingDefinition"


def pixel_sizes(image: Element) -> dict[str, float | None]:
    """A dimension's length runs from the first pixel to the last, and is negative if it runs down."""
    sizes = {}
    for dimension in image.findall(f"{_DESCRIPTION}/Dimensions/DimensionDescription"):
        axis, steps = _AXES.get(dimension.attrib["DimID"]), int(dimension.attrib["NumberOfElements"]) - 1
        if axis and steps > 0:
            sizes[axis] = micrometres(abs(float(dimension.attrib["Length"])) / steps, dimension.get("Unit"))
    return sizes


def channels(image: Element, count: int) -> list[dict[str, Any]]:
    confocal, camera = (image.find(f"{_HARDWARE}/{name}") for name in (_CONFOCAL, _CAMERA))
    if confocal is not None:
        shared, own = _objective(confocal) | _pinhole(confocal), _detectors(image, confocal)
    elif camera is not None:
        shared, own = _objective(camera), [_cube(one) for one in camera.iter("WideFieldChannelInfo")]
    else:
        shared, own = {}, []
    own = own if len(own) == count else [{}] * count
    described = image.findall(f"{_DESCRIPTION}/Channels/ChannelDescription")
    described.sort(key=lambda channel: int(channel.attrib["BytesInc"]))
    # The colour in which a channel was shown is the only name that many have.
    names = [
        channel.findtext("ChannelProperty[Key='DyeName']/Value") or one.get("name") or channel.get("LUTName")
        for channel, one in zip(described, own, strict=False)
    ]
    names = names if len(described) == count else [None] * count
    return [shared | one | {"name": name} for one, name in zip(own, names, strict=True)]


def _objective(setting: Element) -> dict[str, Any]:
    return {
        "numerical_aperture": positive(setting.get("NumericalAperture")),
        "refractive_index": positive(setting.get("RefractionIndex")),
    }


def _pinhole(setting: Element) -> dict[str, Any]:
    names = ("PinholeAiry", "EmissionWavelengthForPinholeAiryCalculation", "NumericalAperture")
    airy_units, wavelength, aperture = (positive(setting.get(name)) for name in names)
    return {"modality": "confocal", "pinhole": pinhole_in_sample(airy_units, wavelength, aperture)}


def _detectors(image: Element, main: Element) -> list[dict[str, Any]]:
    """Each active detector of each step of a sequential scan gives a channel."""
    found = []
    steps = image.findall(f"{_HARDWARE}/LDM_Block_Sequential/LDM_Block_Sequential_List/{_CONFOCAL}")
    for step in [step for step in steps if step.get("IsEnabledForScanning") != "0"] or [main]:
        bands = {band.get("Channel"): band.attrib for one in (main, step) for band in one.iter("MultiBand")}
        for detector in step.findall("DetectorList/Detector[@IsActive='1']"):
            band = bands.get(detector.get("Channel"), {})
            left, right = positive(band.get("LeftWorld")), positive(band.get("RightWorld"))
            centre = round((left + right) / 2, 1) if left and right else None
            found.append({"name": band.get("DyeName"), "wavelength": centre})
    return found


def _cube(channel: Element) -> dict[str, Any]:
    return {
        "name": channel.get("UserDefName") or channel.get("FluoCubeName"),
        "wavelength": positive(channel.get("EmissionWavelength")),
        "modality": "widefield" if channel.get("ContrastingMethodName") == "FLUO" else None,
    }
