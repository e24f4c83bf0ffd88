"""The image at each scale, as the search sees it."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image

import unblur
from unblur.numerics import Array, Mask
from unblur.numerics.highlights import clipped_highlights
from unblur.numerics.noise import estimate_noise
from unblur.numerics.regions import busiest_regions
from unblur_sparse._ground import ink_of

RATIO = math.sqrt(2)
# A shrunken pixel is unknown if more than this share of it was.
_UNKNOWN_SHARE = 0.2


@dataclass(frozen=True, kw_only=True)
class View:
    """Part of the image at one scale, in units of its root mean square gradient."""

    image: Array
    unknown: Mask | None
    noise: float
    is_page: bool


class Pyramid:
    """Level 0 is the image itself, and each further level is `RATIO` times smaller."""

    def __init__(self, observation: unblur.Observation) -> None:
        grey = observation.grey
        # A faint picture on a high pedestal would lose its digits in single precision.
        grey = ((grey - grey.min()) / (np.ptp(grey) or 1)).astype(np.float32, copy=False)
        ink = ink_of(grey)
        self.is_page = ink is not None
        self.noise = estimate_noise(grey)
        self._images = {0: grey - grey.mean() if ink is None else ink}
        self._unknown = clipped_highlights(grey[None])
        if observation.valid is not None:
            self._unknown = ~observation.valid if self._unknown is None else self._unknown | ~observation.valid

    def shape(self, level: int) -> tuple[int, ...]:
        return tuple(max(round(side / RATIO**level), 1) for side in self._images[0].shape)

    def image(self, level: int) -> Array:
        if level not in self._images:
            # Shrinking from a few levels up is as sharp as from the top, and far quicker.
            self._images[level] = _shrunk(self.image(max(level - 4, 0)), self.shape(level))
        return self._images[level]

    def view(self, level: int, side: int) -> View:
        """The busiest part of a level, of about ``side**2`` pixels."""
        image = self.image(level)
        height = min(len(image), max(side, side**2 // image.shape[1]))
        (region,) = busiest_regions(image, (height, side**2 // height))
        image = image[region]
        slope = math.hypot(*(np.sqrt(np.mean(np.diff(image, axis=axis) ** 2)) for axis in (0, 1))) or 1.0
        unknown = None
        if self._unknown is not None:
            shares = _shrunk(self._unknown * np.uint8(255), self.shape(level))
            unknown = shares[region] > 255 * _UNKNOWN_SHARE
        noise = self.noise / RATIO**level / slope
        return View(image=image / np.float32(slope), unknown=unknown, noise=noise, is_page=self.is_page)


def _shrunk(image: Array, shape: tuple[int, ...]) -> Array:
    return np.asarray(Image.fromarray(image).resize((shape[1], shape[0]), Image.Resampling.BICUBIC))
