"""From what the network says of each cell to one verdict. Training runs these same lines on tensors."""

from types import ModuleType
from typing import Any

OUTPUTS = 3
# The network's units, for the gain and the blurredness in decibels and for the PSF's error.
GAIN_UNIT, BLUR_UNIT, ERROR_UNIT = 5.0, 5.0, 0.3
LEAST_GAIN, MOST_GAIN = -8.0, 18.0
"""In decibels. A cell can lose without limit, but one ruined cell should not outweigh all others."""


def pooled_gain(gains: Any, weights: Any, xp: ModuleType) -> Any:
    """The decibels that cells on the last axis gain together. A loss counts for more than an equal gain."""
    left = 10 ** (-gains.clip(LEAST_GAIN, MOST_GAIN) / 10)
    return -10 * xp.log10((weights * left).sum(-1) / weights.sum(-1))
