"""Letting a method that knows nothing of tone curves work on the light itself."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from unblur._blur import Tone
from unblur._camera.tone import ToneCurve
from unblur._interface import Observation, Steps
from unblur.numerics import Array


def in_light(run: Callable[[Observation], Steps], observation: Observation, tone: Tone) -> Steps:
    """What `run` finds in the light of `observation`, with its image back in stored values."""
    curve, blur = ToneCurve.of(tone), observation.blur and replace(observation.blur, tone="linear")
    frames = _LightFrames(observation.frames, curve)
    found = yield from run(replace(observation, frames=frames, blur=blur, tone="linear"))
    image = None if found.image is None else curve.stored(found.image)
    return replace(found, image=image, blur=found.blur and replace(found.blur, tone=tone))


class _LightFrames(Sequence[Array]):
    """Frames of stored values, each turned into light when it is asked for."""

    def __init__(self, frames: Sequence[Array], curve: ToneCurve) -> None:
        self._frames, self._curve = frames, curve

    def __len__(self) -> int:
        return len(self._frames)

    def __getitem__(self, index: Any) -> Any:
        if isinstance(index, slice):
            return _LightFrames(self._frames[index], self._curve)
        light = self._curve.light(self._frames[index])
        light.flags.writeable = False
        return light
