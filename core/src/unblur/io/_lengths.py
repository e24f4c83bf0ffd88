"""Physical pixel sizes, in micrometres."""

import math
from collections.abc import Mapping
from typing import Any

# fmt: off
_MICROMETRES = {
    "pm": 1e-6, "picometer": 1e-6,
    "å": 1e-4, "angstrom": 1e-4, r"\u00c5": 1e-4,
    "nm": 1e-3, "nanometer": 1e-3,
    "um": 1.0, "\N{GREEK SMALL LETTER MU}m": 1.0, r"\u00b5m": 1.0, "micron": 1.0, "micrometer": 1.0,
    "mm": 1e3, "millimeter": 1e3,
    "cm": 1e4, "centimeter": 1e4,
    "m": 1e6, "meter": 1e6,
}
# fmt: on


def positive(value: Any) -> float | None:
    """A number from a header, or None if it is absent or makes no sense as a size."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return None
    return number if 0 < number < math.inf else None


def micrometres(value: Any, unit: object) -> float | None:
    """A length from a header, or None if it is no length (its unit is "pixel", say)."""
    factor = _MICROMETRES.get(str(unit).strip().casefold().removesuffix("s").replace("metre", "meter"))
    number = positive(value)
    # Twelve digits shed the rounding error of the product: 110 nm is 0.11, not 0.11000000000000001.
    return float(f"{number * factor:.12g}") if number and factor else None


def spacing_of(axes: str, sizes: Mapping[str, float | None]) -> tuple[float, ...] | None:
    """`Image.spacing`, if the size along every spatial axis is known."""
    spatial = [sizes.get(axis) for axis in axes if axis in "ZYX"]
    return tuple(filter(None, spatial)) if all(spatial) else None


def known(sizes: Mapping[str, float | None]) -> dict[str, float]:
    """The sizes that a file states. They are kept as metadata, since `Image.spacing` is all or nothing."""
    return {axis: size for axis, size in sizes.items() if size}
