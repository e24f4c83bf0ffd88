"""Resampling a frame through a homography, with a Lanczos kernel so that it loses no sharpness."""

import numba
import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask

_LOBES = 3
_TAPS = 2 * _LOBES
# Positions are rounded to this many steps a pixel, far finer than they are known.
_PHASES = 256
# Beyond its border a frame fades out over this many pixels, so that it leaves no seam.
_FADE = 3.0
# A first frame with more of its border black than this shows a scene on a black background.
_BLACK_BORDER = 0.05


def _lanczos_table() -> Array:
    distance = np.arange(_PHASES + 1)[:, None] / _PHASES - np.arange(1 - _LOBES, _LOBES + 1)
    weights = np.sinc(distance) * np.sinc(distance / _LOBES)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


_WEIGHTS = _lanczos_table()


def padding_of(frame: Array, first: Array) -> Mask:
    """The black margins that earlier alignment has left in a frame, and the pixels whose taps reach them.

    It is empty if there are none. Their edges would otherwise win every frequency.
    """

    def black_border(planes: Array) -> float:
        lines = np.concatenate([planes[:, 0], planes[:, -1], planes[:, :, 0], planes[:, :, -1]], axis=1)
        return float(np.mean(~lines.any(axis=0)))

    if black_border(frame) <= _BLACK_BORDER or black_border(first) > _BLACK_BORDER:
        return np.zeros((0, 0), bool)
    labels, _ = ndimage.label(np.pad(~frame.any(axis=0), 1, constant_values=True))
    return np.asarray(ndimage.maximum_filter(labels[1:-1, 1:-1] == labels[0, 0], _TAPS + 1))


def resample(
    frame: Array, padding: Mask, homography: Array, rows: Array, columns: Array
) -> tuple[Array, Array]:
    """The frame at the given rows and columns of the first, and how far it covers each, from 0 to 1."""
    planes = np.zeros((len(frame), len(rows), len(columns)), frame.dtype)
    coverage = np.zeros(planes.shape[1:], frame.dtype)
    _interpolate(frame, padding, homography, rows, columns, _WEIGHTS, planes, coverage)
    return planes, coverage


@numba.njit(cache=True, nogil=True, fastmath=True)
def _interpolate(
    frame: Array,
    padding: Mask,
    warp: Array,
    rows: Array,
    columns: Array,
    weights: Array,
    planes: Array,
    coverage: Array,
) -> None:
    samples, height, width = frame.shape
    for i, row in enumerate(rows):
        for j, column in enumerate(columns):
            depth = warp[2, 0] * row + warp[2, 1] * column + warp[2, 2]
            y = (warp[0, 0] * row + warp[0, 1] * column + warp[0, 2]) / depth
            x = (warp[1, 0] * row + warp[1, 1] * column + warp[1, 2]) / depth
            beyond = max(0.0, -y, -x, y - height + 1, x - width + 1)
            if beyond >= _FADE:
                continue
            top, left = int(np.floor(y)), int(np.floor(x))
            if padding.size and padding[min(max(top, 0), height - 1), min(max(left, 0), width - 1)]:
                continue
            coverage[i, j] = 1 - beyond / _FADE
            down, across = int((y - top) * _PHASES + 0.5), int((x - left) * _PHASES + 0.5)
            for sample in range(samples):
                total = 0.0
                for a in range(_TAPS):
                    # Unsigned, which spares numba's test for a negative index.
                    line = np.uint64(min(max(top + a + 1 - _LOBES, 0), height - 1))
                    along = 0.0
                    for b in range(_TAPS):
                        place = np.uint64(min(max(left + b + 1 - _LOBES, 0), width - 1))
                        along += weights[across, b] * frame[sample, line, place]
                    total += weights[down, a] * along
                planes[sample, i, j] = total
