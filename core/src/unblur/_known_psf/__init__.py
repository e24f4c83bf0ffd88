"""The methods for a known PSF. They register through the same hook as any plugin."""

from unblur._interface import Deconvolver, hookimpl
from unblur._known_psf.richardson_lucy import RichardsonLucy
from unblur._known_psf.tv import TotalVariation
from unblur._known_psf.wiener import Wiener


@hookimpl
def unblur_deconvolvers() -> list[Deconvolver]:
    return [TotalVariation(), RichardsonLucy(), Wiener()]
