"""Refuse, before it is made, an array that memory cannot hold."""

import math

from unblur import _limits
from unblur._errors import UnblurError


def check_fits_in_memory(shape: tuple[int, ...], needed: float, cure: str) -> None:
    """Refuse an array past the stated limit, or one whose `needed` bytes are not free."""
    claim = f"{' x '.join(map(str, shape))} pixels"
    if math.prod(shape) > _limits.MAX_PIXELS:
        raise UnblurError(f"{claim} are over the limit of {_limits.MAX_PIXELS:,} held in memory. {cure}")
    if needed > (free := _limits.available_memory()):
        raise UnblurError(
            f"{claim} need {needed / 1e9:.3g} GB, "
            f"over the limit of {free / 1e9:.3g} GB of free memory. {cure}"
        )
