"""The sizes of the region, the blocks and the PSF."""

import math

import unblur
from unblur.numerics import Array, fourier
from unblur_super_exponential._ripples import Ripples
from unblur_super_exponential._shapes import best_shape
from unblur_super_exponential._spectrum import fit_spectrum, noise_level, power_spectrum

# More pixels than this squared add time but little accuracy.
REGION_SIDE = 768
# A PSF of more than a third of the image leaves too few independent pixels.
IMAGE_SIDES_A_PSF = 3
# The window of a spectrum's block narrows the blur; at these sizes, by under 5 % of its variance.
SPECTRUM_SIDE = 96
SPECTRUM_SIDES_A_PSF = 4
# The spread between blocks measures significance, which needs at least this many along each axis.
FEWEST_BLOCKS = 6
# A guessed PSF holds this many standard deviations on each side, with room for a blur that is not smooth.
GUESSED_SIGMAS = 3.5
SMALLEST_GUESS = 15
# Pixels to spare around a disc or a motion, and the side for a blur whose size the spectrum does not tell.
SHAPE_ROOM, IRREGULAR_GUESS = 4, 23


def _largest_psf(image_shape: tuple[int, ...]) -> int:
    return min(image_shape) // IMAGE_SIDES_A_PSF


def guess_psf_size(image: Array) -> tuple[int, ...]:
    """A window for the disc, the motion or the Gaussian that best explains the image's spectrum."""
    power = power_spectrum(image, min(2 * SPECTRUM_SIDE, min(image.shape) // 2))
    noise = noise_level(image, power)
    shape = best_shape(Ripples(power, noise), len(power) // SPECTRUM_SIDES_A_PSF)
    model = fit_spectrum(power, noise)
    side = max(2 * math.ceil(GUESSED_SIGMAS * math.sqrt(model.widest_variance)) + 1, SMALLEST_GUESS)
    if shape is not None:
        side = max(side, len(shape.taps) + SHAPE_ROOM)
    elif not model.is_gaussian:
        side = max(side, IRREGULAR_GUESS)
    return (min(side, (_largest_psf(image.shape) - 1) | 1),) * 2


def working_shape(size: tuple[int, ...], image_shape: tuple[int, ...]) -> tuple[int, ...]:
    """The odd shape, with a middle tap and a ring around it, that holds a PSF of `size`."""
    if max(size) > _largest_psf(image_shape):
        raise unblur.UnblurError(
            f"psf_size {max(size)} is too large: super-exponential works on "
            f"{image_shape[0]}x{image_shape[1]} pixels of this image, "
            f"which allow at most {_largest_psf(image_shape)}. Pass a smaller psf_size."
        )
    return tuple(max(side | 1, 3) for side in size)


def spectrum_side(psf_shape: tuple[int, ...], image_shape: tuple[int, ...]) -> int:
    """The side of the blocks whose spectra are averaged, and of the inverse filter."""
    (wanted,) = fourier.fast_shape([max(SPECTRUM_SIDE, SPECTRUM_SIDES_A_PSF * max(psf_shape))])
    return min(wanted, max(min(image_shape) // 2, 2 * max(psf_shape)))


def block_size(wanted: int, margin: int, image_shape: tuple[int, ...]) -> int:
    """The side of the cumulants' blocks: `wanted`, unless that gives too few."""
    return min(wanted, (min(image_shape) - 2 * margin) // FEWEST_BLOCKS)
