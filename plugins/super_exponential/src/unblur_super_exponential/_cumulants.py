"""Third- and fourth-order cumulants of a restored image, taken block by block."""

from dataclasses import dataclass

import numpy as np

from unblur.numerics import Array, fourier

# Keeps flat blocks, which hold only noise, from being weighted up; a fraction of the mean variance.
VARIANCE_FLOOR = 0.1
# A mean this many standard errors from zero is no accident, even after fitting a PSF to the same blocks.
SIGNIFICANT = 5.0


def significance(values: Array) -> float:
    """How many standard errors the mean lies above zero."""
    spread = values.std()
    return float(values.mean() / spread * np.sqrt(len(values) - 1)) if spread > 0 else 0.0


@dataclass(frozen=True, kw_only=True)
class Cumulants:
    """Cumulants of one order. Each block has its own mean and variance, as if it were stationary."""

    order: int
    block_size: int
    margin: int
    """Pixels left out at each border, so that no lag reaches beyond the image."""
    balanced: bool
    """Whether to weight down blocks of high contrast, which would otherwise outvote the rest."""

    def _blocks(self, restored: Array) -> tuple[Array, Array]:
        """Blocks less their means, ``(down, Y, across, X)``, and the cumulant's other factors in each."""
        inner = restored[self.margin : -self.margin, self.margin : -self.margin]
        down, across = (side // self.block_size for side in inner.shape)
        blocks = inner[: down * self.block_size, : across * self.block_size]
        blocks = blocks.reshape(down, self.block_size, across, self.block_size)
        blocks = blocks - blocks.mean(axis=(1, 3), keepdims=True)
        squares = blocks * blocks
        variance = squares.mean(axis=(1, 3), keepdims=True)
        factors = squares - variance if self.order == 3 else blocks * (squares - 3 * variance)
        typical = variance.mean()
        if typical > 0:
            local = variance + VARIANCE_FLOOR * typical if self.balanced else typical
            factors /= (local * typical) ** (self.order / 4)
        return blocks, factors

    def strength(self, restored: Array) -> Array:
        """Each block's skew or kurtosis, signed so that their mean is positive: what the iteration raises."""
        blocks, factors = self._blocks(restored)
        values = (blocks * factors).mean(axis=(1, 3)).ravel()
        return np.asarray(values * np.sign(values.mean()))

    def with_blurred(self, restored: Array, spectrum: Array, grid: tuple[int, ...]) -> Array:
        """The cross-cumulant of eq. 15 with the image whose transform on `grid` is `spectrum`.

        Lag zero is at ``grid // 2``. The lags are negated, since as printed they give the PSF flipped.
        """
        blocks, factors = self._blocks(restored)
        down, _, across, _ = factors.shape
        # The sum of every block's correlation is one correlation of the blocks laid side by side.
        mosaic = factors.reshape(down * self.block_size, across * self.block_size)
        lags = fourier.inverse(spectrum * fourier.forward(mosaic, grid).conj(), grid)
        # Eq. 15 divides by the scene's own cumulant, of which only the sign matters.
        sign = 1 if np.vdot(blocks, factors) >= 0 else -1
        return np.roll(sign * lags, [side // 2 - self.margin for side in grid], axis=(0, 1))
