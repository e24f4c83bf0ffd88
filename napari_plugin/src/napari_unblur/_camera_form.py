"""What is known of the camera, and whether a learned prior may restore."""

from typing import Any

from napari.layers import Image

from napari_unblur._controls import AUTOMATIC, Chooser, Form
from napari_unblur._files import is_measurement

_TONES = [
    ("sRGB", "srgb"),
    *((f"gamma {gamma}", gamma) for gamma in (1.8, 2.2, 2.6)),
    ("none (linear)", "linear"),
]


class CameraForm(Form):
    def __init__(self) -> None:
        super().__init__()
        self.tone = Chooser([(AUTOMATIC, None), *_TONES])
        self.learned = Chooser([("for photos", None), ("never", False), ("always", True)])
        self.add(
            "Tone curve", self.tone, "How the camera stored the light. For a photo it is found by a fit."
        )
        self.add(
            "Learned prior",
            self.learned,
            "A small network that restores photos better. Do not measure on what it has restored.",
        )

    def keywords(self, source: Image | None) -> dict[str, Any]:
        tone, learned = self.tone.value, self.learned.value
        # unblur gets only a layer's pixels, which may look like a photo's.
        if source is not None and is_measurement(source):
            return {"tone": tone or "linear", "learned": bool(learned)}
        return {"tone": tone, "learned": learned}
