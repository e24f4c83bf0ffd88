"""The methods for a known PSF, a folder each. They register through the same hook as any plugin.

The files beside the folders are what they share.
"""

from unblur._interface import Deconvolver, hookimpl
from unblur._known_psf.richardson_lucy.method import RichardsonLucy
from unblur._known_psf.tv.method import TotalVariation
from unblur._known_psf.wiener.method import Wiener


@hookimpl
def unblur_deconvolvers() -> list[Deconvolver]:
    return [TotalVariation(), RichardsonLucy(), Wiener()]
