"""Blind deconvolution by the greatest common divisor of polynomials."""

import unblur
from unblur_gcd._method import Gcd

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [Gcd()]
