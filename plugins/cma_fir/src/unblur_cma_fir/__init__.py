"""Constant-modulus blind deconvolution with an FIR filter."""

import unblur
from unblur_cma_fir._method import CmaFir

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [CmaFir()]
