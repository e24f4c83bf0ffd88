"""What a scientist measures of objects whose places are roughly known: their light and their centres."""

from dataclasses import dataclass

import numpy as np

from unblur.numerics import Array

# The background is the mean of a shell that reaches this many times as far as the aperture. A median would
# be biased, for restoring skews the noise.
_SHELL = 1.4


@dataclass(frozen=True)
class Errors:
    light: float
    """The largest error in an object's light, as a share of it."""
    place: float
    """The largest error in an object's centre of mass, in pixels."""
    linearity: float
    """How much the measured over the true light changes across the range, on a fitted line."""


def measure(image: Array, places: Array, radii: float | tuple[float, ...]) -> tuple[Array, Array]:
    """The light above the background, and its centre of mass, in an ellipsoid about each place."""
    light, centres = [], []
    for place in places:
        reach = _SHELL * np.broadcast_to(radii, image.ndim)
        lows, highs = np.maximum(place - reach, 0).astype(int), np.minimum(place + reach + 1, image.shape)
        box = tuple(map(slice, lows, highs.astype(int)))
        pixels = np.moveaxis(np.mgrid[box], 0, -1)
        distances = np.linalg.norm((pixels - place) / radii, axis=-1)
        values = image[box].astype(float)
        above = (values - np.mean(values[(distances > 1) & (distances <= _SHELL)]))[distances <= 1]
        light.append(above.sum())
        centres.append(above @ pixels[distances <= 1] / above.sum())
    return np.array(light), np.array(centres)


def errors(image: Array, places: Array, fluxes: Array, radii: float | tuple[float, ...]) -> Errors:
    light, centres = measure(image, places, radii)
    slope = np.polyfit(np.log(fluxes), light / fluxes, 1)[0]
    return Errors(
        light=float(np.abs(light / fluxes - 1).max()),
        place=float(np.linalg.norm(centres - places, axis=1).max()),
        linearity=float(abs(slope) * np.log(fluxes.max() / fluxes.min())),
    )
