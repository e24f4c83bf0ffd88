"""Images of a few evenly spaced grey levels, and linear filters that restore them.

This is what the two constant-modulus methods, `cma-fir` and `cma-recursive`, share. It serves images such as
codes and test patterns, and is of no use for photos.

In *level units* the levels are the odd or even integers from ``1 - count`` to ``count - 1``.
"""

from unblur.numerics.levels._adaptation import adapt
from unblur.numerics.levels._fitting import Fit, Patches
from unblur.numerics.levels._quantiser import Levels
from unblur.numerics.levels._survey import Survey

__all__ = ["Fit", "Levels", "Patches", "Survey", "adapt"]
