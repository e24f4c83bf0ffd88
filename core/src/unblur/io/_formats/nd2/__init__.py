"""Nikon's ND2, through nd2."""

from unblur.io._format import MicroscopeFormat


class Nd2(MicroscopeFormat):
    name = "ND2"
    suffixes = (".nd2",)
    signature = rb"\xda\xce\xbe\n"
    needs = ("nd2",)


FORMATS = (Nd2(),)
