"""Fitting a PSF to one view by variational Bayes. docs/methods/sparse.md has the equations."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, ndimage

from unblur.numerics import Array, fourier
from unblur.numerics.borders import crop, pad_smoothly
from unblur.numerics.psf import normalise
from unblur_sparse import _loops
from unblur_sparse._psf_step import newton_step, toll
from unblur_sparse._pyramid import View
from unblur_sparse._windows import spectrum_of, taps_of

_f32 = np.float32
# Keeps the weights finite where the scene is exactly flat.
_LEAST_VARIANCE = 1e-3
# Unknown pixels move past their prediction by this factor, which settles them sooner.
_RELAXATION = 1.7


@dataclass(frozen=True, kw_only=True)
class Model:
    ink: float = 0.6
    variance: float = 0.7
    spread: float = 1.3
    debias: float = 0.0
    phase_boost: float = 2.0
    softness: float = 0.0
    om: float = 0.5
    d: float = 0.0
    toll: float = 3.0
    t2: float = 0.0
    faint: float = 0.15
    step: float = 1.1
    momentum: float = 0.6
    edge: float = 0.8
    sat: float = 0.5
    inner: int = 2
    first: int = 4
    w0: float = 10.0
    barrier: float = 1.0
    hp: float = 0.5
    jb: float = 0
    nz: float = 1.0


class Fit:
    """A PSF and the belief about the sharp scene that goes with it."""

    def __init__(self, view: View, psf: Array, model: Model, window: Sequence[int] | None = None) -> None:
        """Fits that are to be compared share a `window`, so that they trust the same pixels."""
        self.psf = self._last_psf = psf
        self._view, self._model = view, model
        window = np.maximum(psf.shape if window is None else window, 5).tolist()
        self._grid = fourier.fast_shape(np.add(view.image.shape, window))
        self._blurred = pad_smoothly(view.image, self._grid)
        self._spectrum = fft.rfft2(self._blurred)
        self._unknown = np.full(self._grid, _RELAXATION, _f32)
        crop(self._unknown, view.image.shape)[...] *= False if view.unknown is None else view.unknown
        self._trusted = np.zeros(self._grid, _f32)
        crop(self._trusted, view.image.shape)[...] = _trust(view, window, model)
        self._count = float(self._trusted.sum()) + 1
        self._slopes = fourier.gradient_power(self._grid)
        self._slopes[0, 0] = 1e-6
        softness = 0 if view.is_page else model.softness
        self._softness = (1 + softness * model.om / (self._slopes + model.om)) / (1 + softness)
        self._colour = self._slopes * (1 + model.d) / (self._slopes + model.d)
        self._ink = model.ink if view.is_page else 0.0
        # The sharp gradients are about 1 / sum(psf**2) times as strong as the blurred ones.
        self._weights = model.w0 * float(np.sum(psf**2)) * np.array([1 - self._ink, self._ink], _f32)
        self._next_weights = self._weights
        self._duals = np.zeros((3, *self._grid), _f32)
        self._pull: Array | None = None
        self._turns = 0

    def step(self, tolerance: float) -> None:
        """Update the scene and then the PSF, taking misfits of the size `tolerance` for noise."""
        model = self._model
        if not self._turns:
            self.settle(tolerance, model.first - model.inner)
        weights = self._weights
        self._update_scene(tolerance, model.inner)
        edges = fft.rfft2(_loops.trusted_laplacian(self._scene, self._trusted))
        unreal = 1 - self._view.noise**2 / self._noise_power(tolerance)
        slope, curvature = _loops.slope_and_curvature(
            self._transfer,
            self._predicted - self._spectrum,
            edges,
            self._variance,
            self._precision,
            self._slopes,
            self._softness,
            *weights,
            *map(_f32, (self._count, model.spread, model.debias * unreal, model.phase_boost)),
        )
        if self._ink and model.hp:
            hp = self._slopes / (self._slopes + model.hp)
            slope *= hp
            curvature *= hp
        slope = taps_of(slope, self._grid, self.psf.shape)
        curvature = taps_of(curvature, self._grid, [2 * side - 1 for side in self.psf.shape])
        # One tap's standard error is 1 / sqrt(curvature), so the toll is in standard errors.
        h0 = max(curvature.max(), 0)
        slope += (model.toll * np.sqrt(h0) + model.t2 * h0 * np.sum(self.psf**2)) * toll(self.psf, model.faint)
        stepped = newton_step(self.psf, slope, curvature / model.step)
        momentum = model.momentum if self._turns else 0
        self.psf, self._last_psf = normalise(stepped + momentum * (stepped - self._last_psf)), stepped
        if self._turns % 2:
            self._fill_unknown()
        self._turns += 1

    @property
    def result(self) -> Array:
        """The PSF without the momentum's lead."""
        return self._last_psf

    def settle(self, tolerance: float, rounds: int) -> None:
        """Update the scene alone."""
        for turn in range(rounds):
            self._update_scene(tolerance, 1)
            if turn % 2:
                self._fill_unknown()

    def energy(self) -> float:
        """The variational free energy, in nats a trusted pixel: the lower, the likelier the PSF."""
        misfit = fft.irfft2((self._predicted - self._spectrum) * np.sqrt(self._precision), self._grid)
        gradients = sum((np.roll(self._scene, -1, axis) - self._scene) ** 2 for axis in (0, 1))
        local = misfit**2 + (1 - self._ink) * np.log(gradients + self._variances[0])
        if self._ink:
            local += self._ink * np.log(self._scene**2 + self._variances[1])
            local += self._ink * self._model.jb / self._variances[1] * np.minimum(self._scene, 0) ** 2
        spread = np.abs(self._transfer) ** 2 * self._precision * self._variance - np.log(self._variance)
        return float(np.sum(local * self._trusted) / self._count + spread.mean()) / 2

    def _noise_power(self, tolerance: float) -> float:
        return float(tolerance**2 + (self._model.nz * self._view.noise) ** 2)

    def _update_scene(self, tolerance: float, rounds: int) -> None:
        self._precision = self._colour / self._noise_power(tolerance)
        self._transfer = spectrum_of(self.psf, self._grid) * self._softness
        base, self._variance, *self._variances = _loops.wiener_terms(
            self._transfer, self._spectrum, self._precision, self._slopes, *self._weights
        )
        for turn in range(rounds):
            scene = base if self._pull is None else _loops.pulled(base, self._variance, self._pull)
            self._scene = fft.irfft2(scene, self._grid)
            if turn == rounds - 1:
                self._weights = self._next_weights
            self._pull = fft.rfft2(self._pull_of_prior())
        self._predicted = self._transfer * scene

    def _pull_of_prior(self) -> Array:
        of_gradient, of_pixel = (_f32(self._model.variance * v + _LEAST_VARIANCE) for v in self._variances)
        scene, trusted, (edge_weight, ink_weight) = self._scene, self._trusted, self._weights
        totals = np.zeros(2, _f32)
        pull, totals[0] = _loops.pull_on_gradients(
            scene, self._duals[:2], trusted, of_gradient, _f32(1 - self._ink), edge_weight
        )
        if self._ink:
            totals[1] = _loops.pull_on_ink(
                scene, self._duals[2], trusted, of_pixel, _f32(self._ink), ink_weight, _f32(self._model.barrier), pull
            )
        # The one pixel more in the count holds the old weights, in case no other is trusted.
        self._next_weights = (totals + self._weights) / self._count
        return np.asarray(pull)

    def _fill_unknown(self) -> None:
        self._blurred += self._unknown * (fft.irfft2(self._predicted, self._grid) - self._blurred)
        self._spectrum = fft.rfft2(self._blurred)


def _trust(view: View, window: Sequence[int], model: Model) -> Array:
    """From 0 to 1: how little of a pixel's light fell beyond the border or on unknown pixels."""
    ramps = []
    for side, width in zip(view.image.shape, window, strict=True):
        depth = np.minimum(np.arange(side), np.arange(side)[::-1]) - 1
        ramps.append(np.clip(depth / (model.edge * (width // 2)) - 0.5, 0, 1))
    trust = np.outer(*ramps)
    if view.unknown is not None:
        trust *= ~ndimage.maximum_filter(view.unknown, [int(width // 2 * model.sat) * 2 + 3 for width in window])
    return trust
