"""The method: its options, and the way from an image to its two factors."""

from typing import Literal

import numpy as np
from pydantic import Field
from scipy import ndimage

import unblur
from unblur.numerics import Array, Mask, psf
from unblur.progress import Work
from unblur_phase_gradient._centring import centred, centring_shift
from unblur_phase_gradient._loop import Loop
from unblur_phase_gradient._meter import Meter
from unblur_phase_gradient._outline import Outline, bounding_box
from unblur_phase_gradient._problem import EXACT, Factors, Problem
from unblur_phase_gradient._retrieval import error_reduction
from unblur_phase_gradient._search import Quotient, best_quotient
from unblur_phase_gradient._starts import exact_factors, settle
from unblur_phase_gradient._supports import Supports

# Every iteration transforms the whole object, so its size has a limit.
LARGEST_SIDE = 768
# The automatic number of iterations, unless they would exceed this work, in pixels times iterations.
MOST_ITERATIONS = 1000
LOOP_WORK = 12_000_000
# From a random start the loop needs a few hundred iterations; with fewer it starts from the search's result.
FEWEST_ITERATIONS_FROM_RANDOM = 300
# So it does if the random start ends with more than this multiple of the search's error.
ACCEPTED_ERROR = 1.05
# Even with the true phase, the loop stalls from a few random starts in a hundred.
STARTS_WITH_KNOWN_PHASE = 4
# Factors explain the image if they miss it by no more than this multiple of the noise, or share of the peak.
NOISE_MISFIT = 1.5
PEAK_MISFIT = 0.008

UNSUITED = (
    "phase-gradient does not suit this image, which is returned unchanged: it needs a bright, sharp-edged "
    "object that lies wholly in the frame, blur included, on a dark background. For a crop of a larger "
    "scene, use another method."
)
TOO_SOFT = (
    "phase-gradient does not suit this image, which is returned unchanged: the outline of what is bright "
    "fades too slowly. Either the object has no sharp edge, or the blur is wider than psf_size or 25 pixels."
)
NO_BLUR = (
    "No blur was found at the object's outline, so the image is returned unchanged. "
    "If that outline is only a frame around a crop, phase-gradient does not suit the image."
)
UNEXPLAINED = (
    "The object and PSF that were found do not explain the image, and cannot be trusted. Check psf_size: "
    "the method does not suit an image unless a whole, sharp-edged object lies on an even, dark background."
)


class PhaseGradientOptions(unblur.Options):
    variant: Literal["refined", "paper"] = Field(
        "refined",
        description="Where the phase comes from: 'paper' is error reduction, and 'refined' a search "
        "over the PSF, which also allows for noise.",
    )
    num_iter: int | None = Field(
        None,
        ge=1,
        description="The most iterations of the loop. Automatic: 1000, or fewer for a large object.",
    )
    descent: Literal["natural", "plain"] = Field(
        "natural", description="'plain' is the baseline: gradient descent with no phase step."
    )
    support: np.ndarray | None = Field(
        None,
        description="Shaped like the image, and non-zero where the sharp object may be. "
        "Automatic: from the blurred outline.",
    )
    phase: np.ndarray | None = Field(
        None,
        description="The sharp image's phase modulo pi, if known: numpy.angle(numpy.fft.fft2(sharp)).",
        json_schema_extra={"advanced": True},
    )


class PhaseGradient(unblur.Deconvolver):
    """Minimises ``|G - H F|**2`` over a non-negative object and PSF of finite support and known phase."""

    name = "phase-gradient"
    summary = "Factors an object on a dark background into its sharp image and the PSF"
    suits = (
        "A sharp-edged object that lies wholly in the frame on a dark background: a planet, a bead, a cell"
    )
    does_not_suit = "A crop of a larger scene, such as an ordinary photo; a PSF over 25 pixels wide"
    reference = (
        "Uchino, Suetake and Sakano, "
        "Blind deconvolution by using phase spectral constraints and natural gradient"
    )
    interface_version = 1
    takes = unblur.Takes(min_side=8)
    Options = PhaseGradientOptions

    def estimate(self, observation: unblur.Observation, options: PhaseGradientOptions) -> unblur.Steps:
        grey, rng, meter = observation.grey, observation.rng, Meter()
        known_phase, support = _checked_phase(options, grey.shape), _checked_support(options, grey.shape)
        yield unblur.Step(done=0)
        outline = Outline.of(grey)
        supports = Supports(outline=outline, psf_size=observation.psf_size, support=support)
        if refusal := _refusal(supports):
            return unblur.Estimate(psf=psf.identity(observation.psf_size or (1, 1)), notes=[refusal])
        _check_size(outline.lit if support is None else outline.lit | support, known_phase)

        if options.variant == "refined" and options.descent == "natural" and known_phase is None:
            quotient = yield from settle(supports, rng, meter)
            problem = quotient.outlined_problem()
            factors = yield from _with_searched_phase(problem, quotient, options, rng, meter)
        else:
            problem, factors = yield from _at_best_size(supports, known_phase, options, rng, meter)

        is_anchored = support is not None or known_phase is not None
        taps, shift = _final_psf(factors.psf, observation.psf_size, is_anchored=is_anchored)
        sharp = ndimage.shift(problem.in_frame(factors.sharp, grey.shape), -shift, order=0)
        tolerance = max(NOISE_MISFIT * outline.noise, PEAK_MISFIT * problem.peak)
        return unblur.Estimate(
            psf=taps,
            image=sharp + outline.background,
            details={
                "psf_extent": factors.psf.shape,
                "support_pixels": int(problem.support.sum()),
                "ground": outline.background * observation.gain,
                "misfit": factors.misfit * observation.gain,
            },
            notes=[UNEXPLAINED] if factors.misfit > tolerance else [],
        )

    def example(self) -> unblur.Example:
        from unblur_phase_gradient._example import blurred_planet

        return blurred_planet()


def _refusal(supports: Supports) -> str | None:
    """Why the image is best left as it is."""
    if not supports.outline.is_whole_object(supports.psf_size):
        return UNSUITED
    if supports.is_too_soft:
        return TOO_SOFT
    return NO_BLUR if max(supports.measured_size()) == 1 else None


def _final_psf(taps: Array, size: tuple[int, ...] | None, *, is_anchored: bool) -> tuple[Array, Array]:
    """The PSF at the caller's size and its shift: centred, unless the caller has fixed the object's place."""
    if is_anchored:
        return psf.with_shape(taps, size or taps.shape), np.zeros(2, int)
    roomy = tuple(taps.shape + 2 * np.abs(centring_shift(taps)))
    return centred(psf.with_shape(taps, size or roomy), spared=EXACT)


def _iterations(options: PhaseGradientOptions, problem: Problem) -> int:
    return options.num_iter or min(MOST_ITERATIONS, LOOP_WORK // problem.blurred.size)


def _from_random_start(loop: Loop, iterations: int, rng: np.random.Generator, meter: Meter) -> Work[Factors]:
    problem = loop.problem
    return loop.run(problem.random_object(rng), problem.random_psf(rng), iterations, meter)


def _with_searched_phase(
    problem: Problem,
    quotient: Quotient,
    options: PhaseGradientOptions,
    rng: np.random.Generator,
    meter: Meter,
) -> Work[Factors]:
    iterations = _iterations(options, problem)
    loop = Loop(problem=problem, phase=np.angle(quotient.spectrum), smoothing=quotient.smoothing)
    searched = loop.factors(problem.project_object(quotient.image), quotient.psf)
    if iterations >= FEWEST_ITERATIONS_FROM_RANDOM:
        factors = yield from _from_random_start(loop, iterations, rng, meter)
        if factors.error <= max(ACCEPTED_ERROR * searched.error, EXACT**2):
            return factors
    return (yield from loop.run(searched.sharp, searched.psf, iterations, meter))


def _at_best_size(
    supports: Supports,
    phase: Array | None,
    options: PhaseGradientOptions,
    rng: np.random.Generator,
    meter: Meter,
) -> Work[tuple[Problem, Factors]]:
    """The loop at the caller's PSF size or, if that was only an upper bound, at the measured one."""
    sizes = [supports.stated_size()]
    can_be_exact = phase is not None and supports.outline.may_be_exact
    if supports.psf_size is None:
        # The edges give the size only to a pixel or so; exact factors confirm it.
        exact = yield from exact_factors(supports, rng, meter)
        sizes = sizes if exact is None else [exact.psf.shape]
    elif can_be_exact:
        sizes.append(tuple(map(min, sizes[0], supports.measured_size())))
    found = []
    for size in dict.fromkeys(sizes):
        problem = supports.fixed_problem(size, whole_frame=phase is not None)
        for _ in range(STARTS_WITH_KNOWN_PHASE if can_be_exact else 1):
            factors = yield from _without_search(problem, phase, options, rng, meter)
            found.append((problem, factors))
            if factors.error < EXACT:
                return problem, factors
    return min(found, key=lambda pair: pair[1].error)


def _without_search(
    problem: Problem,
    phase: Array | None,
    options: PhaseGradientOptions,
    rng: np.random.Generator,
    meter: Meter,
) -> Work[Factors]:
    """The loop alone: with the caller's phase, with that of error reduction, or with none."""
    iterations = _iterations(options, problem)
    if phase is None and options.descent == "natural":
        phase = yield from error_reduction(problem, iterations, rng, meter)
    factors = yield from _from_random_start(Loop(problem=problem, phase=phase), iterations, rng, meter)
    if options.variant == "refined" and phase is not None and factors.error > EXACT:
        smoothing = (yield from best_quotient(problem, factors.psf, meter)).smoothing
        loop = Loop(problem=problem, phase=phase, smoothing=smoothing)
        factors = yield from _from_random_start(loop, iterations, rng, meter)
    return factors


def _checked_array(name: str, array: Array, shape: tuple[int, ...]) -> Array:
    if array.shape != shape:
        raise unblur.UnblurError(f"`{name}` has shape {array.shape}; it must have the image's, {shape}.")
    if array.dtype.kind not in "buif" or not np.isfinite(array).all():
        raise unblur.UnblurError(f"`{name}` must hold finite real numbers.")
    return array


def _checked_phase(options: PhaseGradientOptions, shape: tuple[int, ...]) -> Array | None:
    """The half of the caller's phase that a real FFT has."""
    if options.phase is None:
        return None
    if options.descent == "plain":
        raise unblur.UnblurError("descent='plain' has no phase step: leave out either it or `phase`.")
    half = (shape[0], shape[1] // 2 + 1)
    phase = _checked_array("phase", options.phase, half if options.phase.shape == half else shape)
    return phase[:, : half[1]].astype(float)


def _checked_support(options: PhaseGradientOptions, shape: tuple[int, ...]) -> Mask | None:
    if options.support is None:
        return None
    support: Mask = _checked_array("support", options.support, shape) != 0
    if not support.any() or support.all():
        raise unblur.UnblurError(
            "`support` must be non-zero on the object and zero on the background around it."
        )
    return support


def _check_size(lit: Mask, phase: Array | None) -> None:
    height, width = lit[bounding_box(lit)].shape if phase is None else lit.shape
    if height * width > LARGEST_SIDE**2:
        raise unblur.UnblurError(
            f"phase-gradient would work on {height}x{width} pixels, "
            f"above its limit of {LARGEST_SIDE}x{LARGEST_SIDE}. "
            "Give a `region` around one whole object, or use another method."
        )
