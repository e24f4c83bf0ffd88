"""The part of a photo that is dense with edges, where a 2-D code would be."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, spatial

from unblur.numerics import Array, Mask
from unblur_cma_fir._scale import factor_for, reduced

_LOCATED_PIXELS, _SOLVED_PIXELS, _MOST_PIXELS = 2**17, 2**16, 2**18
# Edges are pooled over this part of the image's side.
_WINDOW = 1 / 12
# The area has at least this part of the densest edges. The corners of a code have few.
_DENSE = 0.35
_LEAST_SIDE = 40
# Neighbours differ by more than this part of the spread where a module has under about three pixels.
_FINE = 0.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Area:
    """A convex area with a margin, on a copy of the photo that is `factor` times smaller."""

    image: Array
    """It is positive."""
    inside: Mask
    margin: float
    factor: int
    corner: Array
    """Where `image` begins in the photo."""

    def pooled(self, values: Array, scale: float) -> Array:
        """Weighted sums over that part of the area's side."""
        side = np.sqrt(self.inside.sum())
        # The quiet zone round a code shows the light at its edge.
        values = values * (ndimage.maximum_filter(self.inside, int(side / 8) | 1) + 1e-3)
        for _ in range(3):
            values = ndimage.uniform_filter(values, int(2 * scale * side) | 1, mode="constant")
        return values

    def lighting(self, values: Array) -> Array:
        """About half of a code is ink, so its mean over a wide area stands for the light."""
        return self.pooled(values, 1 / 4) / self.pooled(np.ones_like(values), 1 / 4)


def busy_area(photo: Array) -> Area | None:
    """The convex area with the most edges, in an image that is not negative."""
    coarse = factor_for(photo.shape, _LOCATED_PIXELS)
    small = reduced(photo, coarse)
    window = max(int(_WINDOW * np.sqrt(small.size)), 3)
    gradient = ndimage.gaussian_filter(small, 1, (0, 1)) + 1j * ndimage.gaussian_filter(small, 1, (1, 0))
    gradient /= np.sqrt(ndimage.uniform_filter(small, 3 * window).clip(0) + 0.1 * small.mean() + 1e-12)
    # The two sides of a module cancel; a slope or the edge of a label does not.
    busy = ndimage.uniform_filter(abs(gradient), window) - abs(ndimage.uniform_filter(gradient, window))
    busy = ndimage.uniform_filter(busy, window)
    is_dense = busy > max(_DENSE * ndimage.uniform_filter(busy, window).max(), 1e-6)
    areas, count = ndimage.label(ndimage.grey_opening(is_dense, window))
    if not count:
        return None
    is_busy = areas == np.bincount(areas[areas > 0], busy[areas > 0] ** 2).argmax()
    places = np.argwhere(is_busy ^ ndimage.binary_erosion(is_busy))
    sides = (np.ptp(places, axis=0) + 1) * coarse
    if sides.min() < _LEAST_SIDE:
        return None
    start = np.maximum(places.min(axis=0) - window, 0) * coarse
    part = photo[tuple(map(slice, start, (places.max(axis=0) + window + 1) * coarse))]
    factor = _factor(part, tuple(sides))
    image = reduced(part, factor).clip(1e-3 * photo.max())
    hull = spatial.ConvexHull(((places + 0.5) * coarse - start) / factor - 0.5)
    rows, columns = np.ogrid[: image.shape[0], : image.shape[1]]
    inside = np.ones(image.shape, bool)
    for down, right, offset in hull.equations:
        inside &= down * rows + right * columns + offset < 0.5
    return Area(image=image, inside=inside, margin=window * coarse / factor, factor=factor, corner=start)


def _factor(part: Array, sides: tuple[int, ...]) -> int:
    """The reduction that makes a code quick to solve, as far as its finest detail allows."""
    factor = factor_for(sides, _SOLVED_PIXELS)
    while factor > factor_for(sides, _MOST_PIXELS):
        image = reduced(part, factor)
        if max(np.diff(image, axis=axis).std() for axis in (0, 1)) < _FINE * image.std():
            break
        factor -= 1
    return factor
