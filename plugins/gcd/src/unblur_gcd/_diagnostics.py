"""What the user should know about a scene found from frames."""

import numpy as np

from unblur.numerics import Array
from unblur.numerics.noise import estimate_noise
from unblur_gcd._shape import Shape

# A misfit this many times the visible noise, and this share of the frames' standard deviation, is not noise.
_MISFIT_OVER_NOISE = 3.0
_VISIBLE_MISFIT = 0.005
# Real captures with even blurs leave up to 0.02, and hand-held photos 0.06.
_HOPELESS_MISFIT = 0.04
# A result rings if this share of it lies this far, as a fraction of a frame's range, below that frame.
_RINGING_SHARE = 0.02
_UNDERSHOOT = 0.5
# Sharp photographs have slopes from 1 to 2; a shared blur of 3x3 adds about 1.
_BLURRED_SLOPE = 2.1
# A blur leaves the two outermost lines at most half as bright, on average, as those a little way in.
_FADED = 0.7
_DEPTH = 5
# A border darker than this fraction of the scene says nothing; a background must be darker than that.
_DARK = 0.1


class UnsuitedError(Exception):
    """The input breaks an assumption of the method, which returns it with these words as a note."""


def exceeds_noise(misfit: float, frames: Array) -> bool:
    """Whether the noise of grey `frames` cannot account for this misfit of the cross relation."""
    visible = max(map(estimate_noise, frames))
    return bool(misfit > max(_MISFIT_OVER_NOISE * visible, _VISIBLE_MISFIT * frames[0].std()))


def misfit_note(frames: Array, misfit: float) -> str | None:
    """A warning if the PSFs leave more unexplained in grey `frames` than their noise can account for.

    If they leave so much that no result is worth the wait, it is raised.
    """
    if not exceeds_noise(misfit, frames):
        return None
    cause = "No PSFs of this size turn one scene into these frames"
    cure = "Try a larger psf_size, or the burst method for hand-held photos."
    if misfit > _HOPELESS_MISFIT * frames[0].std():
        raise UnsuitedError(f"{cause}. {cure}")
    return f"{cause} exactly, so the result cannot be trusted. {cure}"


def require_no_ringing(scene: Array, frame: Array) -> None:
    """The `scene` must not swing far below anything that a `frame` shows, as no light can."""
    if np.mean(scene < frame.min() - _UNDERSHOOT * np.ptp(frame)) > _RINGING_SHARE:
        raise UnsuitedError(
            "The PSFs that were found make the scene ring. Try a smaller psf_size, or add a frame."
        )


def require_nearer(printed: Array, frame: Array, refined: Array) -> None:
    """The paper's result must be nearer than a `frame` to the refined one, which stands in for the truth."""
    if np.linalg.norm(printed - refined) > np.linalg.norm(frame - refined):
        raise UnsuitedError(
            "The paper's variant would make it worse: it needs less noise, and the PSFs' exact size. "
            "Use the refined variant, the default."
        )


def shared_blur_note(scene: Array, psf_shape: Shape, slope: float) -> str | None:
    """A warning if the grey `scene`, whose spectrum falls with `slope`, seems to hold a blur still."""
    faded = _has_faded_edges(scene, psf_shape)
    if faded:
        cause = "The scene's edges are still blurred, so the blurs seem to share a common factor"
    elif faded is None and slope > _BLURRED_SLOPE:
        cause = "The result is soft. Either the scene is, or the blurs share a common factor"
    else:
        return None
    return f"{cause}, which stays in the image. Add a frame with another blur, or deconvolve the result."


def _has_faded_edges(scene: Array, psf_shape: Shape) -> bool | None:
    """Whether the scene of full convolutions ends in a ramp or in a step; `None` if its ends do not show."""
    verdicts = []
    for axis, taps in enumerate(psf_shape):
        profile = np.abs(scene.mean(axis=1 - axis))
        inside, background = np.split(np.roll(profile, -(taps // 2)), [len(profile) - taps + 1])
        levels = np.array([inside[:_DEPTH].max(), inside[-_DEPTH:].max()])
        if background.size and levels.min() > _DARK * profile.mean() > background.mean():
            verdicts.append(np.mean(inside[[0, -1]] / levels) < _FADED)
    return any(verdicts) if verdicts else None
