"""MRC, of electron microscopy, through mrcfile."""

from pathlib import Path

from unblur.io._format import MicroscopeFormat

_MARK_AT = 208


class Mrc(MicroscopeFormat):
    name = "MRC"
    suffixes = (".mrc", ".mrcs")
    needs = ("mrcfile",)

    def recognises(self, path: Path, start: bytes) -> bool:
        with path.open("rb") as file:
            file.seek(_MARK_AT)
            is_marked = file.read(4) in (b"MAP ", b"MAP\0")
        # Files from before the year 2000 have no mark. No text has zeros, as the small numbers here do.
        return b"\0\0" in start[:16] and (is_marked or path.suffix.lower() in self.suffixes)


FORMATS = (Mrc(),)
