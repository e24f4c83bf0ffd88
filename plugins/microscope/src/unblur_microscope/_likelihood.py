"""How well a PSF can explain a stack, once the object has been fitted to it too."""

from collections.abc import Generator

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, Mask, fourier
from unblur.numerics.borders import crop, pad_smoothly
from unblur.numerics.noise import estimate_noise

_ROUNDS = 24
_PEDESTAL = 3
_LEAST_PEDESTAL = 1e-3
_GRID = (1.75,1.5,1.5)


class Likelihood:
    def __init__(self, image: Array, valid: Mask) -> None:
        image = ((image - image.min()) / np.ptp(image)).astype(np.float32)
        self.grid = fourier.fast_shape([round(side * g) for side, g in zip(image.shape,_GRID[-image.ndim:])])
        self._light = image - ndimage.uniform_filter(image, (1, 8, 8)[-image.ndim :]).min()
        self._pedestal = max(_PEDESTAL * estimate_noise(image), _LEAST_PEDESTAL)
        self._valid = valid
        smooth = ndimage.uniform_filter(self._light, 3)
        self._start = np.maximum(pad_smoothly(smooth, self.grid), self._pedestal / 10)
        self._weights = valid / (np.maximum(smooth, 0) + self._pedestal)

    def misfit(self, psf: Array) -> Generator[None, None, float]:
        grid, shape = self.grid, self._light.shape
        transfer = fourier.transfer_function(psf, grid)
        mirrored = transfer.conj()
        scene, velocity = self._start.copy(), np.zeros(grid, np.float32)
        for k in range(1, _ROUNDS + 2):
            model = crop(fourier.inverse(fourier.forward(scene, grid) * transfer, grid), shape)
            residual = self._light - model
            if k > _ROUNDS:
                break
            excess = self._valid * residual / (np.abs(model) + self._pedestal)
            factor = 1 + fourier.inverse(fourier.forward(excess, grid) * mirrored, grid)
            velocity *= (k - 1) * (2 * k - 3) * (2 * k + 1) / ((k + 1) * (2 * k + 3) * (2 * k - 1))
            velocity += 3.6 * k * (2 * k + 1) / ((k + 1) * (2 * k + 3)) * np.log(factor.clip(0.1, 10))
            scene *= np.exp(velocity.clip(-1, 1, out=velocity))
            scene.clip(1e-8, 1e8, out=scene)
            yield
        self.scene=scene;self.r2=residual**2/(np.abs(model)+self._pedestal)
        return float(np.mean(self._valid*self.r2))
