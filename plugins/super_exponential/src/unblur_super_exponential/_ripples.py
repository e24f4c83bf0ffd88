"""The score of a PSF: how much of the ripple in the image's log spectrum it leaves unexplained.

A scene's log spectrum is smooth along each ray, and so is a Gaussian blur's. Any other blur leaves ripples.
"""

import numpy as np

from unblur.numerics import Array, fourier
from unblur_super_exponential import _spectrum

# A disc's rings are followed this far below the strongest gradients.
_DEPTH = 1e-5
# Two correlation lengths that between them can mimic any other.
_CORNERS = (0.05, 0.4)
# The Hann window of a block fades a lag like a Gaussian whose sigma is the block's side over this.
_WINDOW_SIGMAS = 3.7
# No real blur has perfect zeros, so even the shortest ripples keep only this part of their depth.
_CONTRAST = 0.98
_FREQUENCIES_BY_TERM = 3
# More would go on to fit the scene's own irregularities.
_FIT_ITERATIONS = 30
# A tap beside the PSF starts at this part of its neighbours, for one at zero could never grow.
_SEED = 0.02


class Ripples:
    """The usable frequencies of a power spectrum, and the smooth shapes that the scene may have there."""

    def __init__(self, power: Array, noise: float, *, axial: bool = True) -> None:
        """An `axial` scene may have a recursion along each axis, as a wall has."""
        self.grid = (len(power), len(power))
        self.used = _spectrum.usable(power, noise, _DEPTH)
        self.down, self.across = (
            f[self.used] for f in np.broadcast_arrays(*_spectrum.frequencies(self.grid))
        )
        weights = np.hypot(self.down, self.across) ** -0.5
        self._weights = weights / (np.linalg.norm(weights) or 1)
        self._log_power = np.log(power[self.used] - noise**2)
        terms = [
            *_spectrum.blur_terms(self.grid)[:, self.used],
            *(
                term[self.used]
                for corner in _CORNERS
                for term in _spectrum.scene_terms(corner, self.grid)[: None if axial else 1]
            ),
            *(_spectrum.rays(np.arctan2(self.down, self.across)) == np.arange(_spectrum.DIRECTIONS)[:, None]),
        ]
        self._smooth = np.array(terms) * self._weights
        self._solver = np.linalg.pinv(self._smooth @ self._smooth.T, hermitian=True) @ self._smooth
        lags = np.hypot(*np.ix_(*[np.fft.fftfreq(len(power), 1 / len(power))] * 2))
        self._fading = self.contrast(lags) + (1 - _CONTRAST) * np.exp(-(lags**2) / 8)

    @property
    def are_measurable(self) -> bool:
        """Whether there are clearly more frequencies than the scene alone could explain."""
        return len(self.down) > _FREQUENCIES_BY_TERM * len(self._smooth)

    def contrast(self, lag: Array | float) -> Array:
        """What the measured spectrum keeps of the ripple from two taps so far apart."""
        return np.asarray(_CONTRAST * np.exp(-0.5 * (_WINDOW_SIGMAS * lag / self.grid[0]) ** 2))

    def blur_power(self, taps: Array) -> Array:
        """The squared transfer function, as it would be measured."""
        return np.maximum(self._windowed(abs(fourier.forward(taps.astype(float), self.grid)) ** 2), 1e-12)

    def residual(self, blur_power: Array | float) -> Array:
        """At each used frequency, weighted so that its sum of squares is a variance."""
        error = self._weights * (self._log_power - np.log(blur_power))
        return np.asarray(error - (self._solver @ error) @ self._smooth)

    def cost(self, blur_power: Array | float) -> float:
        """The variance left in the log spectrum by a blur with this power at the used frequencies."""
        return float(np.sum(self.residual(blur_power) ** 2))

    def cost_of(self, taps: Array) -> float:
        return self.cost(self.blur_power(taps)[self.used])

    def cepstrum(self) -> Array:
        """That of the ripples, with lag zero at the centre. Even motion leaves a pit at its two ends' lag."""
        return np.fft.fftshift(fourier.inverse(self._laid_out(self.residual(1) * self._weights), self.grid))

    def fitted(self, taps: Array) -> Array:
        """The non-negative PSF near `taps` whose cost is least. Its roots are the unknowns."""
        from scipy import ndimage, optimize

        # The transform of a real array counts each column twice, but for the first.
        shares = np.where(self.across == 0, 1, 0.5)

        def cost_and_slope(roots: Array) -> tuple[float, Array]:
            transfer = fourier.forward(roots.reshape(taps.shape) ** 2, self.grid)
            power = np.maximum(self._windowed(abs(transfer) ** 2)[self.used], 1e-12)
            residual = self.residual(power)
            by_power = self._windowed(self._laid_out(-2 * residual * self._weights * shares / power))
            by_tap = 2 * np.prod(self.grid) * fourier.inverse(by_power * transfer, self.grid)
            return float(residual @ residual), 2 * roots * by_tap[: len(taps), : taps.shape[1]].ravel()

        start = np.sqrt(taps + _SEED * abs(ndimage.uniform_filter(taps, 3)), dtype=float).ravel()
        limit = {"maxiter": _FIT_ITERATIONS}
        roots = optimize.minimize(cost_and_slope, start, jac=True, method="L-BFGS-B", options=limit).x
        return np.asarray(roots.reshape(taps.shape) ** 2 / (roots @ roots))

    def _laid_out(self, values: Array) -> Array:
        spectrum = np.zeros(self.used.shape)
        spectrum[self.used] = values
        return spectrum

    def _windowed(self, spectrum: Array) -> Array:
        return np.asarray(
            fourier.forward(fourier.inverse(spectrum, self.grid) * self._fading, self.grid).real
        )
