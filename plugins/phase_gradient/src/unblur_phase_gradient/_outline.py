"""Where the blurred object lies on its background, and what that says of the sharp object and the PSF."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask
from unblur.numerics.noise import estimate_noise

# Noise passes this many standard deviations at about three pixels in a million.
DETECTION = 4.5
# Fewer bright pixels than this in one piece are such noise.
SMALLEST_PIECE = 4
# Rounding, as in a convolution by FFT, stays under this many units in the last place.
ROUNDING = 16
# A border is bare background if it varies by no more than this multiple of the noise.
FLAT = 1.5
# Nor may its two outer lines differ by more than this many standard errors, as a dim object's ramp does.
LEVEL = 6
# A whole object fades towards the border. One that keeps this share of its brightness there is cut.
UNFADED = 0.8
FADE_DEPTH = 5
# A border darker than this share of the object's mean cuts nothing that matters.
DIM = 0.05
# An edge's ramp ends where its slope falls to this share of the steepest so far.
RAMP_END = 0.2
# It cannot end before this share of the height, since rounding makes steps of its faint foot.
RAMP_FOOT = 0.1
LONGEST_RAMP = 64
# Levels that are whole multiples of a step above this share of the peak were rounded, as in a 16-bit file.
FINEST_STEP = 1e-5
STEP_TOLERANCE = 0.05


def _from_each_side(image: Array) -> list[Array]:
    """Views whose first row is the top, bottom, left and right border."""
    return [image, image[::-1], image.T, image.T[::-1]]


def _is_bare(lines: Array, roughness: float, rounding: float) -> bool:
    rise = lines[1] - lines[0]
    is_level = abs(rise.mean()) <= LEVEL * rise.std() / np.sqrt(rise.size) + rounding
    return bool(is_level and lines.std() <= FLAT * roughness + rounding)


def bounding_box(mask: Mask, margins: tuple[int, ...] = (0, 0)) -> tuple[slice, ...]:
    """The box around the true pixels, widened by `margins` as far as the frame allows."""
    (box,) = ndimage.find_objects(mask.view(np.uint8))
    return tuple(
        slice(max(span.start - margin, 0), min(span.stop + margin, side))
        for span, margin, side in zip(box, margins, mask.shape, strict=True)
    )


@dataclass(frozen=True, kw_only=True, eq=False)
class Outline:
    """The blurred object, set apart from its background."""

    background: float
    """The level of the background; zero if none of it is in view."""
    noise: float
    """The background's standard deviation; if none of it is in view, an upper bound."""
    is_noisy: bool
    """Whether the background shows more noise than rounding."""
    light: Array
    """The image less the background."""
    lit: Mask
    """Where the light stands clear of the noise."""
    extent: tuple[slice, ...]
    """The box around the blurred object. Unless noise is seen, it holds the faintest light too."""

    @classmethod
    def of(cls, image: Array) -> "Outline":
        rounding = ROUNDING * float(np.finfo(image.dtype).eps)
        roughness = estimate_noise(image)
        sides = _from_each_side(image)
        bare = [side[:2] for side in sides if _is_bare(side[:2], roughness, rounding)]
        background, noise = 0.0, min(roughness, *(float(side[0].std()) for side in sides))
        if bare:
            darkest = min(bare, key=np.mean)
            background, noise = float(darkest.mean()), float(darkest.std())
        light = image - background
        pieces, _ = ndimage.label(light > DETECTION * noise + rounding)
        lit = (np.bincount(pieces.ravel()) >= SMALLEST_PIECE)[pieces] & (pieces > 0)
        is_noisy = bool(bare) and noise > rounding
        extent = bounding_box(lit if is_noisy else light > rounding) if lit.any() else ()
        return cls(background=background, noise=noise, is_noisy=is_noisy, light=light, lit=lit, extent=extent)

    @cached_property
    def filled(self) -> Mask:
        """The lit pixels and the dark ones that they enclose."""
        filled = np.zeros_like(self.lit)
        filled[self.extent] = ndimage.binary_fill_holes(self.lit[self.extent])
        return filled

    @property
    def may_be_exact(self) -> bool:
        """Whether neither noise nor rounding to whole levels is seen, so that exact factors may exist."""
        steps = np.diff(np.unique(self.light[self.extent]))
        if self.is_noisy or not steps.size:
            return False
        multiples = steps / steps.min()
        is_rounded = np.quantile(np.abs(multiples - multiples.round()), 0.9) < STEP_TOLERANCE
        return not (is_rounded and steps.min() > FINEST_STEP)

    def is_whole_object(self, psf_size: tuple[int, ...] | None) -> bool:
        """Whether something is brighter than the background, and fades before every border."""
        if not self.lit.any() or -self.light.min() > self.light.max():
            return False
        dim = DIM * self.light[self.lit].mean()
        for number, side in enumerate(_from_each_side(self.light)):
            lines = np.abs(side[:FADE_DEPTH].mean(axis=1))
            blurs_across = psf_size is None or psf_size[number // 2] > 1
            if blurs_across and lines[0] > max(dim, UNFADED * lines.max()):
                return False
        return True

    @cached_property
    def ramp_size(self) -> tuple[int, ...]:
        """The PSF size that turns a sharp outline into the ramps seen at this one.

        A ramp's slope is the PSF's profile, so its mean depths from opposite sides sum to the size less 1.
        """
        box = bounding_box(self.lit)
        sides = zip(_from_each_side(self.light[box]), _from_each_side(self.lit[box]), strict=True)
        top, bottom, left, right = (_mean_ramp_depth(light, lit) for light, lit in sides)
        return round(top + bottom) + 1, round(left + right) + 1

    def box_support(self, psf_shape: tuple[int, ...]) -> Mask:
        """The box that a PSF of this shape spreads over the blurred object's box."""
        support = np.zeros_like(self.lit)
        spans = zip(self.extent, psf_shape, strict=True)
        support[tuple(slice(span.start + n // 2, max(span.stop - (n - 1) // 2, 0)) for span, n in spans)] = (
            True
        )
        return support


def _mean_ramp_depth(light: Array, lit: Mask) -> float:
    """The centre of the first rise in brightness, in pixels down from the outline."""
    starts = lit.argmax(axis=0)
    columns = np.flatnonzero(lit.any(axis=0))
    # Only the leading columns meet the outline squarely.
    columns = columns[starts[columns] <= np.quantile(starts[columns], 1 / 3)]
    rows = starts[columns] + np.arange(min(LONGEST_RAMP, len(light) // 2 + 1))[:, None]
    profile = light[np.minimum(rows, len(light) - 1), columns].mean(axis=1)
    slopes = np.diff(profile, prepend=0)
    has_risen = np.maximum.accumulate(profile) > RAMP_FOOT * profile.max()
    ended = np.append(has_risen & (slopes < RAMP_END * np.maximum.accumulate(slopes)), True)
    ramp = slopes[: ended.argmax()]
    return float(np.average(np.arange(len(ramp)), weights=ramp.clip(0)))
