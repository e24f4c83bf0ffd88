"""Blind deconvolution of fluorescence images and stacks."""

import unblur
from unblur_microscope._method import Microscope

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [Microscope()]
