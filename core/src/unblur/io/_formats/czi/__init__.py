"""Zeiss's CZI, through Zeiss's pylibCZIrw."""

from unblur.io._format import MicroscopeFormat


class Czi(MicroscopeFormat):
    name = "CZI"
    suffixes = (".czi",)
    signature = rb"ZISRAWFILE"
    needs = ("pylibCZIrw",)


FORMATS = (Czi(),)
