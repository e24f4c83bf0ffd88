"""The `burst` method."""

import numpy as np
from pydantic import Field

import unblur
from unblur import Estimate, Observation, Step, Steps
from unblur_burst._accumulation import tiles_of
from unblur_burst._exposure import match_exposure
from unblur_burst._registration import Pyramid, Registration, register

# Blurred views of one scene agree to 0.8 or more; different scenes, after the best warp, to under 0.4.
_LEAST_AGREEMENT = 0.55


class BurstOptions(unblur.Options):
    power: float = Field(
        25.0,
        ge=0,
        le=100,
        description="How strongly each frequency favours its sharpest frame. 0 is the plain mean.",
    )
    align: bool = Field(True, description="Register the frames to the first. Turn off if they already are.")


class Burst(unblur.Deconvolver):
    """Each frequency of the merged image is ``sum(w * frame) / sum(w)``, with ``w = |frame| ** power``.

    Shake only weakens a frequency, and weakens different ones in each frame, so the frame in which
    a frequency is strongest is the one that has kept it best.
    """

    name = "burst"
    summary = "Merges hand-held frames of one scene, then removes the blur that is left"
    suits = "Two or more frames of a still scene, each shaken in its own way"
    does_not_suit = "Moving subjects, parallax, zooming, or a blur that is the same in every frame"
    reference = (
        "M. Delbracio and G. Sapiro, Burst deblurring: removing camera shake through Fourier burst "
        "accumulation, CVPR 2015"
    )
    interface_version = 1
    takes = unblur.Takes(min_frames=2, max_frames=None, min_side=32)
    Options = BurstOptions

    def suitability(self, observation: Observation) -> float:
        return 0.5

    def example(self) -> unblur.Example:
        from unblur_burst._example import shaken_burst

        return shaken_burst()

    def estimate(self, observation: Observation, options: BurstOptions) -> Steps:
        from unblur_burst._warp import resample

        count = len(observation.frames)
        first = Pyramid(observation.planes)
        tiles = tiles_of(observation.planes, options.power)
        for tile in tiles:
            tile.start(observation.planes)
            yield Step(done=0.0)
        shifts, angles, gains = [(0.0, 0.0)], [0.0], [(1.0,) * len(observation.planes)]
        for index in range(1, count):
            frame = observation.frames[index]
            pyramid = Pyramid(frame)
            yield Step(done=(index - 1) / count)
            registration = register(first, pyramid, move=options.align)
            _require_same_scene(registration, index, options)
            exposure = match_exposure(first, pyramid, registration.homography)
            for number, tile in enumerate(tiles, start=1):
                planes, coverage = resample(frame, registration.homography, tile.rows, tile.columns)
                tile.add(exposure.apply(planes), coverage * exposure.trust(planes))
                yield Step(done=(index - 1 + number / len(tiles)) / count)
            shifts.append(registration.shift)
            angles.append(registration.angle)
            gains.append(exposure.gains)
        merged = np.zeros_like(observation.planes)
        for number, tile in enumerate(tiles, start=1):
            tile.paste(merged)
            yield Step(done=(count - 1 + number / len(tiles)) / count)
        details = {"shifts": shifts, "angles": angles, "gains": gains}
        return Estimate(image=merged, still_blurred=True, details=details)


def _require_same_scene(registration: Registration, index: int, options: BurstOptions) -> None:
    if registration.agreement < _LEAST_AGREEMENT:
        cure = "Leave it out" if options.align else "Turn `align` on, leave the frame out"
        raise unblur.UnblurError(
            f"Frame {index + 1} seems to show a different scene from frame 1, or has moved too far from it: "
            f"their edges correlate by only {max(registration.agreement, 0):.2f}. "
            f"{cure}, or restore each image on its own."
        )
