"""What the photo says of a guess at the scene. Each stage of the network starts from it.

Training runs these same lines on tensors, with a batch on a leading axis.
"""

import math
from dataclasses import dataclass
from types import ModuleType
from typing import Any

import numpy as np
import scipy.fft

from unblur._camera.cells import Cells
from unblur._camera.shot import Camera, Shot
from unblur._camera.spectra import filtered
from unblur._camera.tone import ToneCurve
from unblur.numerics import Array, fourier

# The Wiener filters' regularisation, in standard deviations of the noise: one is cautious, and one bold.
_CAUTIOUS, _BOLD = 8.0, 1.5
USUAL_NOISE = 0.01
LEAST_NOISE = 0.003
"""No camera's photo fits its model better than this. The prior is neither trained on less, nor told it."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Evidence:
    photo: Any
    """This and the next three are ``(samples or 1, Y, X)``."""
    light: Any
    trust: Any
    clipped: Any
    measured: Any
    """Those two in one plane, for the network: 0 for a sound pixel, and less for a clipped or unknown one."""
    transfer: Any
    cautious_inverse: Any
    bold_inverse: Any
    conditions: Any
    """What the network is told of the camera, ``(5, 1, 1)``. The first is the logarithm of the noise."""
    tone: ToneCurve
    fft: ModuleType = scipy.fft

    @classmethod
    def of(cls, shot: Shot) -> "Evidence":
        camera, transfer = shot.camera, shot.transfer[None]
        power = np.abs(transfer) ** 2
        regulariser = _regulariser(camera, shot.grid)
        conditions = [
            math.log(camera.noise / USUAL_NOISE),
            2 * camera.white_noise / camera.noise - 1,
            3 * math.sqrt(camera.psf_error) - 0.5,
            camera.tone.exponent - 2,
            # How much of the spectrum the PSF lets through.
            math.log(float(power.mean())) / 2 + 2,
        ]
        return cls(
            photo=shot.photo,
            light=camera.tone.light(shot.photo),
            trust=shot.trust[None],
            clipped=shot.clipped,
            measured=(shot.known + shot.trust - 2 - shot.clipped.mean(axis=0, dtype=np.float32))[None],
            transfer=transfer,
            cautious_inverse=transfer.conj() / (power + _CAUTIOUS * regulariser),
            bold_inverse=transfer.conj() / (power + _BOLD * regulariser),
            conditions=np.array(conditions, np.float32).reshape(-1, 1, 1),
            tone=camera.tone,
        )

    def against(self, scene: Any) -> tuple[Any, Any, Any]:
        """The residual, and two Wiener steps that would lower it: one in stored values, and one in light."""
        light = self.tone.light(scene)
        blurred = self._filtered(light, self.transfer)
        shortfall = self.light - blurred
        counts = self.trust * ~(self.clipped & (shortfall < 0))
        residual = self.photo - self.tone.stored(blurred)
        residual *= counts
        shortfall *= counts
        bold = self.tone.stored(self._filtered(shortfall, self.bold_inverse) + light) - scene
        return residual, self._filtered(residual, self.cautious_inverse), bold

    def _filtered(self, image: Any, transfer: Any) -> Any:
        if self.fft is scipy.fft:
            return filtered(image, transfer)
        return self.fft.irfft2(self.fft.rfft2(image) * transfer, image.shape[-2:])


@dataclass(frozen=True, kw_only=True, eq=False)
class LocalEvidence(Evidence):
    """Under a field of PSFs. Each of the three filters is a list, with one for each cell."""

    cells: Cells

    @classmethod
    def on(cls, cells: Cells, shot: Shot) -> "LocalEvidence":
        regulariser = _regulariser(shot.camera, cells.shape)

        def inverse(weight: float) -> list[Array]:
            pairs = zip(cells.transfers, cells.doubts, strict=True)
            return [own.conj() / (np.abs(own) ** 2 + doubt + weight * regulariser) for own, doubt in pairs]

        local: dict[str, Any] = {"cautious_inverse": inverse(_CAUTIOUS), "bold_inverse": inverse(_BOLD)}
        local |= {"transfer": cells.transfers, "cells": cells}
        return cls(**vars(Evidence.of(shot)) | local)

    def _filtered(self, image: Any, transfer: Any) -> Any:
        return self.cells.filtered(lambda cell, spectrum: spectrum * transfer[cell], image)


def _regulariser(camera: Camera, grid: tuple[int, ...]) -> Array:
    return camera.noise / camera.contrast * (0.5 + fourier.gradient_power(grid) / 4)
