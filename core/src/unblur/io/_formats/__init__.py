"""The formats, a folder for each family, and which of them a file or a name is of."""

from importlib import import_module
from pathlib import Path

from unblur._errors import UnblurError
from unblur.io._format import START_BYTES, Format, WritableFormat

# The first to recognise a file reads it.
_FAMILIES = (
    "dicom",  # Before TIFF, because its preamble may be a TIFF header.
    "png",
    "pillow",
    "heif",
    "raw",  # Before TIFF, which would read its preview.
    "tiff",
    "ome_zarr",
    "fits",
    "npy",
    "czi",
    "nd2",
    "lif",
    "mrc",  # Last, because its mark is not at its start.
)

FORMATS: tuple[Format, ...] = tuple(
    kind for family in _FAMILIES for kind in import_module(f"{__name__}.{family}").FORMATS
)
_WRITABLE = [kind for kind in FORMATS if isinstance(kind, WritableFormat)]
_BY_SUFFIX = {suffix: kind for kind in _WRITABLE for suffix in kind.suffixes}
_READ = [suffix for kind in FORMATS for suffix in (*kind.suffixes, *kind.read_only_suffixes)]

SUFFIXES = tuple(sorted(_READ, key=len, reverse=True))
"""The extensions that count as images in a folder: lower case, longest first."""


def split_suffix(name: str) -> tuple[str, str]:
    """A file name's stem and extension, taking such as ``.ome.tif`` as one extension."""
    known = next((suffix for suffix in SUFFIXES if name.lower().endswith(suffix)), Path(name).suffix)
    if known[1:].isdigit():  # DICOM files are often named by their UID, or numbered.
        return name, ""
    cut = len(name) - len(known)
    return name[:cut], name[cut:]


def format_of_store(folder: Path) -> Format | None:
    """The format of a folder that is one image, or None for any other folder."""
    return next((kind for kind in FORMATS if kind.is_store(folder)), None)


def format_by_content(path: Path) -> Format | None:
    """The format of an existing file, or None if it is no image."""
    if path.is_dir():
        if kind := format_of_store(path):
            return kind
        raise UnblurError("this is a folder, and not a Zarr store. Name an image in it.")
    if path.exists() and not path.is_file():
        raise UnblurError("this is a pipe or a device. Save the image to a file first.")
    with path.open("rb") as file:
        start = file.read(START_BYTES)
    if not start:
        raise UnblurError("the file is empty. Copy or export it again.")
    return next((kind for kind in FORMATS if kind.recognises(path, start)), None)


def format_of_file(name: str) -> Format | None:
    """As `format_by_content`, but None for whatever cannot be opened."""
    try:
        return format_by_content(Path(name))
    except Exception:  # Recognising a file may unpack its start, which raises every kind of error.
        return None


def format_by_name(path: Path) -> WritableFormat:
    """The format that an output's extension asks for."""
    suffix = split_suffix(path.name)[1]
    if suffix.lower() not in _BY_SUFFIX:
        cause = f"cannot write {suffix} files" if suffix else "the name has no extension to tell the format"
        usual = sorted(kind.suffixes[0] for kind in _WRITABLE)
        raise UnblurError(f"{cause}. Use one of: {', '.join(usual)}.")
    return _BY_SUFFIX[suffix.lower()]
