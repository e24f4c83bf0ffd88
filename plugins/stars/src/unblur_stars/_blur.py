"""From the fitted model to the PSFs that restore."""

import numpy as np
from scipy import ndimage

import unblur
from unblur.numerics import Array
from unblur.numerics.psf import normalise, with_shape
from unblur_stars._fit import PsfModel
from unblur_stars._stamps import distances, moved

# The PSF ends where the mean star, smoothed, sinks under this many of its standard deviations.
_SIGNIFICANT = 3.0
# A Gaussian of one pixel leaves this share of white noise.
_SMOOTHED_NOISE = 0.28
# Under this share of its peak a PSF is wings, whose noise would sway its centre.
_WINGS = 0.05
# Straight lines between this many nodes for each degree follow a polynomial closely.
_NODES_A_DEGREE = 2


def blur_of(model: PsfModel, shape: tuple[int, ...], size: tuple[int, ...] | None) -> unblur.Blur:
    """One PSF, or a field of them if the model varies."""
    count = _NODES_A_DEGREE * model.degree + 1
    positions = [np.linspace(0, side - 1, count) for side in shape]
    nodes = np.stack(np.meshgrid(*positions, indexing="ij"), axis=-1).reshape(-1, 2)
    psfs = _centred(model.at(nodes) * _footprint(model))
    psfs = np.array([normalise(with_shape(psf, size or tuple(map(min, psf.shape, shape)))) for psf in psfs])
    if count == 1:
        return unblur.Blur(psf=psfs[0])
    values = psfs.reshape(count, count, *psfs.shape[1:])
    return unblur.Blur(field=unblur.Field(values=values, positions=positions))


def _footprint(model: PsfModel) -> Array:
    """1 where the stars have light, and fading to 0 where their stamps hold only noise."""
    smooth = ndimage.gaussian_filter(model.mean, 1)
    labels = ndimage.label(smooth >= min(_SIGNIFICANT * _SMOOTHED_NOISE * model.noise, smooth.max()))[0]
    inside = labels == labels.flat[smooth.argmax()]
    radius = len(smooth) // 2
    return np.asarray(ndimage.uniform_filter(1.0 * inside, 3) * (distances(radius) <= radius))


def _centred(psfs: Array) -> Array:
    """With the centre of mass of each body on the origin, so that restoring moves no star."""
    psfs = np.array([normalise(psf) for psf in psfs])
    bodies = (psfs - _WINGS * psfs.max(axis=(1, 2), keepdims=True)).clip(0)
    offsets = np.array([ndimage.center_of_mass(body) for body in bodies]) - psfs.shape[-1] // 2
    return moved(psfs, -offsets) * ndimage.maximum_filter(psfs > 0, (1, 3, 3))
