"""Which methods can take an input, and which of them is the automatic choice."""

import logging
from collections.abc import Mapping
from typing import Any

from unblur._errors import UnblurError
from unblur._interface import Deconvolver, Observation
from unblur._options import validate_options
from unblur._pipeline.layout import Layout
from unblur._registry import methods


def obstacle(method: Deconvolver, shape: tuple[int, ...], axes: str, *, has_psf: bool = False) -> str | None:
    """Why `method` cannot take an image of this shape and these axes, as a sentence; `None` if it can."""
    layout, takes, name = Layout(axes, tuple(shape)), method.takes, method.name
    frames, height, width = map(layout.size, "FYX")
    if len(layout.space) not in takes.dimensions:
        if "Z" in axes:
            return f"{name} works in 2-D. To do a stack slice by slice, name its Z axis T."
        return f"{name} needs a 3-D stack, with the axes Z, Y and X."
    if frames < takes.min_frames:
        return f"{name} needs at least {takes.min_frames} frames of one scene: a list, an F axis or --frames."
    if takes.max_frames is not None and frames > takes.max_frames:
        most = "one frame" if takes.max_frames == 1 else f"at most {takes.max_frames} frames"
        return f"{name} takes {most}, not {frames}. To restore each on its own, name their axis T."
    if takes.psf == "required" and not has_psf:
        return f"{name} needs a PSF: give one, or choose it as the restorer of a blind method."
    if takes.psf == "never" and has_psf:
        return f"{name} finds the PSF itself: leave the PSF out, or choose a method for a known PSF."
    if min(height, width) < takes.min_side:
        task = "restore" if takes.psf == "required" else "estimate a PSF from"
        return (
            f"An image of {height}x{width} pixels is too small for {name} to {task}: "
            f"it needs {takes.min_side} along each side."
        )
    return None


def require_fit(method: Deconvolver, observation: Observation) -> None:
    if reason := _obstacle_to(method, observation):
        raise UnblurError(reason)


def automatic_choice(observation: Observation) -> Deconvolver:
    """The method that says it suits the observation best."""
    installed = list(methods().values())
    able = [method for method in installed if not _obstacle_to(method, observation)]
    scores = [_suitability(method, observation) for method in able]
    if max(scores, default=0) > 0:
        return able[scores.index(max(scores))]
    if observation.psf is not None and len(observation.frames) > 1:
        raise UnblurError(
            "A known PSF restores one frame at a time: name the frames' axis T, or leave the PSF out."
        )
    # If only the size stands in the way of a method that would be chosen, that is the cause to name.
    for method in installed:
        if not _obstacle_to(method, observation, any_size=True) and _suitability(method, observation) > 0:
            require_fit(method, observation)
    by_name = f" These run by name: {', '.join(method.name for method in able)}." if able else ""
    raise UnblurError(
        f"No installed method offers itself for {len(observation.frames)} frame(s) in "
        f"{observation.planes.ndim - 1}-D. Give a PSF, or install a plugin for such images.{by_name}"
    )


def choose_method(observation: Observation, options: Mapping[str, Any]) -> Deconvolver:
    """The automatic choice, with the caller's options checked against it."""
    method = automatic_choice(observation)
    try:
        validate_options(method, options)
    except UnblurError as error:
        cure = f"{method.name} is the automatic choice; name another with `method`."
        raise UnblurError(f"{error} ({cure})") from None
    return method


def _obstacle_to(method: Deconvolver, observation: Observation, *, any_size: bool = False) -> str | None:
    sides = observation.planes.shape[1:]
    if any_size:
        sides = (method.takes.min_side,) * len(sides)
    axes = "F" + "ZYX"[-len(sides) :]
    return obstacle(method, (len(observation.frames), *sides), axes, has_psf=observation.psf is not None)


def _suitability(method: Deconvolver, observation: Observation) -> float:
    try:
        return max(0.0, float(method.suitability(observation)))
    except Exception as error:  # one plugin's fault must not stop the choice among the others
        logging.getLogger("unblur").warning("%s failed to judge the image: %r", method.name, error)
        return 0.0
