"""A PSF distilled from beads: find them, centre them, average them and remove the background."""

from collections.abc import Sequence
from statistics import NormalDist

import numpy as np
from scipy import ndimage, spatial

import unblur
from unblur.numerics import Array
from unblur.numerics.highlights import clip_level
from unblur.numerics.noise import estimate_noise
from unblur.numerics.psf import normalise
from unblur.progress import Work

_SMOOTHING = 1.0
# A bead stands this many times the raw noise above the background once smoothed, and has this share of
# the brightest one's height: the rings round that one are fainter.
_LEAST_CONTRAST, _LEAST_SHARE = 3, 0.15
# More peaks than this are a texture, and more beads than this add time but no accuracy.
_MOST_PEAKS, _MOST_BEADS = 2000, 60
# A peak within this many widths of a bead, and with less than this share of its height, is one of its lobes.
_LOBE_WIDTHS, _LOBE_SHARE = 2.5, 0.5
# Beads nearer each other than this many widths spoil each other, and those wider than this are clumps.
_LEAST_GAP, _CLUMP_WIDTH = 3, 1.3
# The PSF is followed for this many widths, or half the way to the next bead, but no less than the first.
_LEAST_REACH, _MOST_REACH = 2.5, 10
# Below this many times its noise, the average is smoothed; and below as many of what is left, it is zero.
_SIGNIFICANT = 2.5


def checked_beads(beads: Array, ndim: int) -> Array:
    """The caller's image of beads, as floats."""
    if beads.dtype.kind not in "buif" or beads.ndim != ndim or beads.size == 0:
        raise unblur.UnblurError(
            f"beads must be a {ndim}-D array of numbers, like the image, not {beads.dtype.name} "
            f"of shape {beads.shape}. Pass one channel."
        )
    if not np.isfinite(beads).all():
        raise unblur.UnblurError("beads has NaN or infinite values: crop them off, or fill them in.")
    return np.asarray(beads / (max(-float(beads.min()), float(beads.max())) or 1), np.float32)


def distil(image: Array, shape: Sequence[int] | None) -> Work[tuple[Array, int]]:
    """The PSF, on `shape` if that is given, and the number of beads in it."""
    # The opening takes hot pixels away.
    smooth = ndimage.gaussian_filter(ndimage.grey_opening(image, (1, 2, 2)[-image.ndim :]), _SMOOTHING)
    yield unblur.Step(done=0.2)
    level = float(np.median(smooth))
    smooth -= level
    peaks = _peaks(smooth, estimate_noise(image))
    widths = np.array([_widths(smooth, peak) for peak in peaks])
    width = np.median(widths, axis=0)
    distances = spatial.distance.cdist(peaks[:, -2:] / width[-2:], peaks[:, -2:] / width[-2:])
    heights = smooth[tuple(peaks.T)]
    is_bead = ~((distances < _LOBE_WIDTHS) & (heights[:, None] < _LOBE_SHARE * heights)).any(axis=1)
    peaks, widths, width = peaks[is_bead], widths[is_bead], np.median(widths[is_bead], axis=0)
    gaps = spatial.KDTree(peaks / width).query(peaks / width, [2])[0][:, 0]

    usable = (gaps >= _LEAST_GAP) & (widths <= _CLUMP_WIDTH * width).all(axis=1)
    usable &= ((peaks >= width / 2) & (peaks < image.shape - width / 2))[:, -2:].all(axis=1)
    if (saturation := clip_level(image[None])) is not None:
        usable &= image[tuple(peaks.T)] < saturation
    if not usable.any():
        raise unblur.UnblurError(
            f"None of the {len(peaks)} bead(s) found is alone, unsaturated and clear of the border. "
            "Use a sparser or dimmer image of beads, or fit the PSF with psf_from=image."
        )
    chosen = sorted(np.flatnonzero(usable).tolist(), key=lambda index: -gaps[index])[:_MOST_BEADS]
    if shape is None:
        reach = np.clip(np.median(gaps[chosen]) / 2, _LEAST_REACH, _MOST_REACH) * width
        reach[:-2] = _MOST_REACH * width[:-2]
        shape = np.minimum(2 * np.ceil(reach).astype(int) + 1, image.shape).tolist()

    total, weight = np.zeros(shape), np.zeros(shape)
    for count, index in enumerate(chosen):
        cutout, seen = _cutout(image, peaks, index, shape, width)
        height = smooth[tuple(peaks[index])]
        total += seen * (cutout - level)
        weight += seen * height
        yield unblur.Step(done=0.3 + 0.7 * count / len(chosen))
    return _without_background(total / np.where(weight > 0, weight, np.nan)), len(chosen)


def _peaks(smooth: Array, noise: float) -> Array:
    """The places of the local maxima that stand out, brightest first."""
    high = smooth > max(_LEAST_CONTRAST * noise, _LEAST_SHARE * smooth.max())
    # A flat top is one peak, not many.
    tops, count = ndimage.label(
        high & (smooth == ndimage.maximum_filter(smooth, 3)), np.ones((3,) * smooth.ndim)
    )
    if not count:
        raise unblur.UnblurError(
            "No bead stands out from the noise. Use brighter beads, or fit the PSF with psf_from=image."
        )
    places = np.argwhere(tops)
    peaks = places[np.unique(tops[tuple(places.T)], return_index=True)[1]]
    return np.asarray(peaks[np.argsort(-smooth[tuple(peaks.T)], kind="stable")[:_MOST_PEAKS]])


def _widths(smooth: Array, peak: Array) -> list[float]:
    """The full width at half the height, along each axis."""
    widths = []
    for axis, place in enumerate(peak):
        line = smooth[(*peak[:axis], slice(None), *peak[axis + 1 :])]
        line, width = line / line[place], 0.0
        for side in (line[place:], line[place::-1]):
            end = int(np.argmax(np.append(side, 0) < 0.5))
            width += (
                end - 1 + ((side[end - 1] - 0.5) / (side[end - 1] - side[end]) if end < len(side) else 0.5)
            )
        widths.append(width)
    return widths


def _cutout(
    image: Array, peaks: Array, index: int, shape: Sequence[int], width: Array
) -> tuple[Array, Array]:
    """One bead, centred to a fraction of a pixel; and where that is in the image and nearer no other bead."""
    offsets = [np.arange(side) - side // 2 for side in shape]
    places = [offset + place for offset, place in zip(offsets, peaks[index], strict=True)]
    inside = [place.clip(0, side - 1) for place, side in zip(places, image.shape, strict=True)]
    cutout = image[np.ix_(*inside)]
    seen = np.ones(shape, bool)
    for axis, (place, clipped) in enumerate(zip(places, inside, strict=True)):
        np.moveaxis(seen, axis, 0)[place != clipped] = False
    others = np.delete(peaks, index, axis=0) - peaks[index]
    for other in others[(np.abs(others) < shape).all(axis=1)]:
        # The plane halfway to the other bead, with distances in widths.
        along = sum(part * scale for part, scale in zip(np.ix_(*offsets), other / width**2, strict=True))
        seen &= along < np.sum((other / width) ** 2) / 2
    return ndimage.shift(cutout, -_centre(cutout), mode="nearest"), seen


def _centre(cutout: Array) -> Array:
    """Where the smoothed peak is, from the origin: the vertex of a parabola along each axis."""
    smooth = np.pad(ndimage.gaussian_filter(cutout, _SMOOTHING), 2, "edge")
    origin = np.array(smooth.shape) // 2
    near = smooth[tuple(slice(place - 1, place + 2) for place in origin)]
    top = origin - 1 + np.unravel_index(near.argmax(), near.shape)
    steps = np.eye(cutout.ndim, dtype=int)
    before, after = (smooth[tuple(top)] - smooth[tuple((top + way * steps).T)] for way in (-1, 1))
    vertex = ((before - after) / np.maximum(2 * (before + after), 1e-12)).clip(-1, 1)
    return np.where(np.array(cutout.shape) > 2, top - origin + vertex, 0)


def _without_background(average: Array) -> Array:
    """The rim of the plane in focus is the background: even a widefield cone leaves that dark."""
    focus = average[len(average) // 2] if average.ndim == 3 else average
    rim = np.concatenate([focus[[0, -1]].ravel(), focus[:, [0, -1]].ravel()])
    level = np.nanmedian(rim) if np.isfinite(rim).any() else np.nanmin(average)
    light = np.nan_to_num(average - level)
    # Clipping the noise at zero would leave a floor of light, so faint parts are smoothed first.
    smooth = ndimage.gaussian_filter(light, _SMOOTHING)
    noise = np.median(np.abs(light - smooth)[np.isfinite(average)]) / NormalDist().inv_cdf(0.75)
    # Centring has made neighbours alike, so smoothing takes away half as much as from white noise.
    smooth_noise = 2 * noise / (4 * np.pi * _SMOOTHING**2) ** (light.ndim / 4)
    faint = np.where(smooth > _SIGNIFICANT * smooth_noise, smooth, 0)
    return normalise(np.where(smooth > _SIGNIFICANT * noise, light, faint))
