"""Leica's LIF, through liffile."""

from unblur.io._format import MicroscopeFormat


class Lif(MicroscopeFormat):
    name = "LIF"
    suffixes = (".lif",)
    signature = rb"p\0\0\0....\*....<\0"
    needs = ("liffile",)
    loggers = ("liffile",)


FORMATS = (Lif(),)
