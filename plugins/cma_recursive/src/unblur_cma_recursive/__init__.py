"""Constant-modulus blind deconvolution with a recursive filter."""

import unblur
from unblur_cma_recursive._method import CmaRecursive

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [CmaRecursive()]
