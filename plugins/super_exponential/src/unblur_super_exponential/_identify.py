"""The super-exponential iteration, as printed and refined."""

from dataclasses import dataclass, replace

import numpy as np

import unblur
from unblur.numerics import Array, fourier, psf
from unblur.progress import Work
from unblur_super_exponential import _taps
from unblur_super_exponential._cumulants import SIGNIFICANT, Cumulants, significance
from unblur_super_exponential._equaliser import Equaliser

# Whitening spreads the PSF by a few pixels, which its phase needs.
PHASE_MARGIN = 4
# The paper's number of iterations.
ITERATIONS = 8
# A phase that beats zero phase by fewer standard errors than this was fitted to chance.
PLAUSIBLE = 2.5


@dataclass(frozen=True, kw_only=True, eq=False)
class Phase:
    """The phase of the blur's transfer function, at unit magnitude."""

    values: Array
    victory_margin: float
    """By how many standard errors its restoration has more skew or kurtosis than that at zero phase."""


@dataclass(frozen=True, kw_only=True)
class Iteration:
    """Steps (a) to (d) of the paper's section 2.2."""

    equaliser: Equaliser
    cumulants: Cumulants
    shape: tuple[int, ...]
    num_iter: int | None
    symmetric: bool

    def _blur(self, restored: Array, shape: tuple[int, ...]) -> Array:
        lags = self.cumulants.with_blurred(restored, self.equaliser.spectrum, self.equaliser.grid)
        taps = _taps.best_window(lags, shape)
        return _taps.symmetrised(taps) if self.symmetric else taps

    def _step(self, done: float, taps: Array) -> unblur.Step:
        return unblur.Step(done=done, psf=psf.normalise(psf.with_shape(taps, self.shape)))

    def find_psf(self) -> Work[Array]:
        """As printed: the cross-cumulant itself is the PSF."""
        restored, iterations = self.equaliser.unfiltered(), self.num_iter or ITERATIONS
        for number in range(1, iterations + 1):
            taps = psf.normalise(self._blur(restored, self.shape))
            restored = self.equaliser.restore(fourier.transfer_function(taps, self.equaliser.filter_grid))
            yield self._step(number / iterations, taps)
        return taps

    def find_phase(self) -> Work[Phase]:
        """Refined: the cross-cumulant gives only the phase.

        Taps of equal height hold the iteration back, so a phase that shows promise gets twice the iterations.
        """
        starts = self.equaliser.unfiltered(), self.equaliser.at_zero_phase
        blurred, plain = map(self._contrast, starts)
        # A start that is nearly Gaussian gives the iteration nothing to hold on to.
        restored = starts[significance(blurred) < min(SIGNIFICANT, significance(plain))]
        iterations = self.num_iter or 2 * ITERATIONS
        for number in range(1, iterations + 1):
            taps = self._blur(restored, tuple(side + PHASE_MARGIN for side in self.shape))
            values = _taps.phase_of(taps, self.equaliser.filter_grid)
            restored = self.equaliser.restore_with_phase(values)
            yield self._step(number / iterations, taps)
            if number in (self.num_iter or ITERATIONS, iterations):
                phase = Phase(values=values, victory_margin=significance(self._contrast(restored) - plain))
                if phase.victory_margin < PLAUSIBLE:
                    break
        return phase

    def _contrast(self, restored: Array) -> Array:
        """Each block's skew or kurtosis, with the sign that makes their mean positive."""
        contrast = self.cumulants.contrast(restored)
        return np.asarray(contrast * np.sign(contrast.mean()))


def choose_order(equaliser: Equaliser, cumulants: Cumulants) -> int:
    """3, unless the scene's skew is in doubt and its kurtosis is far less so."""
    restored = equaliser.at_zero_phase
    skew, kurtosis = (abs(significance(replace(cumulants, order=n).contrast(restored))) for n in (3, 4))
    return 4 if skew < min(SIGNIFICANT, kurtosis / 2) else 3
