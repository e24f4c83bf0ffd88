"""The inverse filter of eqs. 22 and 29, and its application to the image."""

import numpy as np
from scipy import ndimage

from unblur.numerics import Array, borders, fourier
from unblur_super_exponential import _taps
from unblur_super_exponential._spectrum import SpectrumModel, above_noise

# Added to the autocorrelation's spectrum, whose peak is 1. With less, the cumulants' errors are blown up.
REGULARISATION = 1e-2
# Pixels over which one border is blended into the other.
PADDING = 16


class Equaliser:
    """An image whose scene has been whitened, and the inverse filters that its autocorrelation allows."""

    def __init__(
        self,
        image: Array,
        power: Array,
        noise: float,
        model: SpectrumModel,
        regularisation: float = REGULARISATION,
    ) -> None:
        self.regularisation = regularisation
        self.shape = image.shape
        self.grid = fourier.fast_shape([side + PADDING for side in image.shape])
        self.filter_grid = (len(power), len(power))
        self.spectrum = fourier.forward(borders.pad_smoothly(image, self.grid), self.grid)
        self.spectrum *= np.sqrt(model.whitening_power(self.grid))
        whitened = power * model.whitening_power(self.filter_grid)
        signal_share = above_noise(power, noise)
        # Whitening lifts the noise, which must not be taken for the peak.
        peak = ndimage.uniform_filter(whitened * signal_share, 3).max() or whitened.max()
        self.autocorrelation = whitened / peak
        self.magnitude = np.sqrt(self.autocorrelation) * signal_share

    def unfiltered(self) -> Array:
        """The whitened image, from which the iteration starts."""
        return borders.crop(fourier.inverse(self.spectrum, self.grid), self.shape)

    def restore(self, transfer: Array) -> Array:
        """The image after the inverse of a blur, normalised so that the result has unit variance."""
        inverse_filter = transfer.conj() / (self.autocorrelation + self.regularisation)
        taps = np.fft.fftshift(fourier.inverse(inverse_filter, self.filter_grid)).astype(np.float32)
        filtered = self.spectrum * fourier.transfer_function(taps, self.grid)
        restored = borders.crop(fourier.inverse(filtered, self.grid), self.shape)
        # The root in eq. 29 is the standard deviation of the filter's output.
        return np.asarray(restored / (restored.std() or 1))

    def with_phase_of(self, taps: Array) -> Array:
        """The transfer function that has the phase of `taps` and the magnitude that eq. 24 implies."""
        return np.asarray(self.magnitude * _taps.phase_of(taps, self.filter_grid))
