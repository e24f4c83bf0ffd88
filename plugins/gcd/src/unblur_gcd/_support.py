"""Settling the size of the frames' PSFs, and refusing frames that have no GCD worth the name."""

import math
from dataclasses import dataclass

import numpy as np

from unblur import UnblurError
from unblur.numerics import Array
from unblur.progress import Work, within
from unblur_gcd._cross_relation import CrossRelation, cross_relation, null_vector
from unblur_gcd._diagnostics import UnsuitedError, exceeds_noise
from unblur_gcd._shape import Shape
from unblur_gcd._size import halves_of, least_shape

# The taps of all PSFs together. Time grows with the cube of this, and memory with its square.
_MOST_TAPS = 2500
_LONGEST_SIDE = 101
# Sides of the windows in which a size is sought, in turn, until the PSFs leave this much room.
_WINDOWS = (13, 22, 33)
_ROOM = 3
# Noise can hide this many rows or columns of a PSF.
_HIDDEN_LINES = 2
# Each frame must give this many equations for each tap.
_EQUATIONS_A_TAP = 8
# Unrelated frames leave a misfit of about their own standard deviation; related ones, their noise.
_UNRELATED = 0.4
# Frames that correlate as well as this show one scene, so the first is worth returning.
_ONE_SCENE = 0.7
# A PSF with this share of its mass in one tap is a shift and no blur.
_ONE_TAP = 0.97


@dataclass(frozen=True)
class Support:
    """The cross relation at the size to use, and what the user should know about that size."""

    relation: CrossRelation
    roomy: CrossRelation
    """The same with a line to spare, if the size is in doubt: one too many costs little, one too few much."""
    notes: list[str]


def find_support(frames: Array, asked: Shape | None) -> Work[Support]:
    """The size that was `asked` for, unless smaller PSFs do as well; without one, the least that does."""
    if (frames == frames[0]).all():
        raise UnblurError(
            "The frames are identical. Pass frames with different blurs, or one of them to the automatic "
            "choice of method."
        )
    if asked is None:
        windows = sorted({_largest_window(frames, side) for side in _WINDOWS})
    else:
        _require_room(frames, asked)
        # Looking a little further shows whether the caller's size is too small.
        wider = tuple(side + _ROOM for side in asked)
        windows = [wider if _fits(frames, wider) and _affordable(frames, wider) else asked]
    for window in windows:
        halves = yield from within(halves_of(frames, window), 0, 0.5)
        found, clear = yield from within(least_shape(halves), 0.5, 0.8)
        if np.subtract(window, found).min() >= _ROOM:
            break
    shape = found
    if asked:
        # A window much wider than the blurs would let all PSFs take on a broad common factor.
        slack = 0 if clear else _HIDDEN_LINES
        shape = tuple(a if a - side <= slack else side for a, side in zip(asked, found, strict=True))
        # A shift of part of a pixel takes one more line than the caller's size.
        if 0 < np.subtract(found, asked).max() <= _HIDDEN_LINES:
            shape = tuple(side + 1 for side in shape)
    relation = yield from within(cross_relation(frames, shape), 0.8, 0.9)
    _require_distinct_blurs(frames, relation)
    notes = []
    if asked is None:
        if not clear or np.equal(window, shape).any():
            notes.append(
                f"The PSFs' size, about {_words(shape)}, is uncertain. Pass psf_size if you know it."
            )
    elif clear and np.greater(found, shape).any():
        notes.append(
            f"The blurs are larger than psf_size: at least {_words(found)}. Raise it, or leave it out."
        )
    elif np.greater(shape, asked).any():
        notes.append(
            f"The PSFs take {_words(shape)} taps, more than psf_size. Either the blurs are larger, or the "
            "frames are shifted against each other."
        )
    elif shape != asked or np.less(found, asked).all():
        notes.append(
            f"PSFs of {_words(found)} explain how the frames differ. Either the blurs are smaller than "
            "psf_size, or they share a common factor, which cannot be told from the scene and stays in it."
        )
    roomy = tuple(side + 1 for side in shape)
    if clear or asked or not (_affordable(frames, roomy) and _fits(frames, roomy)):
        return Support(relation, relation, notes)
    return Support(relation, (yield from within(cross_relation(frames, roomy), 0.9, 1)), notes)


def _affordable(frames: Array, shape: Shape) -> bool:
    return len(frames) * math.prod(shape) <= _MOST_TAPS and max(shape) <= _LONGEST_SIDE


def _fits(frames: Array, shape: Shape) -> bool:
    pixels = np.maximum(np.subtract(frames.shape[2:], shape) + 1, 0)
    return bool((pixels >= shape).all() and pixels.prod() >= _EQUATIONS_A_TAP * math.prod(shape))


def _largest_window(frames: Array, side: int) -> Shape:
    side = min(side, math.isqrt(_MOST_TAPS // len(frames)))
    rows, columns = (min(side, length // 4) for length in frames.shape[2:])
    return rows, columns


def _require_room(frames: Array, shape: Shape) -> None:
    if not _affordable(frames, shape):
        side = math.isqrt(_MOST_TAPS // len(frames))
        raise UnblurError(
            f"A psf_size of {_words(shape)} is too large for gcd, which solves for all {len(frames)} PSFs "
            f"at once. Pass at most {side}, or fewer frames, or use the burst method."
        )
    if not _fits(frames, shape):
        raise UnblurError(
            f"The frames are too small to find PSFs of {_words(shape)} from. "
            "Pass a psf_size of at most a quarter of their sides."
        )


def _require_distinct_blurs(frames: Array, relation: CrossRelation) -> None:
    psfs, noise = null_vector(relation)
    # Taps of both signs could hide any difference, by passing only what all frames lack.
    blurs = np.moveaxis(np.maximum(psfs, 0), 0, -1).ravel()
    misfit = math.sqrt(abs(blurs @ relation.matrix() @ blurs)) / blurs.sum() * math.sqrt(len(frames))
    frames_std = math.sqrt(frames.var(axis=(2, 3)).mean())
    masses = np.abs(psfs).reshape(len(psfs), -1)
    no_blurs = (masses.max(axis=1) > _ONE_TAP * masses.sum(axis=1)).all()
    unexplained = no_blurs and exceeds_noise(noise, frames[:, 0])
    if unexplained or misfit > _UNRELATED * frames_std or (psfs.sum(axis=(1, 2)) <= 0).any():
        grey = frames[:, 0].reshape(len(frames), -1)
        raise (UnsuitedError if np.corrcoef(grey).min() > _ONE_SCENE else UnblurError)(
            "The frames have no common factor: they show different scenes, have moved or turned, or are "
            "mostly noise. Pass aligned frames of one scene, or use the burst method."
        )
    if no_blurs:
        raise UnsuitedError(
            "The frames have the same blur, as far as their noise shows, and a blur that they share cannot "
            "be told from the scene. Pass frames with different blurs, or one of them to the automatic "
            "choice of method."
        )


def _words(shape: Shape) -> str:
    return "x".join(map(str, shape))
