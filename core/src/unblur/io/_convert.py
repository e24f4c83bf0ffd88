"""Change the type of pixels, and count what that costs."""

import math
from dataclasses import dataclass

import numpy as np

_BLOCK = 2**18  # Values converted at once, so that the temporaries stay small.
_MUCH_CLIPPED = 0.01  # Deconvolution overshoots at a few edges in every picture; below this, say nothing.
MUCH_LIGHT = 0.01
"""A few clipped peaks can hold most of the light. Losing this share of it spoils a measurement."""
_USUAL_WHITES = (1, 255, 4095, 65535)
# A restored picture overshoots its white: nearly all of it by little, and no part by more than a few times.
_BULK_PERCENTILES = (1, 99)
_BULK_OVERSHOOT = 0.25
_PEAK_OVERSHOOT = 3
_DIMMEST_WHITE = 0.25  # Floats that stay below this (a PSF, physical units) are not a picture from 0 to 1.


@dataclass
class Tally:
    """What was seen while converting, summed over pieces."""

    count: int = 0
    clipped: int = 0
    missing: int = 0
    low: float = math.inf
    high: float = -math.inf
    light: float = 0
    """The sum of the values that were rounded, before they were clipped."""
    lost: float = 0
    """How much of that lay above the type's range."""
    floor: float = math.inf
    peak: float = -math.inf

    @property
    def lost_share(self) -> float:
        """Of the light above the darkest value, which a camera's offset does not dilute."""
        above = self.light - self.floor * self.count if self.lost else 0
        return min(self.lost / above, 1) if above > 0 else float(self.lost > 0)

    def add(self, other: "Tally") -> None:
        self.count += other.count
        self.clipped += other.clipped
        self.missing += other.missing
        self.low, self.high = min(self.low, other.low), max(self.high, other.high)
        self.light, self.lost = self.light + other.light, self.lost + other.lost
        self.floor, self.peak = min(self.floor, other.floor), max(self.peak, other.peak)

    def weigh(self, values: np.ndarray, least: float, most: float) -> None:
        """Count the light of values that are about to be clipped to this range."""
        floor, peak = float(values.min()), float(values.max())
        if not math.isfinite(peak - floor):
            return  # Infinity is no amount of light.
        self.floor, self.peak = min(self.floor, max(floor, least)), max(self.peak, peak)
        self.light += float((values if floor >= least else np.maximum(values, least)).sum())
        if peak > most:
            self.lost += float(np.sum(values[values > most] - most))

    def notes(self, dtype: np.dtype) -> list[str]:
        notes = []
        if self.clipped > _MUCH_CLIPPED * self.count or self.lost_share > MUCH_LIGHT:
            light = f", and {100 * self.lost_share:.1f} % of the light was lost" * (
                self.lost_share > MUCH_LIGHT
            )
            share = 100 * self.clipped / self.count
            notes.append(
                f"{share:{'.1f' if share >= 0.1 else '.1g'}} % of the values were clipped to the range of "
                f"{dtype.name}{light}. A floating-point TIFF would keep them."
            )
        if self.missing:
            notes.append(f"{self.missing} NaN values were written as 0, since {dtype.name} has no NaN.")
        return notes


def convert(data: np.ndarray, dtype: np.dtype, tally: Tally, low: float = 0, gain: float = 1) -> np.ndarray:
    """``(data - low) * gain`` in `dtype`: rounded, and clipped to what the type holds."""
    tally.count += data.size
    rescaled = (low, gain) != (0, 1)
    if not rescaled and np.can_cast(data.dtype, dtype):
        return data.astype(dtype, copy=False)
    least, most = _range_of(dtype)
    converted = np.empty(data.shape, dtype)
    flags: list = ["external_loop", "buffered"]
    with np.nditer([data, converted], flags, [["readonly"], ["writeonly"]], buffersize=_BLOCK) as blocks:
        for block, target in blocks:
            for start in range(0, block.size, _BLOCK):
                values = (block[start : start + _BLOCK].astype(np.float64) - low) * gain
                if dtype.kind == "f":
                    outside = np.isfinite(values) & (np.abs(values) > most)
                else:
                    missing = np.isnan(values)
                    tally.missing += int(np.count_nonzero(missing))
                    values = np.rint(np.where(missing, 0, values))
                    tally.weigh(values, least, most)
                    outside = (values < least) | (values > most)
                tally.clipped += int(np.count_nonzero(outside))
                target[start : start + _BLOCK] = np.clip(values, least, most, out=values, where=outside)
    return converted


def _range_of(dtype: np.dtype) -> tuple[float, float]:
    if dtype.kind == "b":
        return 0, 1
    if dtype.kind == "f":
        return float(np.finfo(dtype).min), float(np.finfo(dtype).max)
    limits = np.iinfo(dtype)
    most = float(limits.max)  # For 64 bits this rounds up, to a value that would wrap around.
    return float(limits.min), most if most <= limits.max else math.nextafter(most, 0)


def finite_range(data: np.ndarray) -> tuple[float, float]:
    """The least and the greatest finite value; infinite if there is none."""
    if data.dtype.kind != "f":
        return float(data.min()), float(data.max())
    finite = np.isfinite(data)
    return float(data.min(where=finite, initial=np.inf)), float(data.max(where=finite, initial=-np.inf))


def to_picture(
    data: np.ndarray, has_alpha: bool, types: tuple[str, ...], tally: Tally
) -> tuple[np.ndarray, str]:
    """Fit any values into a format of 8 or 16 bits. Returns them with the words for what was done."""
    colours = data[..., :-1] if has_alpha else data
    black, white = _black_and_white(colours)
    as_counts = black == 0 and white in _USUAL_WHITES[1:] and white <= np.iinfo(types[-1]).max
    dtype = np.dtype(types[0] if black == 0 and white in _USUAL_WHITES[:2] else types[-1])
    full = np.iinfo(dtype).max
    picture = convert(colours, dtype, tally, black, 1 if as_counts else full / (white - black))
    if has_alpha:
        alpha = data[..., -1:]
        opaque = next((white for white in _USUAL_WHITES if finite_range(alpha)[1] <= white), full)
        picture = np.concatenate([picture, convert(alpha, dtype, Tally(), 0, full / opaque)], axis=-1)
    done = "rounded" if as_counts else f"scaled, with {black:.6g} as black and {white:.6g} as white,"
    return picture, f"{done} to {dtype.name}"


def _black_and_white(data: np.ndarray) -> tuple[float, float]:
    """The usual range that the values fill, or else their own."""
    low, high = finite_range(data)
    if low > high or low == high == 0:
        return 0, _USUAL_WHITES[1]
    if data.dtype.kind != "f":
        usual = [white for white in _USUAL_WHITES if low >= 0 and high <= white]
    else:
        sample = data.flat[:: data.size // _BLOCK + 1]
        bulk_low, bulk_high = np.percentile(np.nan_to_num(sample, posinf=high, neginf=low), _BULK_PERCENTILES)
        usual = [
            white
            for white in _USUAL_WHITES
            if bulk_low >= -_BULK_OVERSHOOT * high
            and bulk_high <= (1 + _BULK_OVERSHOOT) * white
            and _DIMMEST_WHITE <= high <= _PEAK_OVERSHOOT * white
        ]
    if usual:
        return 0, usual[0]
    return min(low, 0), high if high > min(low, 0) else 0
