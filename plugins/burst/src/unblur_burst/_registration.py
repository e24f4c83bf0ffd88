"""Finding the homography from the first frame to another, though each has its own blur.

Only smoothed images are compared. At low frequencies a blur is a shift to its centre of mass,
and frames whose blurs share that centre are what Fourier burst accumulation needs.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask, fourier

# Long sides, in pixels, that the finest and the coarsest level do not exceed.
_FINEST_SIDE = 1500
_COARSEST_SIDE = 160
# No level is made with a short side under this.
_LEAST_SIDE = 24
# The smoothing of a level is this fraction of its long side, within these limits in its own pixels.
_SMOOTHING = 1 / 200
_SMOOTHING_RANGE = (2.0, 3.0)
# Degrees tried on the coarsest level; the descent bridges the gaps.
_START_ANGLES = (0, -3, 3, -6, 6, -9, 9)
# A frame must cover this part of the first.
_LEAST_OVERLAP = 0.25
# A level is compared at no more points than this.
_MOST_POINTS = 40_000
_MOST_STEPS = 15
# A step of fewer pixels ends the descent.
_SETTLED = 0.005
# A step of this fraction of the half side shows that there is nothing to register.
_WILD_STEP = 0.2
# Residuals beyond this many times the median count for less: they are moving things.
_OUTLIER = 5.0
# The bend (scale, shear, perspective) expected at a frame's edge, as a fraction of its half side.
_USUAL_BEND = 0.002
# Errors that come from unequal blurs are not independent: they count as about this many.
_INDEPENDENT_ERRORS = 100


def _generators() -> Array:
    """The eight ways in which a homography can change: two shifts, a turn, then the bends."""
    unit = np.eye(9).reshape(3, 3, 3, 3)
    rigid = [unit[0, 2], unit[1, 2], unit[1, 0] - unit[0, 1]]
    return np.array([*rigid, unit[0, 0], unit[1, 1], unit[1, 0] + unit[0, 1], unit[2, 0], unit[2, 1]])


_GENERATORS = _generators()
_IS_BEND = np.arange(len(_GENERATORS)) >= 3


@dataclass(frozen=True)
class Level:
    """A frame as the smoothed means of square blocks."""

    grey: Array
    to_frame: Array
    """The matrix that takes its ``(y, x, 1)`` to the frame's."""
    margin: int
    """Pixels at the border that the smoothing has spoilt."""

    def sample(self, image: Array, homography: Array, points: Array) -> tuple[Array, Mask]:
        """An image on this level's grid, where the homography takes `points`; and which are in view."""
        moved = np.linalg.inv(self.to_frame) @ homography @ self.to_frame @ points
        places = moved[:2] / moved[2]
        last = np.array(image.shape)[:, None] - 1
        inside = ((places >= self.margin) & (places <= last - self.margin)).all(axis=0)
        return ndimage.map_coordinates(image, places, order=1, mode="nearest"), inside

    def grid(self) -> tuple[tuple[slice, ...], Array]:
        """An even choice of inner pixels: as an index, and as columns of ``(y, x, 1)``."""
        stride = math.ceil(math.sqrt(self.grey.size / _MOST_POINTS))
        index = tuple(slice(self.margin, side - self.margin, stride) for side in self.grey.shape)
        places = np.mgrid[index].reshape(2, -1)
        return index, np.vstack([places, np.ones(places.shape[1])])


class Pyramid:
    """The levels of a frame from coarse to fine, and its samples on the coarsest."""

    def __init__(self, frame: Array) -> None:
        self.shape = frame.shape[1:]
        self.peak = float(frame.max())
        block = max(min(math.ceil(max(self.shape) / _FINEST_SIDE), min(self.shape) // _LEAST_SIDE), 1)
        planes = _block_means(frame, block)
        self.levels = [_level(planes, block)]
        while max(planes.shape[1:]) > _COARSEST_SIDE and min(planes.shape[1:]) >= 2 * _LEAST_SIDE:
            planes, block = _block_means(planes, 2), 2 * block
            self.levels.insert(0, _level(planes, block))
        self.thumbnail = planes


@dataclass(frozen=True)
class Registration:
    """How a frame lies against the first."""

    homography: Array
    """Takes ``(y, x, 1)`` of the first frame to the same spot in this one."""
    shift: tuple[float, float]
    """How far the middle of the scene has moved, in pixels down and right."""
    angle: float
    """How far the scene has turned, in degrees anticlockwise."""
    agreement: float
    """The correlation of their coarse edges once registered."""


def register(first: Pyramid, other: Pyramid, move: bool) -> Registration:
    """Register `other` to `first`; without `move`, only measure how well they agree as they are."""
    homography = np.eye(3)
    if move:
        fixed, moving = first.levels[0], other.levels[0]
        # A repeating pattern can correlate best far away, so staying put is a start too.
        starts = [homography, _search(fixed, moving)]
        fits = [_descend(fixed, moving, start) for start in starts]
        homography = max(fits, key=lambda fit: round(_agreement(fixed, moving, fit), 2))
        for fixed, moving in zip(first.levels[1:], other.levels[1:], strict=True):
            homography = _descend(fixed, moving, homography)
    middle = np.array([*(np.array(first.shape) - 1) / 2, 1])
    moved = homography @ middle
    down, right, _ = moved / moved[2] - middle
    slope = homography[:2, :2] - np.outer(moved[:2] / moved[2], homography[2, :2])
    angle = math.degrees(math.atan2(slope[1, 0] - slope[0, 1], np.trace(slope)))
    agreement = _agreement(first.levels[0], other.levels[0], homography)
    return Registration(homography, (float(down), float(right)), angle, agreement)


def _block_means(planes: Array, block: int) -> Array:
    height, width = (side // block * block for side in planes.shape[1:])
    rows = sum(planes[:, start:height:block] for start in range(block))
    return np.asarray(sum(np.asarray(rows)[..., start:width:block] for start in range(block))) / block**2


def _level(planes: Array, block: int) -> Level:
    smoothing = float(np.clip(_SMOOTHING * max(planes.shape[1:]), *_SMOOTHING_RANGE))
    grey = ndimage.gaussian_filter(planes.mean(axis=0), smoothing, output=np.float64)
    offset = (block - 1) / 2
    return Level(grey, np.array([[block, 0, offset], [0, block, offset], [0, 0, 1]]), round(2 * smoothing))


def _search(fixed: Level, moving: Level) -> Array:
    """The turn and whole-pixel shift at which the edges of two levels correlate best."""
    sides = np.array(fixed.grey.shape)
    shape = fourier.fast_shape(2 * sides)
    edges = fourier.forward(np.array(np.gradient(fixed.grey)), shape).conj()
    best = []
    for angle in np.radians(_START_ANGLES):
        turn = np.eye(3)
        turn[:2, :2] = [[np.cos(angle), -np.sin(angle)], [np.sin(angle), np.cos(angle)]]
        turn[:2, 2] = (np.eye(2) - turn[:2, :2]) @ (sides - 1) / 2
        turned = np.array(np.gradient(ndimage.affine_transform(moving.grey, turn, order=1, mode="nearest")))
        match = fourier.inverse((fourier.forward(turned, shape) * edges).sum(axis=0), shape)
        shift = np.eye(3)
        shift[:2, 2] = (np.unravel_index(match.argmax(), shape) + sides) % shape - sides
        best.append((match.max(), turn @ shift))
    _, homography = max(best, key=lambda pair: pair[0])
    return np.asarray(fixed.to_frame @ homography @ np.linalg.inv(fixed.to_frame))


def _descend(fixed: Level, moving: Level, start: Array) -> Array:
    """Gauss-Newton steps on the difference of two levels, allowing for a gain and an offset."""
    index, points = fixed.grid()
    half = max(fixed.grey.shape) / 2
    to_level = np.array([[half, 0, fixed.grey.shape[0] / 2], [0, half, fixed.grey.shape[1] / 2], [0, 0, 1]])
    centred = np.linalg.solve(to_level, points)
    motions = _GENERATORS @ centred
    slopes = np.array([slope[index].ravel() for slope in np.gradient(fixed.grey)])
    changes = half * ((motions[:, :2] - motions[:, 2:] * centred[:2]) * slopes).sum(axis=1)
    target = fixed.grey[index].ravel()
    basis = np.vstack([changes, target - target.mean(), np.ones_like(target)])
    to_frame = fixed.to_frame @ to_level
    from_frame = np.linalg.inv(to_frame)
    homography, weights = start, np.ones_like(target)
    for number in range(_MOST_STEPS):
        values, inside = moving.sample(moving.grey, homography, points)
        if inside.mean() < _LEAST_OVERLAP or np.ptp(values[inside]) == 0 or np.ptp(target[inside]) == 0:
            return start
        values = (values - values[inside].mean()) * (target[inside].std() / values[inside].std())
        errors = values - (target - target[inside].mean())
        usual = np.median(np.abs(errors[inside] - np.median(errors[inside])))
        if number and usual > 0:
            weights = 1 / (1 + (errors / (_OUTLIER * max(usual, errors[inside].std() / 2))) ** 2)
        bend_penalty = inside.sum() / _INDEPENDENT_ERRORS * (usual / _USUAL_BEND) ** 2
        weighted = basis * (weights * inside)
        ridge = np.append(bend_penalty * _IS_BEND, [0, 0])
        bend = np.append(_bend(from_frame @ homography @ to_frame), [0, 0])
        normal = weighted @ basis.T + np.diag(ridge)
        step = np.linalg.lstsq(normal, weighted @ errors + ridge * bend, rcond=1e-10)[0][:-2]
        if np.abs(step).max() > _WILD_STEP:
            return start
        homography = homography @ to_frame @ (np.eye(3) - np.tensordot(step, _GENERATORS, 1)) @ from_frame
        if half * np.abs(step).max() < _SETTLED:
            break
    return homography


def _bend(homography: Array) -> Array:
    """How far a centred homography is from a turn and a shift, along each generator."""
    matrix = homography / homography[2, 2]
    angle = math.atan2(matrix[1, 0] - matrix[0, 1], matrix[0, 0] + matrix[1, 1])
    stretch = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]) @ matrix[:2, :2]
    return np.array([0, 0, 0, stretch[0, 0] - 1, stretch[1, 1] - 1, stretch[0, 1], *matrix[2, :2]])


def _agreement(fixed: Level, moving: Level, homography: Array) -> float:
    """The correlation of the slopes of two levels where they overlap."""
    index, points = fixed.grid()
    values, inside = moving.sample(moving.grey, homography, points)
    if inside.mean() < _LEAST_OVERLAP:
        return 0.0
    target = fixed.grey[index]
    ours, theirs = (
        np.reshape(np.gradient(np.reshape(a, target.shape)), (2, -1))[:, inside] for a in (target, values)
    )
    scale = np.linalg.norm(ours) * np.linalg.norm(theirs)
    return float(np.sum(ours * theirs) / scale) if scale > 0 else 0.0
