"""Recover a sharp image, and the blur, from a blurred image alone."""

import importlib
from typing import TYPE_CHECKING, Any

from unblur._version import __version__

if TYPE_CHECKING:
    from unblur import frontend, io, judge, metrics, numerics, progress, psf_models, samples
    from unblur._blur import Blur
    from unblur._errors import UnblurError
    from unblur._field import Field
    from unblur._interface import (
        Deconvolver,
        Estimate,
        Example,
        Observation,
        Options,
        Step,
        Steps,
        Takes,
        hookimpl,
    )
    from unblur._pipeline.calls import deconvolve, estimate_psf
    from unblur._pipeline.result import Result
    from unblur._registry import methods

__all__ = [
    "Blur",
    "Deconvolver",
    "Estimate",
    "Example",
    "Field",
    "Observation",
    "Options",
    "Result",
    "Step",
    "Steps",
    "Takes",
    "UnblurError",
    "__version__",
    "deconvolve",
    "estimate_psf",
    "frontend",
    "hookimpl",
    "io",
    "judge",
    "methods",
    "metrics",
    "numerics",
    "progress",
    "psf_models",
    "samples",
]

_HOMES = {
    "Blur": "_blur",
    "Field": "_field",
    "UnblurError": "_errors",
    **dict.fromkeys(("Deconvolver", "Estimate", "Example", "Observation", "Options"), "_interface"),
    **dict.fromkeys(("Step", "Steps", "Takes", "hookimpl"), "_interface"),
    "deconvolve": "_pipeline.calls",
    "estimate_psf": "_pipeline.calls",
    "Result": "_pipeline.result",
    "methods": "_registry",
}


def __getattr__(name: str) -> Any:
    """Import each name when it is first used, so that the command can catch Ctrl-C from its start."""
    if name in _HOMES:
        globals()[name] = getattr(importlib.import_module(f"unblur.{_HOMES[name]}"), name)
        return globals()[name]
    if name in (*__all__, "testing"):
        return importlib.import_module(f"unblur.{name}")
    raise AttributeError(f"module 'unblur' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})
