"""The paper's loop: phase constraint, a step on the amplitude, and projection, for each factor in turn."""

from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from unblur.numerics import Array
from unblur.progress import Work
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._problem import Factors, Problem

Descent = Literal["natural", "plain", "printed", "pointwise"]

# Added to the metric, as a share of its median. Less lets the other factor's zeros throw the step off.
DAMPING = 0.2
# Progress is judged over this many iterations, in which the error must fall to this share.
PATIENCE = 100
PROGRESS = 0.97
# Rounding lets the error fall no further.
CONVERGED = 1e-12


@dataclass(frozen=True, kw_only=True, eq=False)
class Loop:
    """Minimises ``|G - H F|**2 + smoothing * |gradient of F|**2``; the first term is eq. 3."""

    problem: Problem
    phase: Array | None
    """The object's, modulo pi. Without it the steps are plain gradient descent."""
    descent: Descent = "natural"
    smoothing: float = 0.0

    def factors(self, sharp: Array, psf: Array) -> Factors:
        """The pair with its error."""
        problem = self.problem
        spectrum = problem.transform(sharp)
        misfit = problem.invert(problem.spectrum - spectrum * problem.transfer(psf))
        rough = problem.invert(spectrum * np.sqrt(self.smoothing * problem.roughness))
        error = np.sqrt(np.mean(misfit**2 + rough**2)) / problem.peak
        on_object = np.sqrt(np.mean(misfit[problem.support] ** 2))
        return Factors(sharp=sharp, psf=psf, error=float(error), misfit=float(on_object))

    def run(self, sharp: Array, psf: Array, num_iter: int, meter: Meter) -> Work[Factors]:
        """Iterate from a start until nothing improves."""
        problem, blurred = self.problem, self.problem.spectrum
        penalty = self.smoothing * problem.roughness
        step = partial(descend, width=problem.grid[1], descent=self.descent)
        object_axis = psf_axis = None
        if self.phase is not None:
            # G = H F, so the object's phase fixes the PSF's as well.
            object_axis, psf_axis = np.exp(1j * self.phase), np.exp(1j * (np.angle(blurred) - self.phase))
        best = self.factors(sharp, psf)
        transfer = constrain_phase(problem.transfer(psf), psf_axis)
        for number in range(1, num_iter + 1):
            spectrum = constrain_phase(problem.transform(sharp), object_axis)
            transfer = step(transfer, spectrum, blurred, psf_axis)
            taps = problem.project_psf(transfer)
            if taps.any():
                # The product does not fix the two scales; the PSF's is held at 1.
                psf, spectrum = taps / taps.sum(), spectrum * taps.sum()
            transfer = constrain_phase(problem.transfer(psf), psf_axis)
            spectrum = step(spectrum, transfer, blurred, object_axis, penalty=penalty)
            sharp = problem.project_object(problem.invert(spectrum))
            yield from meter.count(problem.blurred.size, psf)
            if number % PATIENCE == 0 or number == num_iter:
                latest = self.factors(sharp, psf)
                finished = not CONVERGED < latest.error < PROGRESS * best.error
                best = min(latest, best, key=lambda factors: factors.error)
                if finished:
                    break
        return best


def constrain_phase(spectrum: Array, axis: Array | None) -> Array:
    """Eq. 2: the same amplitude, at whichever of the phases of ``axis`` and ``-axis`` is nearer."""
    if axis is None:
        return spectrum
    return np.asarray(np.copysign(np.abs(spectrum), (spectrum * axis.conj()).real) * axis)


def descend(
    factor: Array,
    other: Array,
    blurred: Array,
    axis: Array | None,
    *,
    width: int,
    descent: Descent = "natural",
    penalty: Array | float = 0.0,
) -> Array:
    """Eqs. 4 to 8: one step of exact length, on the amplitude if there is an `axis` to keep the phase on.

    The spectra are the halves that a real FFT gives on a grid of this `width`.
    """
    metric = other.real**2 + other.imag**2 + penalty
    direction = downhill = blurred * other.conj() - metric * factor
    if axis is not None:
        # The amplitude grows along `axis` at some frequencies, and against it at the others.
        outwards = np.copysign(1, (factor * axis.conj()).real) * axis
        slope = (downhill * outwards.conj()).real
        direction = natural_gradient(slope, factor, metric, width, descent) * outwards
    # Eq. 8. Most columns stand for their mirror image too.
    counted = direction * np.where(2 * np.arange(factor.shape[1]) % width, 2, 1)
    curvature = np.vdot(counted, metric * direction).real
    if curvature <= 0:
        return factor
    return np.asarray(factor + np.vdot(counted, downhill).real / curvature * direction)


def natural_gradient(slope: Array, factor: Array, metric: Array, width: int, descent: Descent) -> Array:
    """Eq. 5, from the cost's `slope` by the amplitude of a `factor`."""
    if descent == "printed":
        amplitude = whole(np.abs(factor), width)
        return np.asarray(whole(slope, width) @ (amplitude.T @ np.abs(factor)))
    if descent == "pointwise":
        return np.asarray(slope * np.abs(factor) ** 2)
    damping = DAMPING * np.median(metric) + np.finfo(float).eps ** 2 * metric.max() or 1
    return np.asarray(slope / (metric + damping))


def whole(half: Array, width: int) -> Array:
    """A real, even function of frequency, from the half that a real FFT has."""
    return np.hstack([half, np.roll(half[::-1], 1, axis=0)[:, (width - 1) // 2 : 0 : -1]])
