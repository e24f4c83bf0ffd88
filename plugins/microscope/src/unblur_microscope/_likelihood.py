"""How well a pupil explains an image, once the object has been fitted to it too."""

import math
from dataclasses import dataclass, field

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask, fourier, momentum
from unblur.numerics.borders import crop, pad_smoothly
from unblur.numerics.noise import estimate_noise
from unblur.numerics.regions import busiest_regions
from unblur_microscope._pupil import Pupil, pupil_psf

# The fit looks at a region of this shape, for each number of dimensions, chosen by cells of this one.
_REGION = {2: (160, 160), 3: (32, 48, 48)}
_CELL = (2, 4, 4)
# The object goes on beyond the region for this share of each side, and for at least this many pixels.
_MARGIN_SHARE, _LEAST_MARGIN = 0.5, 6
# The first iterations only find the object's brightness, which the background must not take.
_ITERATIONS_BEFORE_BACKGROUND = 3
# Dark pixels are weighted as if they held this many times the noise, or this share of the range, in light.
_PEDESTAL, _LEAST_PEDESTAL = 3, 0.02
# Light up to this many times the noise above the darkest place is background.
_FLOOR = 2
# No model is trusted to be more exact than this share of the range.
_LEAST_NOISE = 3e-3
# Descriptions are compared by their ratios, so even an empty object has one.
_LEAST_DESCRIPTION = 1e-9
_HIDDEN_SHARE = 0.1
# The hidden pixels' share of the misfit. Alone they favour too wide a PSF, and the others too narrow a one.
_HIDDEN_WEIGHT = 0.6
# What describing the object costs, beside describing the residual. Widefield pupils differ enough in misfit,
# and more weight would widen them. A pinhole hides the cone and rings that tell pupils apart. And between
# modalities, the one with less haze always fits better.
_WIDEFIELD_WEIGHT, _CONFOCAL_WEIGHT, _WEIGHT_BETWEEN_MODALITIES = 0.3, 0.6, 1.5


@dataclass(frozen=True)
class Trial:
    """A pupil and what it leaves to be described, in about twice nats a pixel."""

    pupil: Pupil
    misfit: float
    """The logarithm of the residual's variance."""
    description: float
    """Of the object: each pixel costs the logarithm of how far it stands above its own uncertainty."""
    residual: Array = field(compare=False, repr=False)
    """Flat, and weighted so that its squares sum to that variance."""

    @property
    def cost(self) -> float:
        weight = _WIDEFIELD_WEIGHT if self.pupil.pinhole is None else _CONFOCAL_WEIGHT
        return self.misfit + weight * self.description

    @property
    def cautious_cost(self) -> float:
        """Too wide a PSF turns small bodies into spikes, and does more harm than too narrow a one."""
        return self.misfit + _WIDEFIELD_WEIGHT * self.description

    @property
    def cost_between_modalities(self) -> float:
        return self.misfit + _WEIGHT_BETWEEN_MODALITIES * self.description


def _block_means(image: Array, block: tuple[int, ...]) -> Array:
    """Means over blocks of this shape. What is left over at the ends is dropped."""
    counts = np.array(image.shape) // block
    blocks = crop(image, (counts * block).tolist()).reshape(np.column_stack([counts, block]).ravel())
    return np.asarray(blocks.mean(axis=tuple(range(1, 2 * image.ndim, 2)), dtype=np.float32))


def best_region(image: Array) -> tuple[slice, ...]:
    """The part of the image that says most about its blur. It is chosen by cells, so that noise is not."""
    sides = np.minimum(_REGION[image.ndim], image.shape)
    cell = np.minimum(_CELL[-image.ndim :], image.shape)
    (cells,) = busiest_regions(_block_means(image, tuple(cell)), (sides // cell).tolist())
    corner = np.minimum([part.start for part in cells] * cell, image.shape - sides)
    return tuple(map(slice, corner, corner + sides))


class Likelihood:
    """Tries pupils on the busiest region of an image, under Poisson noise.

    The misfit alone is least with no blur at all. But then the object holds all the haze, and
    takes far more numbers to describe than the sparse one that the true PSF leaves.
    """

    def __init__(self, image: Array, valid: Mask, binning: tuple[int, int], seed: int) -> None:
        """`binning` is how many planes, and how many pixels, are averaged into one."""
        self._binning = binning
        block = (binning[0], binning[1], binning[1])[-image.ndim :]
        image, valid = _block_means(image, block), _block_means(valid, block) == 1
        region = best_region(image)
        image, valid = image[region], valid[region]
        image = (image - image.min()) / (np.ptp(image) or 1)
        margins = np.maximum(np.multiply(image.shape, _MARGIN_SHARE), _LEAST_MARGIN)
        self._grid = fourier.fast_shape(image.shape + margins)
        self._light = image - ndimage.uniform_filter(image, (1, 8, 8)[-image.ndim :]).min()
        self._noise = estimate_noise(image)
        self._pedestal = max(_PEDESTAL * self._noise, _LEAST_PEDESTAL)

        hidden = np.random.default_rng(seed).random(image.shape) < _HIDDEN_SHARE
        self._shown = (valid & ~hidden).astype(np.float32)
        near = ndimage.uniform_filter(self._shown, 3)
        smooth = ndimage.uniform_filter(self._light * self._shown, 3) / np.maximum(near, 1e-3)
        self._start = np.maximum(pad_smoothly(smooth, self._grid), self._pedestal / 10)
        self._precision = 1 / (np.maximum(smooth, 0) + self._pedestal)
        hidden &= valid
        shares = _HIDDEN_WEIGHT * hidden / max(hidden.sum(), 1)
        shares += (1 - _HIDDEN_WEIGHT) * self._shown / max(self._shown.sum(), 1)
        self._weights = (shares * self._precision).astype(np.float32)

        grain = np.diff(np.diff(image, 2, -1), 2, -2) ** 2 / 36
        self._least_variance = _LEAST_NOISE**2 * float(self._precision.mean())
        self._variance = float(np.mean(grain * self._precision[..., 1:-1, 1:-1])) + self._least_variance

    def trial(self, pupil: Pupil, iterations: int) -> Trial:
        """Fit the object to this pupil in so many accelerated iterations."""
        psf = pupil_psf(pupil.binned(*self._binning), self._grid)
        scene, residual = self._fit_object(psf, iterations)
        residual = (np.sqrt(self._weights) * residual).ravel()
        misfit = float(np.sum(residual**2)) + self._least_variance
        certainty = self._precision * (float(np.sum(psf**2)) / self._variance)
        description = max(float(np.log1p(scene**2 * certainty).mean()), _LEAST_DESCRIPTION)
        return Trial(pupil, math.log(misfit), description, residual)

    def _fit_object(self, psf: Array, iterations: int) -> tuple[Array, Array]:
        """The object and the residual, by Richardson-Lucy over a background that is fitted with it."""
        grid, shape = self._grid, self._light.shape
        transfer = fourier.transfer_function(psf, grid)
        mirrored = transfer.conj()
        scene, velocity = self._start.copy(), np.zeros(grid, np.float32)
        background = 0.0

        def filtered(image: Array, response: Array) -> Array:
            return fourier.inverse(fourier.forward(image, grid) * response, grid)

        for number in range(1, iterations + 1):
            model = crop(filtered(scene, transfer), shape)
            residual = self._light - model
            if number > _ITERATIONS_BEFORE_BACKGROUND and self._weights.any():
                # Haze may lie over even the darkest place, so the background can only be lower than that.
                background = min((background + float(np.average(residual, weights=self._weights))) / 2, 0)
            excess = self._shown * (residual - background) / (np.abs(model) + self._pedestal)
            momentum.advance(scene, velocity, filtered(excess, mirrored), number)
        # The darkest place is darker than the background by chance. What that leaves is not the object.
        light = np.maximum(crop(scene, shape) + background - _FLOOR * self._noise, 0)
        return light, self._light - background - crop(filtered(scene, transfer), shape)
