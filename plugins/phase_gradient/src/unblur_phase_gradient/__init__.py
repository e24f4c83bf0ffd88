"""Blind deconvolution by phase constraints and natural gradient, after Uchino, Suetake and Sakano."""

import unblur
from unblur_phase_gradient._method import PhaseGradient

__all__ = ["unblur_deconvolvers"]


@unblur.hookimpl
def unblur_deconvolvers() -> list[unblur.Deconvolver]:
    return [PhaseGradient()]
