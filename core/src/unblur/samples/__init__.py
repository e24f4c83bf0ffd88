"""Small pictures for demonstrations and tests. CREDITS.md, beside them, says whose they are."""

from importlib.resources import files

import numpy as np

from unblur._errors import unknown_name
from unblur.numerics import Array

__all__ = ["NAMES", "load"]

NAMES = ("astronaut", "camera", "clock", "gravel", "text")


def load(name: str) -> Array:
    """One of `NAMES`, as uint8. ``astronaut`` is RGB; ``clock`` is really blurred by motion."""
    from PIL import Image

    if name not in NAMES:
        raise unknown_name("sample", name, NAMES)
    with (files(__name__) / f"{name}.png").open("rb") as file:
        return np.array(Image.open(file))
