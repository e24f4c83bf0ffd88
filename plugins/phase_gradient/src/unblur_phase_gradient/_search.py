"""The source of the phase that works: a search over the PSF's taps alone.

The object is the Wiener quotient of the image by the PSF. Under the true PSF it has no light outside
its support and none below zero; what it has there is the leak, and Levenberg-Marquardt steps shrink it.
The loop is written out because scipy's solvers cannot be paused, to report progress or to cancel.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from unblur.numerics import Array, psf
from unblur.progress import Work
from unblur_phase_gradient._centring import centred
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._problem import Problem

# A large Wiener term smooths away the local minima; each smaller one sharpens the last one's answer.
SMOOTHINGS = tuple(3 * 10.0**-power for power in range(2, 15))
STEPS_A_SMOOTHING = 20
# A step, or a smaller Wiener term, that saves less than this share of the leaked energy ends its run.
PROGRESS = 0.01
# The damping starts here, changes by this factor, and is raised this many times before giving up.
FIRST_DAMPING = 1e-3
DAMPING_FACTOR = 5
RETRIES = 8
# The curvature is summed over a sample of the leaking pixels, this many for each tap.
PIXELS_A_TAP = 6
FEWEST_PIXELS = 2000
# With the outline open the PSF can drift. It is moved back, at the cost of up to this share of its taps.
SPARED = 0.03
# The final support is lenient, since a pixel wrongly left out pushes its light onto its neighbours.
LENIENCE = 0.5
# The Wiener term that the noise calls for settles within this many.
DAMPING_ITERATIONS = 2


class Quotient:
    """The Wiener quotient for one PSF, and its leak."""

    def __init__(self, problem: Problem, taps: Array, smoothing: float) -> None:
        self.problem, self.psf, self.smoothing = problem, taps, smoothing
        self.transfer = problem.transfer(taps)
        self.divisor = self.transfer.real**2 + self.transfer.imag**2 + smoothing * problem.roughness
        self.spectrum = problem.spectrum * self.transfer.conj() / self.divisor
        self.image = problem.invert(self.spectrum)
        self.leaked = self.image * (self.image < problem.floor)
        self.leaked_energy = float(np.vdot(self.leaked, self.leaked))
        # A pixel that rises above its floor keeps what it cost there, so that the cost has no jump.
        capped = np.minimum(self.image, problem.floor)
        self.cost = float(np.vdot(capped, capped))

    @property
    def leak(self) -> float:
        """The leak for each pixel of background, as a share of the peak: the quotient's error."""
        outside = max(int(np.count_nonzero(~self.problem.support)), 1)
        return float(np.sqrt(self.leaked_energy / outside) / self.problem.peak)

    def improves_on(self, other: "Quotient") -> bool:
        return other.cost - self.cost > PROGRESS * other.leaked_energy

    def misfit(self) -> float:
        """How far the quotient, less its leak and blurred again, is from the image."""
        kept = self.problem.transform(self.image - self.leaked)
        return float(np.linalg.norm(self.problem.spectrum - kept * self.transfer))

    def damped(self, noise: float) -> "Quotient":
        """With at least Wiener's own term: the noise's power over that of the object's gradient."""
        problem, quotient = self.problem, self
        # The gradient holds noise at first, and less of it each time.
        for _ in range(DAMPING_ITERATIONS):
            gradient = problem.invert(quotient.spectrum * np.sqrt(problem.roughness))[problem.support]
            smoothing = noise**2 / (np.mean(gradient**2) + noise**2 or 1)
            quotient = Quotient(problem, self.psf, smoothing) if smoothing > self.smoothing else self
        return quotient

    def outlined_problem(self) -> Problem:
        """The problem on the support that this quotient shows."""
        problem = self.problem
        is_lit = (self.image >= LENIENCE * problem.least_light) | (problem.floor == 0)
        support = problem.support & is_lit
        return replace(problem, support=support if support.any() else problem.support, least_light=0.0)

    def normal_equations(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The Gauss-Newton curvature and the gradient of the squared leak, for taps that keep their sum."""
        problem, taps = self.problem, self.psf.ravel()
        # The quotient changes by `mirrored * conj(dH) + direct * dH`, so that the derivative
        # by any tap is the sum of the same two images, shifted opposite ways.
        mirrored = problem.spectrum * (self.smoothing * problem.roughness) / self.divisor**2
        direct = -self.spectrum * self.transfer.conj() / self.divisor
        leaked = problem.transform(self.leaked)
        gradient = problem.invert(leaked.conj() * mirrored + leaked * direct.conj())[
            problem.tap_offsets
        ].ravel()

        pixels = np.flatnonzero(self.leaked)
        count = min(len(pixels), max(PIXELS_A_TAP * len(taps), FEWEST_PIXELS))
        rows, columns = np.unravel_index(
            rng.choice(pixels, count, replace=False)[:, None, None], problem.grid
        )
        (down, across), (height, width) = problem.tap_offsets, problem.grid
        jacobian = problem.invert(mirrored)[(rows + down) % height, (columns + across) % width]
        jacobian += problem.invert(direct)[(rows - down) % height, (columns - across) % width]
        jacobian = jacobian.reshape(count, -1)
        jacobian -= (jacobian @ taps)[:, None]
        return jacobian.T @ jacobian * (len(pixels) / count), gradient - gradient @ taps


def _shrink_leak(quotient: Quotient, rng: np.random.Generator) -> Iterator[Quotient]:
    """Towards the nearest minimum over non-negative taps, at one Wiener term. Yields the best so far."""
    yield quotient
    damping = FIRST_DAMPING
    for _ in range(STEPS_A_SMOOTHING):
        if quotient.leaked_energy == 0:
            break
        curvature, gradient = quotient.normal_equations(rng)
        free = (quotient.psf.ravel() > 0) | (gradient < 0)
        curvature = curvature[np.ix_(free, free)]
        ridge = np.eye(len(curvature)) * (curvature.diagonal().mean() or 1)
        for _ in range(RETRIES):
            taps = quotient.psf.flatten()
            taps[free] -= np.linalg.solve(curvature + damping * ridge, gradient[free])
            taps = psf.normalise(taps.reshape(quotient.psf.shape))
            if np.any(quotient.problem.least_light):
                taps, _ = centred(taps, SPARED)
            trial = Quotient(quotient.problem, taps, quotient.smoothing)
            if trial.cost < quotient.cost:
                break
            damping *= DAMPING_FACTOR
            yield quotient
        if not trial.improves_on(quotient):
            break
        quotient, damping = trial, max(damping / DAMPING_FACTOR, FIRST_DAMPING**3)
        yield quotient


def search(problem: Problem, start: Array, rng: np.random.Generator) -> Iterator[Quotient]:
    """From one PSF, lower the Wiener term for as long as the leak falls. Yields the best so far."""
    best = None
    for smoothing in SMOOTHINGS:
        for latest in _shrink_leak(Quotient(problem, start, smoothing), rng):
            yield latest if best is None or latest.improves_on(best) else best
        if best is not None and not latest.improves_on(best):
            return
        best, start = latest, latest.psf


def best_quotient(problem: Problem, taps: Array, meter: Meter) -> Work[Quotient]:
    """The quotient by a fixed PSF, at the Wiener term that leaks least."""
    best = Quotient(problem, taps, SMOOTHINGS[0])
    for smoothing in SMOOTHINGS[1:]:
        yield from meter.count(problem.blurred.size, taps)
        best = min(best, Quotient(problem, taps, smoothing), key=lambda quotient: quotient.cost)
    return best
