"""What a PSF that was measured brings with it: a camera's offset, noise, and a peak off its centre."""

import numpy as np
import scipy  # It loads a submodule on first use, which keeps `import unblur` quick.

from unblur.numerics import Array

# Narrower PSFs have too little rim to tell a camera's offset or noise from the blur itself.
_LEAST_SIDE = 7
# Values within this many standard deviations of the offset are the camera's noise.
_OFFSET_NOISE_WIDTH = 3
# An offset, or noise, that adds less than this share to the PSF's sum does no harm.
_LEAST_SHARE = 0.02
# Noise about zero makes at least this share of the rim negative.
_NEGATIVE_RIM = 0.25
# A value stands out from the noise at this many standard deviations.
_SIGNIFICANT = 4
# The median size of normal noise, in standard deviations.
_MEDIAN_SIZE = 0.6745
# The core of a PSF, and all of it that is clear of noise, are above these shares of its peak.
_CORE, _BODY = 0.5, 0.03
# A core this many pixels from the origin moves the image. Half a pixel is in the nature of an even size.
_OFF_CENTRE = 0.8


def _rim(psf: Array) -> Array:
    return np.concatenate([psf[..., [0, -1], :].ravel(), psf[..., [0, -1]].ravel()])


def without_offset(psf: Array) -> Array | None:
    """The PSF less the level floor that most of it lies on; `None` if it has no such floor.

    The tails of a blur keep falling towards the corners. An offset is level, but for white noise.
    """
    if min(psf.shape[-2:]) < _LEAST_SIDE:
        return None
    rim = _rim(psf)
    floor = np.median(rim)
    if floor * psf.size < _LEAST_SHARE * psf.sum():
        return None
    noise = np.std(np.diff(psf[..., [0, -1], :], axis=-1)) / np.sqrt(2)
    # Rounding and the last of the blur's tail may leave this much unevenness without any noise.
    slack = max(noise, floor / 100)
    is_level = rim.std() <= 1.5 * slack and np.quantile(psf, 0.25) <= floor + slack
    stands_out = psf.max() - floor > 10 * slack and psf.min() >= floor - 6 * slack
    if not (is_level and stands_out):
        return None
    return np.where(psf > floor + _OFFSET_NOISE_WIDTH * noise, psf - floor, 0)


def without_noise(psf: Array) -> Array | None:
    """The PSF with its faint parts averaged until they stand out, or else zero; `None` if it has no noise.

    Cutting the noise off at zero would leave a floor of false light that reaches to the PSF's very ends.
    """
    is_noisy = np.mean(_rim(psf) < 0) > _NEGATIVE_RIM and -psf[psf < 0].sum() > _LEAST_SHARE * psf.sum()
    if min(psf.shape[-2:]) < _LEAST_SIDE or not is_noisy:
        return None
    clean, done, side = np.zeros_like(psf), np.zeros(psf.shape, bool), 1
    peak = np.unravel_index(scipy.ndimage.uniform_filter(psf, 3).argmax(), psf.shape)
    while side < max(psf.shape) / 4:
        sums, counts = (scipy.ndimage.uniform_filter(each, side) for each in (psf * ~done, 1.0 - done))
        mean = sums / np.maximum(counts, 1e-6)
        # Only noise is negative. It may be striped, so it is measured anew for each size of the average.
        below = -mean[(mean < 0) & ~done]
        noise = np.median(below) / _MEDIAN_SIZE if below.size else 0
        parts, _ = scipy.ndimage.label(done | (mean > _SIGNIFICANT * noise), np.ones((3,) * psf.ndim))
        new = (parts == parts[peak]) & (parts > 0) & ~done
        clean[new], done, side = mean[new], done | new, 2 * side + 1
    return clean if clean.any() else None


def core_offset(psf: Array) -> Array:
    """How many whole pixels its core lies from the origin; zeros unless the rest of its light lies there too.

    A shake has its brightest part anywhere, and is centred all the same.
    """
    origin = np.array(psf.shape) // 2
    core, body = (
        scipy.ndimage.center_of_mass(psf * (psf >= share * psf.max())) - origin for share in (_CORE, _BODY)
    )
    is_off = np.linalg.norm(body - core) < np.linalg.norm(body)
    return np.asarray(np.round(core) * (is_off & (np.abs(core) > _OFF_CENTRE)), int)


def centred(psf: Array, offset: Array) -> Array:
    """Padded on one side, so that what lay at `offset` is at the origin and nothing is lost."""
    return np.pad(psf, [(max(-2 * each, 0), max(2 * each, 0)) for each in offset.tolist()])
