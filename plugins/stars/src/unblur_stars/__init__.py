"""Deconvolution of star fields, with the PSF that their own stars show."""

import unblur
from unblur_stars._method import Stars

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [Stars()]
