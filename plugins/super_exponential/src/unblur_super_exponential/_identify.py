"""The super-exponential iteration, as printed and refined."""

from collections.abc import Generator
from dataclasses import dataclass, replace

import numpy as np

import unblur
from unblur.numerics import Array, fourier, psf
from unblur_super_exponential import _taps
from unblur_super_exponential._cumulants import SIGNIFICANT, Cumulants, significance
from unblur_super_exponential._equaliser import Equaliser

# Whitening spreads the PSF by a few pixels, which its phase needs.
PHASE_MARGIN = 4


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """Steps (a) to (d) of the paper's section 2.2."""

    equaliser: Equaliser
    cumulants: Cumulants
    shape: tuple[int, ...]
    num_iter: int
    symmetric: bool

    def _blur(self, restored: Array, shape: tuple[int, ...]) -> Array:
        lags = self.cumulants.with_blurred(restored, self.equaliser.spectrum, self.equaliser.grid)
        taps = _taps.best_window(lags, shape)
        return _taps.symmetrised(taps) if self.symmetric else taps

    def _step(self, number: int, taps: Array) -> unblur.Step:
        return unblur.Step(done=(number + 1) / self.num_iter, psf=psf.normalise(psf.with_shape(taps, self.shape)))

    def find_psf(self) -> Generator[unblur.Step, None, Array]:
        """As printed: the cross-cumulant itself is the PSF."""
        restored = self.equaliser.unfiltered()
        for number in range(self.num_iter):
            taps = psf.normalise(self._blur(restored, self.shape))
            restored = self.equaliser.restore(fourier.transfer_function(taps, self.equaliser.filter_grid))
            yield self._step(number, taps)
        return taps

    def find_phase(self) -> Generator[unblur.Step, None, Array | None]:
        """Refined: the cross-cumulant gives only the phase. `None` if it does no better than zero phase."""
        restored = self.equaliser.unfiltered()
        for number in range(self.num_iter):
            taps = self._blur(restored, tuple(side + PHASE_MARGIN for side in self.shape))
            phase = _taps.phase_of(taps, self.equaliser.filter_grid)
            restored = self.equaliser.restore_with_phase(phase)
            yield self._step(number, taps)
        found, plain = map(self.cumulants.contrast, (restored, self.equaliser.restore_with_phase(np.ones(1))))
        gain = found * np.sign(found.mean()) - plain * np.sign(plain.mean())
        return phase if significance(gain) > SIGNIFICANT else None


def choose_order(equaliser: Equaliser, cumulants: Cumulants) -> int:
    """3, unless the scene's skew is in doubt and its kurtosis is far less so."""
    restored = equaliser.restore_with_phase(np.ones(1))
    skew, kurtosis = (abs(significance(replace(cumulants, order=n).contrast(restored))) for n in (3, 4))
    return 4 if skew < min(SIGNIFICANT, kurtosis / 2) else 3
