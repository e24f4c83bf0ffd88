"""The paper's iteration for a scene whose pixels are not independent: it takes turns with whitening."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

import unblur
from unblur.numerics import Array, fourier, psf
from unblur.progress import Work
from unblur_super_exponential import _taps
from unblur_super_exponential._cumulants import SIGNIFICANT, Cumulants, significance
from unblur_super_exponential._equaliser import Equaliser
from unblur_super_exponential._iteration import iterate
from unblur_super_exponential._ripples import Ripples
from unblur_super_exponential._spectrum import SpectrumModel, fit_spectrum

# A phase that beats zero phase by fewer standard errors than this was fitted to chance.
PLAUSIBLE = 2.5
# Whitening spreads the PSF by a few pixels, which its phase needs.
_PHASE_MARGIN = 4
# With a measured magnitude the inverse can be bolder, and reach a disc's second ring.
_REGULARISATION = 3e-3
# Parts of the peak under which the cumulant, and then the PSF with its phase, hold only their own noise.
_CUMULANT_FLOOR, _PSF_FLOOR = 0.1, 0.05
# Turns between the measured magnitude and non-negative taps, which carry the phase to weak frequencies.
_PROJECTIONS = 3
# Times that the scene is fitted anew under the latest PSF. Each is followed by half the iterations.
_REFITS = 3
# The fourth order is noisier, so its cost must be under this part of the third's.
_WORTH_FOURTH_ORDER = 0.8


@dataclass(frozen=True, kw_only=True, eq=False)
class Found:
    """Where some iterations ended."""

    taps: Array
    cost: float
    misfit: float
    order: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Refinement:
    image: Array
    power: Array
    noise: float
    ripples: Ripples
    cumulants: Cumulants
    shape: tuple[int, ...]
    orders: tuple[int, ...]
    num_iter: int
    symmetric: bool

    def with_white_scene(self, whitening: SpectrumModel) -> Work[tuple[Found, float]]:
        """The paper's assumption, and by how many standard errors its phase beats zero phase.

        Any `whitening` leaves the phase as it is, and lets the cumulants see that of weak frequencies.
        """
        equaliser = Equaliser(self.image, self.power, self.noise, whitening)
        plain, blurred = equaliser.restore(equaliser.magnitude), equaliser.unfiltered()
        cumulants = self._clearest_cumulants(plain)
        baseline = cumulants.strength(plain)
        # A start that is nearly Gaussian gives the iteration nothing to hold on to.
        is_gaussian = significance(cumulants.strength(blurred)) < min(SIGNIFICANT, significance(baseline))
        window = tuple(side + _PHASE_MARGIN for side in self.shape)
        estimates = self._iterate(plain if is_gaussian else blurred, equaliser, cumulants, window, np.asarray)
        # Taps of equal height hold the iteration back, so a phase that shows promise gets a second run.
        for done in (0.5, 1):
            *_, last = itertools.islice(estimates, self.num_iter)
            margin = significance(
                cumulants.strength(equaliser.restore(equaliser.with_phase_of(last))) - baseline
            )
            yield unblur.Step(done=done)
            if margin < PLAUSIBLE:
                break
        ends = [last, self._as_printed(cumulants)] if margin > SIGNIFICANT else [last]
        found = (self._of_white_scene(each, cumulants.order) for each in ends)
        return min(found, key=lambda each: each.misfit), margin

    def at_zero_phase(self, order: int) -> Found:
        """For a white scene whose cumulants of that order found no phase."""
        return self._of_white_scene(np.ones((1, 1)), order)

    def with_correlated_scene(self, first_guess: SpectrumModel) -> Work[Found]:
        """A scene that is fitted blind takes part of the blur, and gives it back as the PSF improves."""
        trials, total = [], len(self.orders) + _REFITS
        for order in self.orders:
            trials.append(self._compactly(np.ones((1, 1)), first_guess, order, self.num_iter))
            yield unblur.Step(done=len(trials) / total, psf=trials[-1].taps)
        found = min(trials, key=lambda trial: trial.cost * (_WORTH_FOURTH_ORDER if trial.order == 3 else 1))
        # An axial scene would keep the parts of the blur that lie along an axis.
        isotropic = Ripples(self.power, self.noise, axial=False)
        for number in range(len(trials) + 1, total + 1):
            taps = isotropic.fitted(found.taps)
            scene = fit_spectrum(self.power, self.noise, self.ripples.blur_power(taps))
            found = self._compactly(taps, scene, found.order, -(-self.num_iter // 2))
            yield unblur.Step(done=number / total, psf=found.taps)
        return found

    def _as_printed(self, cumulants: Cumulants) -> Array:
        """With the magnitude fixed, the iteration can stop at two taps. The paper's own then gets past."""
        equaliser = Equaliser(self.image, self.power, self.noise, SpectrumModel())
        estimates = iterate(
            equaliser.unfiltered(), equaliser, cumulants, self.shape, psf.normalise, symmetric=self.symmetric
        )
        *_, last = itertools.islice(estimates, self.num_iter)
        return last

    def _compactly(self, start: Array, scene: SpectrumModel, order: int, count: int) -> Found:
        equaliser = Equaliser(self.image, self.power, self.noise, scene, _REGULARISATION)

        def compact(cumulant: Array) -> Array:
            """A correlated scene adds a phase of its own, which no compact, non-negative PSF has."""
            taps = np.maximum(cumulant - _CUMULANT_FLOOR * cumulant.max(), 0)
            for _ in range(_PROJECTIONS):
                lags = np.fft.fftshift(fourier.inverse(equaliser.with_phase_of(taps), equaliser.filter_grid))
                taps = psf.with_shape(lags, self.shape)
                taps = np.maximum(taps - _PSF_FLOOR * taps.max(), 0)
            return psf.normalise(taps)

        restored = equaliser.restore(equaliser.with_phase_of(start))
        estimates = self._iterate(
            restored, equaliser, replace(self.cumulants, order=order), self.shape, compact
        )
        *_, last = itertools.islice(estimates, count)
        return self._found(equaliser.with_phase_of(last), order)

    def _iterate(
        self,
        restored: Array,
        equaliser: Equaliser,
        cumulants: Cumulants,
        shape: tuple[int, ...],
        constrain: Callable[[Array], Array],
    ) -> Iterator[Array]:
        """The cumulants give only the phase, for the spectrum's magnitude is far less noisy."""
        return iterate(
            restored, equaliser, cumulants, shape, constrain, symmetric=self.symmetric, phase_only=True
        )

    def _clearest_cumulants(self, restored: Array) -> Cumulants:
        """Those of the first order, unless they are in doubt and the last are far less so."""
        first, last = (replace(self.cumulants, order=self.orders[index]) for index in (0, -1))
        skew, kurtosis = (significance(each.strength(restored)) for each in (first, last))
        return last if skew < min(SIGNIFICANT, kurtosis / 2) else first

    def _of_white_scene(self, cumulant: Array, order: int) -> Found:
        magnitude = np.sqrt(np.maximum(self.power - self.noise**2, 0))
        return self._found(magnitude * _taps.phase_of(cumulant, self.ripples.grid), order)

    def _found(self, transfer: Array, order: int) -> Found:
        taps, misfit = _taps.from_transfer_function(transfer, self.shape)
        return Found(taps=taps, cost=self.ripples.cost_of(taps), misfit=misfit, order=order)
