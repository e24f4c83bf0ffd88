"""EXIF in a TIFF, where its folders hang from the first page. Pillow packs them, since tifffile does not."""

import struct
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import tifffile

from unblur.io._output import Output

PHOTO, GPS = FOLDERS = (34665, 34853)
_MAKER_NOTE, _INTEROPERABILITY = 37500, 40965
_CAPTION = 270
# The writer states these itself: size, orientation, resolution, software and JPEG's sampling.
_RESTATED = (256, 257, 258, 259, 262, 274, 277, 282, 283, 284, 296, 305, 530, 531, *FOLDERS)


def read(page: tifffile.TiffPage, texts: Iterable[int]) -> bytes | None:
    """The page's EXIF data as a JPEG would hold it."""
    if not any(code in page.tags for code in FOLDERS):
        return None
    from PIL.Image import Exif

    try:
        with Path(page.parent.filehandle.path).open("rb") as file:
            stored, packed = Exif(), Exif()
            stored.bigtiff, stored.endian = page.parent.is_bigtiff, page.parent.byteorder
            stored.load_from_fp(file, page.offset)
            packed.update({code: _as_stored(stored[code]) for code in texts if code in stored})
            packed.update(folders := _folders(stored))
            return packed.tobytes() if folders else None
    except Exception:  # Broken EXIF is common, and no reason to refuse the pixels.
        return None


def _as_stored(value: Any) -> Any:
    """Pillow reads text as Latin-1, and would write all but ASCII as question marks."""
    return value.encode("latin-1") if isinstance(value, str) and not value.isascii() else value


def _folders(exif: Any) -> dict[int, dict[int, Any]]:
    """Less the entries that hold offsets, which moving them breaks."""
    folders = {
        code: {tag: _as_stored(value) for tag, value in exif.get_ifd(code).items()}
        for code in FOLDERS
        if code in exif
    }
    for code in (_MAKER_NOTE, _INTEROPERABILITY):
        folders.get(PHOTO, {}).pop(code, None)
    return {code: folder for code, folder in folders.items() if folder}


def unpack(output: Output) -> tuple[dict[int, tuple[str, Any]], str | None, dict[int, dict[int, Any]]]:
    """The tags for the page, the caption, and the folders for `append`."""
    if "exif" not in output.metadata:
        return {}, None, {}
    from PIL.Image import Exif

    try:
        exif = Exif()
        exif.load(output.metadata["exif"])
        folders, entries = _folders(exif), {code: exif[code] for code in exif if code not in _RESTATED}
        for code, folder in folders.items():
            _packed(code, folder, 0)
        lost = ["MakerNote"] * (_MAKER_NOTE in exif.get_ifd(PHOTO))
    except Exception:  # As in `read`.
        output.dropped.add("exif")
        return {}, None, {}
    caption = entries.pop(_CAPTION, None)
    kinds: dict[type, str] = {str: "s", bytes: "B"}
    tags = {
        code: (kinds[type(value)], _as_stored(value))
        for code, value in entries.items()
        if type(value) in kinds
    }
    if lost := lost + [tifffile.TIFF.TAGS.get(code, str(code)) for code in entries.keys() - tags.keys()]:
        output.notes.append(f"This TIFF file does not keep the EXIF tag(s) {', '.join(lost)}.")
    # tifffile refuses the folders' own codes. The next ones are unassigned, and sort into the same places.
    return (
        tags | {code + 1: ("I", 0) for code in folders},
        caption.encode("latin-1").decode(errors="replace") if isinstance(caption, str) else None,
        folders,
    )


def append(path: Path, folders: dict[int, dict[int, Any]]) -> None:
    """Add the folders to a little-endian classic TIFF, and point the stand-ins of `unpack` at them."""
    with tifffile.TiffFile(path) as tiff:
        entries = {code: tiff.pages.first.tags[code + 1].offset for code in folders}
    with path.open("r+b") as file:
        for code, folder in folders.items():
            file.write(bytes(file.seek(0, 2) % 2))
            start = file.tell()
            file.write(_packed(code, folder, start))
            file.seek(entries[code])
            file.write(struct.pack("<HHII", code, tifffile.DATATYPE.LONG, 1, start))


def _packed(code: int, folder: dict[int, Any], offset: int) -> bytes:
    from PIL.TiffImagePlugin import ImageFileDirectory_v2

    directory = ImageFileDirectory_v2(group=code)
    directory.update(folder)
    return directory.tobytes(offset)
