"""OME-XML, which OME-TIFF and OME-Zarr share: pixel size, channels and optics."""

import math
import re
import uuid
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import tifffile

from unblur._image import Image
from unblur.io import _record
from unblur.io._lengths import micrometres, positive
from unblur.io._output import Output

_SCHEMA = "http://www.openmicroscopy.org/Schemas/OME/2016-06"
_MICROMETRE = "\N{MICRO SIGN}m"
# For each key of `optics`: the channel's attribute, and our unit, which is also the schema's default.
_CHANNEL_LENGTHS = {
    "wavelength": ("EmissionWavelength", "nm"),
    "excitation": ("ExcitationWavelength", "nm"),
    "pinhole": ("PinholeSize", _MICROMETRE),
}
_MODES = {"widefield": "WideField", "confocal": "LaserScanningConfocalMicroscopy"}
_IMMERSION_INDEX = {"Oil": 1.515, "Water": 1.333, "WaterDipping": 1.333, "Glycerol": 1.47, "Air": 1.0}
_CHANNEL_CARRIED_OVER = (
    *("Color", "Fluor", "IlluminationType", "ContrastMethod", "AcquisitionMode"),
    *("NDFilter", "PockelCellSetting"),
)
_PIXELS_CARRIED_OVER = ("TimeIncrement", "TimeIncrementUnit")
_OBJECTIVE_CARRIED_OVER = (
    *("Manufacturer", "Model", "SerialNumber", "LotNumber", "Correction", "Immersion", "Iris"),
    *("NominalMagnification", "CalibratedMagnification", "WorkingDistance", "WorkingDistanceUnit"),
)
_SETTING_CARRIED_OVER = ("CorrectionCollar", "Medium")
# Beside each one's ID: what is read or carried over, and what only says how the pixels are stored.
_ATTRIBUTES_ACCOUNTED_FOR = {
    "Image": ("Name",),
    "Objective": ("LensNA", *_OBJECTIVE_CARRIED_OVER),
    "ObjectiveSettings": ("RefractiveIndex", *_SETTING_CARRIED_OVER),
    "Pixels": (
        *("DimensionOrder", "Type", "SignificantBits", "Interleaved", "BigEndian", *_PIXELS_CARRIED_OVER),
        *(f"Size{axis}" for axis in "TCZYX"),
        *(f"PhysicalSize{axis}{unit}" for axis in "ZYX" for unit in ("", "Unit")),
    ),
    "Channel": (
        *("Name", "SamplesPerPixel", *_CHANNEL_CARRIED_OVER),
        *(name + unit for name, _ in _CHANNEL_LENGTHS.values() for unit in ("", "Unit")),
    ),
}
# A light path holds only references, whose targets are named.
_ELEMENTS_ACCOUNTED_FOR = {
    *("Instrument", "StructuredAnnotations", "AcquisitionDate", "Description", "LightPath"),
    *("Plane", "TiffData", "MetadataOnly", *_ATTRIBUTES_ACCOUNTED_FOR),
}
_DEFAULT_NAME = re.compile(r"(Image:? ?\d+)?")
_PLANE_PLACE = ("TheT", "TheC", "TheZ")


def describe(xml: str, index: int, axes: str, channel_count: int) -> Image:
    root = ElementTree.fromstring(xml)
    image = root.findall("{*}Image")[index]
    pixels = image.findall("{*}Pixels")[0]
    listed = pixels.findall("{*}Channel")
    channels = listed if len(listed) == channel_count else []
    sizes = {
        axis: micrometres(
            pixels.get(f"PhysicalSize{axis}"), pixels.get(f"PhysicalSize{axis}Unit", _MICROMETRE)
        )
        for axis in "ZYX"
    }
    objective, setting = _objective(root, image)
    optics: dict[str, Any] = {
        "numerical_aperture": positive(objective.get("LensNA")),
        "refractive_index": positive(setting.get("RefractiveIndex"))
        or _IMMERSION_INDEX.get(objective.get("Immersion", "")),
    }
    for_each = [_channel_optics(channel) for channel in channels]
    for key in (*_CHANNEL_LENGTHS, "modality"):
        values = [one[key] for one in for_each]
        optics[key] = any(values) and (values if "C" in axes else values[0])
    names = [channel.get("Name") or channel.get("Fluor") for channel in channels]
    stored = root.find(f".//{{*}}CommentAnnotation[@Namespace='{_record.KEY}']/{{*}}Value")
    carried: dict[str, Any] = {
        "image": {
            "Name": image.get("Name"),
            "AcquisitionDate": image.findtext("{*}AcquisitionDate"),
            "Description": image.findtext("{*}Description"),
            **_some(pixels.attrib, _PIXELS_CARRIED_OVER),
        },
        "channels": [_some(channel.attrib, _CHANNEL_CARRIED_OVER) for channel in listed],
        "objective": _some(objective, _OBJECTIVE_CARRIED_OVER),
        "setting": _some(setting, _SETTING_CARRIED_OVER),
        "planes": [dict(plane.attrib) for plane in pixels.findall("{*}Plane")],
    }
    has_details = bool(
        carried["planes"]
        or any(carried["image"].get(key) for key in ("AcquisitionDate", "Description", "TimeIncrement"))
        or not _DEFAULT_NAME.fullmatch(image.get("Name", ""))
    )
    has_settings = bool(carried["objective"] or carried["setting"] or _has_settings(carried["channels"]))
    return Image(
        data=None,
        axes=axes,
        channel_names=tuple(name or f"Channel {n}" for n, name in enumerate(names)) if any(names) else None,
        optics={key: value for key, value in optics.items() if value},
        metadata={
            "pixel_sizes": sizes,
            "ome": carried,
            "ome_details": has_details,
            "ome_settings": has_settings,
        },
        record=None if stored is None else _record.from_stored(stored.text),
    )


def left_out(xml: str, index: int) -> list[str]:
    """The kinds of element and attribute that `describe` passes over."""
    root = ElementTree.fromstring(xml)
    image = root.findall("{*}Image")[index]
    elements = [*root, *root.findall("{*}Instrument/*"), *root.findall("{*}StructuredAnnotations/*")]
    elements += [*image, *image.findall("{*}Pixels/*"), *image.findall("{*}Pixels/{*}Channel/*")]
    named = [(one.tag.rpartition("}")[2], one) for one in elements if one.get("Namespace") != _record.KEY]
    kinds = {kind for kind, _ in named if not kind.endswith("Ref")} - _ELEMENTS_ACCOUNTED_FOR
    attributes = {
        f"{kind}.{name.rpartition('}')[2]}"
        for kind, one in named
        if kind in _ATTRIBUTES_ACCOUNTED_FOR
        for name in one.attrib.keys() - {"ID", *_ATTRIBUTES_ACCOUNTED_FOR[kind]}
    }
    found = {"element": kinds, "attribute": attributes}
    parts = [f"the OME {what}(s) {', '.join(sorted(names))}" for what, names in found.items() if names]
    unused = len(root.findall("{*}Instrument/{*}Objective")) - bool(_objective(root, image)[0])
    return parts + [f"{unused} more objective(s)"] * bool(unused)


def _has_settings(channels: list[dict[str, str]]) -> bool:
    """Whether they say more than the modality, which is among the optics."""
    modes = [("AcquisitionMode", mode) for mode in _MODES.values()]
    return any(setting not in modes for channel in channels for setting in channel.items())


def _some(attributes: dict[str, str], names: tuple[str, ...]) -> dict[str, str]:
    return {name: attributes[name] for name in names if name in attributes}


def _objective(root: Element, image: Element) -> tuple[dict[str, str], dict[str, str]]:
    """The attributes of the objective that the image names (or of the only one), and of its settings."""
    setting = next((found.attrib for found in image.findall("{*}ObjectiveSettings")), {})
    objectives = [found.attrib for found in root.findall("{*}Instrument/{*}Objective")]
    named = [one for one in objectives if one.get("ID") == setting.get("ID")] or objectives
    return named[0] if len(named) == 1 else {}, setting


def _channel_optics(channel: Element) -> dict[str, Any]:
    optics: dict[str, Any] = {}
    for key, (name, unit) in _CHANNEL_LENGTHS.items():
        length = micrometres(channel.get(name), channel.get(f"{name}Unit", unit))
        optics[key] = length and (round(length * 1000, 6) if unit == "nm" else length)
    optics["modality"] = _modality(channel.get("AcquisitionMode", ""))
    return optics


def _modality(mode: str) -> str | None:
    return "confocal" if "Confocal" in mode else "widefield" if mode == "WideField" else None


def to_xml(output: Output) -> bytes:
    """tifffile lays out the planes and channels. It has no instrument, so that is added here."""
    source = output.metadata.get("ome", {})
    stated = {key: value for key, value in source.get("image", {}).items() if value}
    for axis, size in output.sizes.items():
        stated |= {f"PhysicalSize{axis}": size, f"PhysicalSize{axis}Unit": _MICROMETRE}
    stated["Channel"] = [_channel(output, index) for index in range(output.length("C"))]
    if len(source.get("channels", ())) != output.length("C") and _has_settings(source.get("channels", [])):
        output.dropped.add("ome_settings")
    planes = math.prod(map(output.length, "TCZ"))
    stored_shape = (planes, 1, 1, output.length("Y"), output.length("X"), output.length("S"))
    # tifffile's own UUID would hold this machine's network address.
    builder = tifffile.OmeXml(Creator="unblur", UUID=str(uuid.uuid4()))
    builder.addimage(output.dtype, output.data.shape, stored_shape, axes=output.axes, **stated)
    root = ElementTree.fromstring(builder.tostring())
    for element in root.iter():
        element.tag = element.tag.removeprefix(f"{{{_SCHEMA}}}")
    root.set("xmlns", _SCHEMA)
    image, pixels = root.findall("Image")[0], root.findall("Image/Pixels")[0]
    for plane in source.get("planes", ()):  # Times and stage positions, of the planes that are still there.
        if all(
            plane.get(key, "").isdigit() and int(plane[key]) < output.length(key[-1]) for key in _PLANE_PLACE
        ):
            SubElement(pixels, "Plane", plane)
    _add_objective(root, image, output)
    if output.record:
        SubElement(image, "AnnotationRef", ID="Annotation:0")
        annotations = SubElement(root, "StructuredAnnotations")
        comment = SubElement(annotations, "CommentAnnotation", ID="Annotation:0", Namespace=_record.KEY)
        SubElement(comment, "Value").text = _record.to_text(output.record)
    return b'<?xml version="1.0" encoding="UTF-8"?>' + ElementTree.tostring(root, encoding="utf-8")


def _optic(output: Output, key: str, channel: int) -> Any:
    value = output.optics.get(key)
    if isinstance(value, list):
        return value[channel] if len(value) == output.length("C") else None
    return value


def _channel(output: Output, index: int) -> dict[str, Any]:
    carried = output.metadata.get("ome", {}).get("channels", ())
    stated = dict(carried[index]) if len(carried) == output.length("C") else {}
    if output.channel_names:
        stated["Name"] = "".join(filter(str.isprintable, output.channel_names[index]))
    for key, (name, unit) in _CHANNEL_LENGTHS.items():
        if value := _optic(output, key, index):
            stated |= {name: value, f"{name}Unit": unit}
    modality = _optic(output, "modality", index)
    if modality in _MODES and modality != _modality(stated.get("AcquisitionMode", "")):
        stated["AcquisitionMode"] = _MODES[modality]
    return stated


def _add_objective(root: Element, image: Element, output: Output) -> None:
    objective = dict(output.metadata.get("ome", {}).get("objective", {}))
    if aperture := _optic(output, "numerical_aperture", 0):
        objective["LensNA"] = str(aperture)
    index = _optic(output, "refractive_index", 0)
    stated = output.metadata.get("ome", {}).get("setting", {}) | (
        {"RefractiveIndex": str(index)} if index else {}
    )
    if not objective and not stated:
        return
    instrument = Element("Instrument", ID="Instrument:0")
    SubElement(instrument, "Objective", objective, ID="Objective:0")
    root.insert(0, instrument)
    setting = Element("ObjectiveSettings", stated, ID="Objective:0")
    before_pixels = [child.tag for child in image].index("Pixels")
    image[before_pixels:before_pixels] = [Element("InstrumentRef", ID="Instrument:0"), setting]
