"""From frames to one image and its PSF: register, even out, accumulate, and measure what is left."""

from dataclasses import replace
from typing import Any

import numpy as np

from unblur import Estimate, Observation, Step, Steps, UnblurError
from unblur.numerics import Array, fourier
from unblur.numerics.psf import identity
from unblur.progress import Work, within
from unblur_burst._accumulation import Accumulator, tiles_of
from unblur_burst._exposure import match_exposure
from unblur_burst._patch import Patch
from unblur_burst._registration import Pyramid, Registration, register
from unblur_burst._residual import find_residual
from unblur_burst._warp import padding_of, resample

# Blurred views of one scene agree to 0.8 or more; different scenes, after the best warp, to under 0.4.
_LEAST_AGREEMENT = 0.55
# A patch with a shorter side holds too few edges to tell PSFs from.
_LEAST_PATCH = 96
# The share of the work that merging takes.
_MERGING = 0.8


def merge_burst(observation: Observation, power: float, align: bool) -> Steps:
    """The merged image with the PSF that a restorer should remove from it."""
    patch = Patch(observation)
    merged, details = yield from within(_merge(observation, patch, power, align), 0, _MERGING)
    estimate = Estimate(image=merged, still_blurred=True, details=details)
    if min(len(patch.rows), len(patch.columns)) < _LEAST_PATCH or len(patch.frames) < 2:
        note = "The frames are too small, or overlap too little, to show what blur is left, so it stays."
        return replace(estimate, psf=identity((1, 1)), notes=[note])
    finding = find_residual(patch.of(merged), np.array(patch.frames), patch.psf_side)
    residual = yield from within(finding, _MERGING, 1)
    if residual is None:
        return replace(estimate, notes=["The frames all have the same blur, so merging only lowers noise."])
    for plane in merged:
        plane[...] = fourier.convolve(plane, residual.correction)
        yield Step(done=1.0, psf=residual.psf)
    return replace(estimate, psf=residual.psf)


def _merge(
    observation: Observation, patch: Patch, power: float, align: bool
) -> Work[tuple[Array, dict[str, Any]]]:
    """Take the frames one at a time, and fill `patch` on the way."""
    count = len(observation.frames)
    first = Pyramid(observation.planes)
    tiles = tiles_of(observation.planes, power)
    for tile in tiles:
        tile.start(observation.planes)
        yield Step(done=0.0)
    parts: list[Patch | Accumulator] = [patch, *tiles]
    shifts, angles, gains = [(0.0, 0.0)], [0.0], [(1.0,) * len(observation.planes)]
    for index in range(1, count):
        frame = observation.frames[index]
        pyramid = Pyramid(frame)
        yield Step(done=(index - 1) / count)
        registration = register(first, pyramid, move=align)
        _require_same_scene(registration, index, align)
        exposure = match_exposure(first, pyramid, registration.homography)
        padding = padding_of(frame, observation.planes)
        for number, part in enumerate(parts):
            planes, coverage = resample(frame, padding, registration.homography, part.rows, part.columns)
            part.add(exposure.apply(planes), coverage * exposure.trust(planes))
            yield Step(done=(index - 1 + number / len(tiles)) / count)
        shifts.append(registration.shift)
        angles.append(registration.angle)
        gains.append(exposure.gains)
    merged = np.zeros_like(observation.planes)
    for number, tile in enumerate(tiles, start=1):
        tile.paste(merged)
        yield Step(done=(count - 1 + number / len(tiles)) / count)
    return merged, {"shifts": shifts, "angles": angles, "gains": gains}


def _require_same_scene(registration: Registration, index: int, align: bool) -> None:
    if registration.agreement < _LEAST_AGREEMENT:
        cure = "Leave it out" if align else "Turn `align` on, leave the frame out"
        raise UnblurError(
            f"Frame {index + 1} seems to show a different scene from frame 1, or is moved or shaken too far: "
            f"their edges correlate by only {max(registration.agreement, 0):.2f}. "
            f"{cure}, or restore each image on its own."
        )
