"""An OME-TIFF that is one of a set of files, whose XML describes the images of them all."""

from pathlib import Path
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import tifffile


def own_xml(xml: str, path: Path) -> tuple[str, tuple[str, ...]]:
    """XML for only the images that have planes in this file, and what a result then leaves out.

    tifffile opens every file that the XML names, and lists the images of all.
    """
    try:
        root = ElementTree.fromstring(xml)
    except ElementTree.ParseError:
        return xml, ()
    own = root.get("UUID")
    if (pointer := root.find("{*}BinaryOnly")) is not None:
        name = Path(pointer.get("MetadataFile", "")).name
        try:
            root = ElementTree.fromstring(_xml_in(path.with_name(name)))
        except (OSError, ValueError, ElementTree.ParseError):
            return xml, (f"a link to its metadata in {name} (which cannot be read)",)
        root.set("UUID", own or "")

    # A file's UUID outlasts renaming, but some programs refer to it by another.
    by_uuid = any(file.text == own for file in root.findall(".//{*}TiffData/{*}UUID"))

    def is_here(planes: Element) -> bool:
        file = planes.find("{*}UUID")
        return file is None or (file.text == own if by_uuid else file.get("FileName") == path.name)

    images = root.findall("{*}Image")
    here = [image for image in images if any(map(is_here, image.findall("{*}Pixels/{*}TiffData")))]
    linked = pointer is not None or not all(map(is_here, root.findall(".//{*}TiffData")))
    if not here or (len(here) == len(images) and not linked):
        return xml, ()
    for image in set(images) - set(here):
        root.remove(image)
    return ElementTree.tostring(root, encoding="unicode"), ("links to the other files of its set",) * linked


def _xml_in(path: Path) -> str | bytes:
    if path.suffix.lower() in (".ome", ".xml"):
        return path.read_bytes()
    with tifffile.TiffFile(path) as tiff:
        return tiff.ome_metadata or ""
