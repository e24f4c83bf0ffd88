"""Counting work, so that a run is bounded and can report progress without a clock."""

from collections.abc import Iterator

import unblur
from unblur.numerics import Array

# Work is counted in pixels times iterations; ten million take a second or two.
WORK_A_STEP = 300_000
USUAL_WORK = 10_000_000


class Meter:
    """Turns a solver's iterations into steps. How many there will be is not known, so `done` only nears 1."""

    def __init__(self) -> None:
        self.spent = 0
        self._reported = -WORK_A_STEP

    def count(self, work: int, psf: Array | None) -> Iterator[unblur.Step]:
        """Add to the work done, and yield a step if one is due."""
        self.spent += work
        if self.spent - self._reported >= WORK_A_STEP:
            self._reported = self.spent
            yield unblur.Step(done=self.spent / (self.spent + USUAL_WORK), psf=psf)
