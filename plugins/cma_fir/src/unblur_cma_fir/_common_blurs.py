"""Guessing the PSF of a two-level pattern among the common blurs, by the dispersion that each leaves."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from unblur import psf_models
from unblur.numerics import Array, fourier
from unblur.numerics.borders import crop, pad_smoothly
from unblur_cma_fir._pattern import MARGIN, interior

# Noise over signal power in the trial inverses. With less, ringing from the border hides the right PSF.
_TRIAL_NOISE = 1.5e-3
# Guesses whose sharpened images are correlated more than this would lead to the same end.
_ALIKE = 0.97


@cache
def common_blurs() -> list[list[Array]]:
    """Gaussians, discs, boxes, and short and long straight motion, up to about 15 pixels across."""

    def motions(lengths: Sequence[int], angles: range) -> list[Array]:
        return [psf_models.motion(length, angle) for length in lengths for angle in angles]

    return [
        [psf_models.gaussian(sigma) for sigma in np.geomspace(0.6, 5, 24)],
        [psf_models.disc(radius) for radius in np.arange(1.5, 8, 0.5)],
        [np.full((side, side), side**-2.0, np.float32) for side in range(2, 14)],
        motions(range(3, 6), range(0, 180, 45)),
        motions([6, 7, 8, 9, 10, 11, 13, 15], range(0, 180, 15)),
    ]


def best_guesses(image: Array, families: Sequence[Sequence[Array]]) -> list[tuple[Array, Array]]:
    """Each family's best PSF, with the image's interior sharpened by it: the best first, no two alike."""
    shape = fourier.fast_shape([side + MARGIN for side in image.shape])
    spectrum = fourier.forward(pad_smoothly(image.astype(np.float32), shape), shape)

    def trial(psf: Array) -> tuple[float, Array, Array]:
        transfer = fourier.transfer_function(psf.astype(np.float32), shape)
        sharpened = fourier.inverse(spectrum * transfer.conj() / (abs(transfer) ** 2 + _TRIAL_NOISE), shape)
        sharpened = interior(crop(sharpened, image.shape))
        power = (sharpened - sharpened.mean()) ** 2
        # At the best gain, the dispersion rises with the kurtosis alone.
        return float(np.mean(power * power) / power.mean() ** 2) if power.any() else np.inf, psf, sharpened

    winners = [min(map(trial, family), key=lambda tried: tried[0]) for family in families]
    guesses: list[tuple[Array, Array]] = []
    for kurtosis, psf, sharpened in sorted(winners, key=lambda tried: tried[0]):
        likeness = (np.corrcoef(sharpened.ravel(), other.ravel())[0, 1] for _, other in guesses)
        if np.isfinite(kurtosis) and max(likeness, default=0) < _ALIKE:
            guesses.append((psf, sharpened))
    return guesses
