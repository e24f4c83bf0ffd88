"""One stage of the learned prior, around its U-Net: what that is shown, and what it may change.

It chooses, pixel by pixel, how much of each of a few steps to take, and adds a small correction.
Training runs these same lines on tensors, with a batch on a leading axis.
"""

from typing import Any

from unblur._camera.evidence import USUAL_NOISE, Evidence
from unblur._camera.tone import DARKEST

COLOUR_INPUTS, GATES = 6, 5
LEAK = 0.1
"""The slope of the U-Net's rectifiers below zero."""
# The error that total variation leaves under the usual noise. It grows like the noise's root.
_USUAL_ERROR = 0.02
# In stored values. The scene can be several hundred times white in light, but is shown only up to a point.
_BRIGHTEST_SHOWN, _BRIGHTEST = 1.5, 12.0


class Stage:
    def __init__(self, scene: Any, evidence: Evidence, part: Any = ...) -> None:
        """Only that `part` of the grid is shown and changed."""
        self._scene, xp = scene[part], evidence.tone.xp
        relative_noise = xp.exp(evidence.conditions[..., :1, :, :])
        self._error = error = _USUAL_ERROR * xp.sqrt(relative_noise)
        residual, cautious, bold = (each[part] for each in evidence.against(scene))
        shown = smooth = scene.clip(max=_BRIGHTEST_SHOWN)
        for axis in (-2, -1):
            before, after = xp.roll(smooth, 1, axis), xp.roll(smooth, -1, axis)
            before += smooth
            before += after
            smooth = before
        shown = shown[part]
        small = [
            (shown - smooth[part] / 9) / error,
            (evidence.photo[part] - self._scene) / (3 * error),
            residual / (USUAL_NOISE * relative_noise),
            cautious * (2 / error),
            bold / error,
        ]
        detail, change, *others = map(_compressed, small)
        self.inputs = [detail, change, *others, shown - 0.5, evidence.measured[part]]
        self._steps = (cautious, bold, _brightness(bold), error * detail, 2 * error * change)

    def next_scene(self, correction: Any, gates: Any) -> Any:
        """From the U-Net's outputs: a correction for each sample, and a gate for each step."""
        scene = self._scene + self._error * (correction / 2 + _brightness(correction))
        for index, step in enumerate(self._steps):
            scene += gates[..., index : index + 1, :, :] * step
        return scene.clip(DARKEST, _BRIGHTEST)


def _compressed(values: Any) -> Any:
    """Roots keep a strong edge from drowning the rest."""
    root = abs(values)
    root += 1
    root **= 0.5
    return values / root


def _brightness(planes: Any) -> Any:
    return planes.mean(-3)[..., None, :, :]
