"""The refined source of the phase: a search over the PSF's taps alone.

The object is the Wiener quotient of the image by the PSF. Under the true PSF it has no light outside
its support and none below zero; what it has there is the leak, and Levenberg-Marquardt steps shrink it.
The loop is written out because scipy's solvers cannot be paused, to report progress or to cancel.
"""

from collections.abc import Generator

import numpy as np

from unblur.numerics import Array, psf
from unblur_phase_gradient._problem import Problem

# A large Wiener term smooths away the local minima; each smaller one sharpens the last one's answer.
SMOOTHINGS = tuple(3 * 10.0**-power for power in range(2, 15))
STEPS_A_SMOOTHING = 20
# A step, or a smaller Wiener term, that leaves more than this share of the leak ends its run.
PROGRESS = 0.995
# The damping starts here, changes by this factor, and is raised this many times before giving up.
FIRST_DAMPING = 1e-3
DAMPING_FACTOR = 5
RETRIES = 8
# The curvature is summed over a sample of the leaking pixels, this many for each tap.
PIXELS_A_TAP = 6
FEWEST_PIXELS = 2000


class Quotient:
    """The Wiener quotient for one PSF, and its leak."""

    def __init__(self, problem: Problem, taps: Array, smoothing: float) -> None:
        self.problem, self.psf, self.smoothing = problem, taps, smoothing
        self.transfer = problem.transfer(taps)
        self.divisor = self.transfer.real**2 + self.transfer.imag**2 + smoothing * problem.roughness
        self.spectrum = problem.spectrum * self.transfer.conj() / self.divisor
        self.image = problem.invert(self.spectrum)
        self.leaked = self.image - problem.project_object(self.image)
        outside = max(np.count_nonzero(~problem.support), 1)
        # The true object is zero there, so this also measures the quotient's error, noise and all.
        self.leak = float(np.linalg.norm(self.leaked) / np.sqrt(outside) / problem.peak)

    def normal_equations(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """The Gauss-Newton curvature and the gradient of the squared leak, for taps that keep their sum."""
        problem, taps = self.problem, self.psf.ravel()
        # The quotient changes by `mirrored * conj(dH) + direct * dH`, so that the derivative
        # by any tap is the sum of the same two images, shifted opposite ways.
        mirrored = problem.spectrum * (self.smoothing * problem.roughness) / self.divisor**2
        direct = -self.spectrum * self.transfer.conj() / self.divisor
        leaked = problem.transform(self.leaked)
        gradient = problem.invert(leaked.conj() * mirrored + leaked * direct.conj())[problem.tap_offsets].ravel()

        pixels = np.flatnonzero(self.leaked)
        count = min(len(pixels), max(PIXELS_A_TAP * len(taps), FEWEST_PIXELS))
        rows, columns = np.unravel_index(rng.choice(pixels, count, replace=False)[:, None, None], problem.grid)
        (down, across), (height, width) = problem.tap_offsets, problem.grid
        jacobian = problem.invert(mirrored)[(rows + down) % height, (columns + across) % width]
        jacobian += problem.invert(direct)[(rows - down) % height, (columns - across) % width]
        jacobian = jacobian.reshape(count, -1)
        jacobian -= (jacobian @ taps)[:, None]
        return jacobian.T @ jacobian * (len(pixels) / count), gradient - gradient @ taps


def _shrink_leak(quotient: Quotient, rng: np.random.Generator) -> Generator[Array, None, Quotient]:
    """The nearest minimum of the leak over non-negative taps, at one Wiener term."""
    damping = FIRST_DAMPING
    for _ in range(STEPS_A_SMOOTHING):
        if quotient.leak == 0:
            break
        curvature, gradient = quotient.normal_equations(rng)
        free = (quotient.psf.ravel() > 0) | (gradient < 0)
        curvature = curvature[np.ix_(free, free)]
        ridge = np.eye(len(curvature)) * (curvature.diagonal().mean() or 1)
        for _ in range(RETRIES):
            taps = quotient.psf.flatten()
            taps[free] -= np.linalg.solve(curvature + damping * ridge, gradient[free])
            trial = Quotient(quotient.problem, psf.normalise(taps.reshape(quotient.psf.shape)), quotient.smoothing)
            yield quotient.psf
            if trial.leak < quotient.leak:
                break
            damping *= DAMPING_FACTOR
        if trial.leak > PROGRESS * quotient.leak:
            break
        quotient, damping = trial, max(damping / DAMPING_FACTOR, FIRST_DAMPING**3)
    return quotient


def search(problem: Problem, rng: np.random.Generator) -> Generator[Array, None, Quotient]:
    """From one random PSF, lower the Wiener term for as long as the leak falls. Yields the PSF so far."""
    # Mostly flat, since a start with deep zeros in its spectrum is soon trapped.
    taps = psf.normalise(problem.random_psf(rng) + 2 / np.prod(problem.psf_shape))
    best = yield from _shrink_leak(Quotient(problem, taps, SMOOTHINGS[0]), rng)
    for smoothing in SMOOTHINGS[1:]:
        latest = yield from _shrink_leak(Quotient(problem, best.psf, smoothing), rng)
        if latest.leak >= PROGRESS * best.leak:
            break
        best = latest
    return best


def best_quotient(problem: Problem, taps: Array) -> Generator[Array, None, Quotient]:
    """The quotient by a fixed PSF, at the Wiener term that leaks least."""
    best = Quotient(problem, taps, SMOOTHINGS[0])
    for smoothing in SMOOTHINGS[1:]:
        yield taps
        best = min(best, Quotient(problem, taps, smoothing), key=lambda quotient: quotient.leak)
    return best
