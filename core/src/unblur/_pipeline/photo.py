"""What is assumed of a photo and of no measurement: a tone curve, and that a learned prior may be used."""

from dataclasses import replace

from unblur._camera.recognition import looks_like_a_photo
from unblur._camera.tone import DARKEST
from unblur._errors import UnblurError
from unblur._interface import Observation
from unblur._pipeline.request import Request


def with_camera(observation: Observation, request: Request) -> Observation:
    """`observation`, with what the caller, the file and the pixels say of its camera."""
    file = request.source.header
    tone = request.tone or (request.blur.tone if request.blur else None)
    if tone not in (None, "linear") and observation.planes.min() < DARKEST:
        raise UnblurError(
            "A tone curve starts at black, but the image has negative values: leave `tone` out."
        )
    is_photo = not request.is_measured and looks_like_a_photo(observation.planes, observation.valid)
    return replace(
        observation,
        tone=tone,
        likely_tone=((file and file.tone) or "srgb") if is_photo else "linear",
        learned=request.learned if is_photo else bool(request.learned),
    )
