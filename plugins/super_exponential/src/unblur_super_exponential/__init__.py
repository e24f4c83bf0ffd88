"""Blur identification from higher-order statistics, after Kostas, Mugnier, Katsaggelos and Sahakian."""

import unblur
from unblur_super_exponential._method import SuperExponential

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [SuperExponential()]
