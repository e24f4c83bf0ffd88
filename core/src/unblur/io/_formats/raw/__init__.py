"""Camera RAW and DNG, developed into linear light by LibRaw, through rawpy."""

from contextlib import AbstractContextManager
from pathlib import Path

from unblur.io._format import Format
from unblur.io._formats.raw.recognition import is_raw_tiff
from unblur.io._source import Source

_SIGNATURES = (
    rb"II\*\0....CR\x02",  # Canon CR2
    rb"....ftypcrx ",  # Canon CR3
    rb"II\x1a\0\0\0HEAPCCDR",  # Canon CRW
    rb"FUJIFILM",
    rb"IIR[OS]|MMOR",  # Olympus
    rb"IIU\0",  # Panasonic and Leica
    rb"\0MRM",  # Minolta
    rb"(?:II\*\0|MM\0\*)....(?:IIII.waR|MMMMRaw)",  # Phase One
)


class Raw(Format):
    name = "camera RAW"
    suffixes = (
        *(".dng", ".3fr", ".arw", ".cr2", ".cr3", ".crw", ".dcr", ".erf", ".iiq", ".kdc", ".mef", ".mos"),
        *(".mrw", ".nef", ".nrw", ".orf", ".pef", ".raf", ".rw2", ".rwl", ".sr2", ".srf", ".srw"),
    )
    signature = b"|".join(_SIGNATURES)
    needs = ("rawpy",)
    extra = "raw"

    def recognises(self, path: Path, start: bytes) -> bool:
        named = path.suffix.lower() in self.suffixes
        return super().recognises(path, start) or is_raw_tiff(path, start, named_as_raw=named)

    def open(self, path: Path) -> AbstractContextManager[Source]:
        from unblur.io._formats.raw.reader import open_image

        return open_image(path)


FORMATS = (Raw(),)
