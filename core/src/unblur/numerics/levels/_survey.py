"""The part of an image that a filter is learnt from, and the checks of the result there."""

import numpy as np

from unblur.numerics import Array
from unblur.numerics.levels._quantiser import CLEAR, UNCLEAR, Levels
from unblur.numerics.regions import busiest_regions

# Enough for a filter of a thousand taps; more would only cost time.
_SURVEYED = (512, 512)
# A colour plane that is correlated this much with the surveyed one shows the same picture.
_SAME_PICTURE = 0.9
# A filter can bring a photo with a sky and a dark subject to nearly this clarity.
_CONVINCING = 0.7


class Survey:
    """The busiest part of ``(samples, Y, X)``, in the colour plane that varies most."""

    def __init__(self, planes: Array) -> None:
        self.region = busiest_regions(planes[np.ptp(planes, axis=(1, 2)).argmax()], _SURVEYED)[0]
        parts = planes[(slice(None), *self.region)].astype(float)
        self._sample = int(parts.std(axis=(1, 2)).argmax())
        part = parts[self._sample]
        self.image: Array = (part - part.mean()) / (part.std() or 1)
        """That part, with zero mean and unit variance."""
        scales = np.mean(parts * self.image, axis=(1, 2))
        self.means: list[float] = parts.mean(axis=(1, 2)).tolist()
        self.scales: list[float] = (scales * (abs(scales) > _SAME_PICTURE * parts.std(axis=(1, 2)))).tolist()
        """Each plane is about ``mean + scale * image`` there. The scale is 0 if it shows something else."""

    def conclude(
        self, restored: Array, known: Levels | int | None, rounded: bool
    ) -> tuple[Levels, list[str]]:
        """The levels of the restored planes, and notes on broken assumptions. `rounded` rounds in place.

        What is `known` may be the number of levels, or the levels themselves in the units of `image`.
        """

        def levels_of(sample: int) -> Levels:
            mean, scale = self.means[sample], self.scales[sample]
            if isinstance(known, Levels) and scale:
                return Levels(known.count, mean + scale * known.middle, abs(scale) * known.unit)
            return Levels.find(
                restored[sample][self.region], known.count if isinstance(known, Levels) else known
            )

        levels = levels_of(self._sample)
        notes = self._notes(restored[self._sample][self.region], levels, isinstance(known, Levels))
        for sample, plane in enumerate(restored if rounded else ()):
            plane[...] = levels_of(sample).round(plane)
        return levels, notes

    @staticmethod
    def kurtosis_note(image: Array) -> str | None:
        """A sentence if the image's kurtosis is too high for a descent on the dispersion."""
        kurtosis = _kurtosis(image)
        # Two standard errors, so that Gaussian noise does not pass by luck.
        if kurtosis < 3 - 2 * np.sqrt(24 / image.size):
            return None
        return (
            f"The image's kurtosis is {kurtosis:.1f}, and this method assumes that it is clearly below 3,"
            " as it is for a few grey levels that are about equally common."
        )

    def _notes(self, restored: Array, levels: Levels, is_sure: bool) -> list[str]:
        clarity = levels.clarity(restored)
        # The assumption is about the sharp image. Blur moves a kurtosis towards 3, but seldom across it.
        doubt = self.kurtosis_note(restored if clarity > CLEAR else self.image)
        notes = [f"{doubt} The result may be wrong."] if doubt else []
        if clarity <= (UNCLEAR if is_sure else _CONVINCING):
            notes.append(
                f"The result does not settle clearly on {levels.count} grey levels, so its PSF cannot be"
                " trusted. There may be other levels, too much noise or a blur that this filter cannot undo."
            )
        return notes


def _kurtosis(image: Array) -> float:
    power = (image - image.mean(dtype=float)) ** 2
    return float(np.mean((power / (power.mean() or 1)) ** 2))
