"""The paper's algorithm: steps (a) to (d) of its section 2.2."""

from collections.abc import Callable, Iterator

from unblur.numerics import Array, fourier
from unblur_super_exponential import _taps
from unblur_super_exponential._cumulants import Cumulants
from unblur_super_exponential._equaliser import Equaliser

# The paper's number of iterations.
ITERATIONS = 8


def iterate(
    restored: Array,
    equaliser: Equaliser,
    cumulants: Cumulants,
    shape: tuple[int, ...],
    constrain: Callable[[Array], Array],
    *,
    symmetric: bool,
    phase_only: bool = False,
) -> Iterator[Array]:
    """The PSF of `shape` after each iteration, without end. Each squares the taps of the combined response.

    The paper starts with the blurred image as `restored`, and its `constrain` only makes the PSF
    non-negative and of unit sum.
    """
    while True:
        # (a) The blur is the cross-cumulant of the restored image and the blurred one: equation 15.
        taps = _taps.best_window(cumulants.with_blurred(restored, equaliser.spectrum, equaliser.grid), shape)
        taps = constrain(_taps.symmetrised(taps) if symmetric else taps)
        yield taps
        # (b) to (d) Its inverse, normalised, restores the image: equations 22 and 29.
        transfer = fourier.transfer_function(taps, equaliser.filter_grid)
        restored = equaliser.restore(equaliser.with_phase_of(taps) if phase_only else transfer)
