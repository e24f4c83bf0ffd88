"""The image at each scale, as the search sees it."""

import math
from dataclasses import dataclass

import numpy as np
from PIL import Image
from scipy import ndimage

import unblur
from unblur.numerics import Array, Mask
from unblur.numerics.highlights import clip_level
from unblur.numerics.noise import estimate_noise
from unblur.numerics.regions import busiest_regions
from unblur_sparse._background import ink_of
from unblur_sparse._stages import Kind

RATIO = math.sqrt(2)
# A shrunken pixel is unknown if more than this share of it was.
_UNKNOWN_SHARE = 0.2
# At night the mean tone is under this, and this share of the edges' power is next to lights this bright.
_NIGHT_TONE, _LIGHTS_SHARE, _LIGHT = 0.27, 0.3, 0.9
# A poster has no one background, but this share of it is in a few of so many tones.
_POSTER_SHARE, _POSTER_TONES, _TONES = 0.3, 3, 200
# Green stands for a page if it has this share of the grey's contrast.
_GREEN_SHARE = 0.8
# The side to which a picture is subsampled to judge that.
_SUBSAMPLED_SIDE = 400


@dataclass(frozen=True, kw_only=True)
class View:
    """Part of the image at one scale, in units of its root mean square gradient."""

    image: Array
    unknown: Mask | None
    noise: float
    has_background: bool
    unit: float
    """That gradient, as a share of the whole image's range."""


class Pyramid:
    """Level 0 is the image itself, and each further level is `RATIO` times smaller."""

    def __init__(self, observation: unblur.Observation) -> None:
        planes, grey = observation.planes, _stretched(observation.grey)
        ink, clipped_from = ink_of(grey), clip_level(planes)
        self.kind: Kind = "photo"
        unknown = np.zeros(grey.shape, bool) if observation.valid is None else ~observation.valid
        if clipped_from is not None and _is_night(planes, grey):
            # Even clipped, the trails of the lights are the best evidence that such a scene has.
            self.kind = "night" if ink is None else "lights"
        elif clipped_from is not None:
            # A colour that is clipped in one sample alone still shows its edges in the others.
            unknown |= observation.grey >= clipped_from
        if self.kind == "photo" and (ink is not None or _has_few_tones(grey)):
            self.kind = "page"
            # Screens and lenses set the colours of a stroke a little apart, so their mean is softer.
            if (
                len(planes) == 3
                and _subsampled(planes[1]).std() > _GREEN_SHARE * _subsampled(observation.grey).std()
            ):
                grey = _stretched(planes[1])
                ink = ink_of(grey)
        self.noise = estimate_noise(grey)
        self._has_background = ink is not None
        self._images = {0: grey - grey.mean() if ink is None else ink}
        self._unknown = {0: unknown * np.uint8(255)} if unknown.any() else {}

    def shape(self, level: int) -> tuple[int, ...]:
        return tuple(max(round(side / RATIO**level), 1) for side in self._images[0].shape)

    def level_of(self, side: float) -> int:
        """The level whose shorter side is nearest to `side`."""
        return max(round(math.log(min(self.shape(0)) / side, RATIO)), 0)

    def image(self, level: int) -> Array:
        return self._shrunk(self._images, level)

    def busiest(self, level: int, side: int) -> View:
        """The part of a level, of about ``side**2`` pixels, that has most edges."""
        image = self.image(level)
        height = min(len(image), max(side, side**2 // image.shape[1]))
        return self.view(level, busiest_regions(image, (height, side**2 // height))[0])

    def view(self, level: int, region: tuple[slice, ...]) -> View:
        image, unknown = self.image(level)[region], None
        if self._unknown:
            unknown = self._shrunk(self._unknown, level)[region] > 255 * _UNKNOWN_SHARE
        unit = math.sqrt(_gradient_power(image).mean()) or 1.0
        noise = self.noise / RATIO**level / unit
        return View(
            image=image / unit, unknown=unknown, noise=noise, has_background=self._has_background, unit=unit
        )

    def _shrunk(self, levels: dict[int, Array], level: int) -> Array:
        if level not in levels:
            # Shrinking from a few levels up is as sharp as from the top, and far quicker.
            larger = Image.fromarray(self._shrunk(levels, max(level - 4, 0)))
            height, width = self.shape(level)
            levels[level] = np.asarray(larger.resize((width, height), Image.Resampling.BICUBIC))
        return levels[level]


def _stretched(image: Array) -> Array:
    """From 0 to 1: a faint picture on a high pedestal would lose its digits in single precision."""
    return np.asarray((image - image.min()) / (np.ptp(image) or 1), np.float32)


def _subsampled(image: Array) -> Array:
    stride = max(min(image.shape[-2:]) // _SUBSAMPLED_SIDE, 1)
    return image[..., ::stride, ::stride]


def _gradient_power(image: Array) -> Array:
    return np.asarray(np.diff(image, axis=0)[:, 1:] ** 2 + np.diff(image, axis=1)[1:] ** 2)


def _has_few_tones(grey: Array) -> bool:
    counts = np.sort(np.histogram(_subsampled(grey), _TONES)[0])
    return bool(counts[-_POSTER_TONES:].sum() > _POSTER_SHARE * counts.sum())


def _is_night(planes: Array, grey: Array) -> bool:
    grey, brightest = _subsampled(grey), _subsampled(planes).max(axis=0)
    if grey.mean() > _NIGHT_TONE:
        return False
    lit = ndimage.maximum_filter(brightest > brightest.min() + _LIGHT * np.ptp(brightest), 7)
    power = _gradient_power(grey)
    return bool(power[lit[1:, 1:]].sum() > _LIGHTS_SHARE * power.sum())
