"""Finding the halo of light that is scattered far, as by the air or a thick specimen."""

import math

import numpy as np
from scipy import fft, ndimage, optimize

from unblur.numerics import Array, Mask
from unblur.numerics.noise import estimate_noise
from unblur_microscope._lens import halo_transfer
from unblur_microscope._likelihood import block_means

# A halo is smooth, so it is sought on a copy of about this many pixels a side.
_SIDE = 128
# What is above this share of the range is an object, and so is all within this many widths of the PSF's core.
_BRIGHT, _CORE_REACH = 0.35, 3
# At least this share of the image must lie outside the objects.
_LEAST_OUTSIDE = 0.3
# A halo's radius is at least this many widths of the core, and at most this share of the image.
_NARROWEST, _WIDEST_SHARE = 4, 0.2
_LARGEST_SHARE = 0.75
# A cell's own glow is no halo. So one must explain this share of all the variance outside the objects.
_EXPLAINED = 0.97
# The level is this quantile of what is left there. Holding the scene above it keeps dark rings from forming.
_BACKGROUND_RANK = 0.25


def find_halo(image: Array, valid: Mask, core: float) -> tuple[tuple[float, float], float] | None:
    """The `Lens.halo` whose removal leaves a level background around the objects, and that level."""
    factor = max(min(image.shape) // _SIDE, 1)
    light, valid = block_means(image, (factor,) * 2), block_means(valid, (factor,) * 2) > 0.5
    core = max(core / factor, 0.5)
    smooth = ndimage.gaussian_filter(light, 1)
    bright = smooth > smooth.min() + _BRIGHT * np.ptp(smooth)
    outside = valid & (ndimage.distance_transform_edt(~bright) > _CORE_REACH * core + 1)
    narrowest, widest = _NARROWEST * core, _WIDEST_SHARE * min(light.shape)
    if outside.mean() < _LEAST_OUTSIDE or narrowest >= widest:
        return None
    glow = light[outside].std(dtype=float)
    if glow**2 * (1 - _EXPLAINED) <= estimate_noise(light) ** 2:
        return None
    spectrum = fft.dctn(light.astype(float))
    frequency = np.hypot(*np.ix_(*(np.arange(side) / (2 * side) for side in light.shape)))

    def background(halo: Array) -> Array:
        return np.asarray(fft.idctn(spectrum / halo_transfer(tuple(halo), frequency))[outside])

    def unevenness(halo: Array) -> Array:
        levels = background(halo)
        return np.asarray((levels - levels.mean()) / glow)

    start, bounds = (0.3, math.sqrt(narrowest * widest)), ((0, narrowest), (_LARGEST_SHARE, widest))
    fit = optimize.least_squares(unevenness, start, bounds=bounds, x_scale=start, ftol=1e-3)
    if fit.fun.var() >= 1 - _EXPLAINED:
        return None
    share, radius = fit.x.tolist()
    return (share, radius * factor), float(np.quantile(background(fit.x), _BACKGROUND_RANK))
