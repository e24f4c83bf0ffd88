"""Merging a burst of hand-held frames by Fourier burst accumulation."""

import unblur
from unblur_burst._method import Burst

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [Burst()]
