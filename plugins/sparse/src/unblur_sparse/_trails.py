"""The trail of a lone light in the dark, which is a picture of the PSF."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array
from unblur.numerics.psf import normalise
from unblur_sparse._pyramid import Pyramid
from unblur_sparse._search import Found

# Trails are sought on a level of about this side, and are from the first to the second length there.
_SIDE, _SHORTEST, _LONGEST = 700, 6, 90
# What is narrower than this stands out from its background; a trail does so by this share of the range.
_THICKEST, _LEAST_HEIGHT = 13, 0.12
# A trail is followed down to this share of its own height.
_FOOT = 0.22
_MOST_TRIED, _MOST_KEPT = 60, 2


def trails(pyramid: Pyramid) -> list[Found]:
    """Those that are most alone and most like the others, as the same blur drew them all."""
    level = pyramid.level_of(_SIDE)
    image = pyramid.image(level)
    heights = ndimage.white_tophat(image, _THICKEST)
    labels, _ = ndimage.label(heights > _LEAST_HEIGHT, np.ones((3, 3)))
    boxes = [box for box in ndimage.find_objects(labels) if _SHORTEST // 2 <= _length(box) <= _LONGEST]
    boxes = sorted(boxes, key=lambda box: -heights[box].sum())[:_MOST_TRIED]
    found = [each for box in boxes if (each := _trail(heights, box))]
    if not found:
        return []
    side = max(max(psf.shape) for psf, _ in found)
    spectra = np.array([np.fft.rfft2(psf / np.linalg.norm(psf), (side + 8,) * 2) for psf, _ in found])
    likeness = np.array([np.fft.irfft2(spectra * each.conj()).max(axis=(1, 2)) for each in spectra])
    scores = (likeness**4).sum(axis=1) ** 0.5 * [clarity for _, clarity in found]
    return [Found(found[index][0], level) for index in np.argsort(-scores)[:_MOST_KEPT]]


def _trail(heights: Array, box: tuple[slice, ...]) -> tuple[Array, float] | None:
    """The trail about `box`, and how clear it is: alone, long, and thin."""
    reach = _length(box) // 2 + 6
    around = heights[tuple(slice(max(span.start - reach, 0), span.stop + reach) for span in box)]
    foot = _FOOT * heights[box].max()
    labels, _ = ndimage.label(around > foot, np.ones((3, 3)))
    inner = tuple(
        slice(min(span.start, reach), min(span.start, reach) + span.stop - span.start) for span in box
    )
    is_own = labels == labels[inner].flat[heights[box].argmax()]
    own = ndimage.find_objects(is_own.astype(int))[0]
    is_cut = any(span.start == 0 or span.stop == side for span, side in zip(own, around.shape, strict=True))
    if is_cut or not _SHORTEST <= _length(own) <= _LONGEST:
        return None
    alone = np.sum((around * is_own) ** 2) / np.sum(around**2)
    thinness = _length(own) / np.sqrt(is_own.sum())
    psf = normalise(((around - foot / 2) * is_own)[own] ** 1.5).astype(np.float32)
    return np.pad(psf, 2), float(alone**2 * thinness)


def _length(box: tuple[slice, ...]) -> int:
    return max(span.stop - span.start for span in box)
