"""When an image breaks the method's assumptions, and what the user is told."""

import unblur
from unblur.numerics import Array, Mask
from unblur_phase_gradient._outline import Outline, bounding_box
from unblur_phase_gradient._problem import Factors, Problem
from unblur_phase_gradient._supports import Supports

# Every iteration transforms the whole object, so its size has a limit.
LARGEST_SIDE = 768
# Factors explain the image if they miss it by no more than this multiple of the noise, or share of the peak.
NOISE_MISFIT = 1.5
PEAK_MISFIT = 0.008

UNSUITED = (
    "phase-gradient does not suit this image, which is returned unchanged: it needs a bright, sharp-edged "
    "object that lies wholly in the frame, blur included, on a dark background. For a crop of a larger "
    "scene, use another method."
)
TOO_SOFT = (
    "phase-gradient does not suit this image, which is returned unchanged: the outline of what is bright "
    "fades too slowly. Either the object has no sharp edge, or the blur is wider than psf_size or 25 pixels."
)
NO_BLUR = (
    "No blur was found at the object's outline, so the image is returned unchanged. "
    "If that outline is only a frame around a crop, phase-gradient does not suit the image."
)
UNEXPLAINED = (
    "No object and PSF were found that explain the image, so it is returned unchanged. Check psf_size: the "
    "method needs a whole, sharp-edged, unclipped object under one blur, on an even, dark background."
)
INEXACT = (
    "No exact factors were found, so the image is returned unchanged: the paper's variant needs an image "
    "without noise or rounding. Check psf_size, or use the refined variant, the default."
)
STALLED = (
    "The loop ended before it had factored the image exactly, so the result may be worse than the input. "
    "The default options do better."
)


def refusal(supports: Supports) -> str | None:
    """Why the image is best left as it is."""
    if not supports.outline.is_whole_object(supports.psf_size):
        return UNSUITED
    if supports.is_too_soft:
        return TOO_SOFT
    return NO_BLUR if max(supports.measured_size()) == 1 else None


def explains(factors: Factors, problem: Problem, outline: Outline) -> bool:
    """Whether the object, blurred again, is the image as far as its noise shows."""
    return factors.misfit <= max(NOISE_MISFIT * outline.noise, PEAK_MISFIT * problem.peak)


def check_size(lit: Mask, phase: Array | None) -> None:
    height, width = lit[bounding_box(lit)].shape if phase is None else lit.shape
    if height * width > LARGEST_SIDE**2:
        raise unblur.UnblurError(
            f"phase-gradient would work on {height}x{width} pixels, "
            f"above its limit of {LARGEST_SIDE}x{LARGEST_SIDE}. "
            "Give a `region` around one whole object, or use another method."
        )
