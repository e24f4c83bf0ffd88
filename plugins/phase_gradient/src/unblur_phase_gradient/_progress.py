"""Counting work, so that a run is bounded and can report progress without a clock."""

from collections.abc import Generator
from typing import TypeVar

import unblur
from unblur.numerics import Array
from unblur_phase_gradient._problem import Problem

T = TypeVar("T")

# Work is counted in pixels times rounds; ten million take a second or two.
WORK_A_STEP = 300_000
USUAL_WORK = 10_000_000


class Meter:
    """Turns a solver's rounds into steps. How many there will be is not known, so `done` only nears 1."""

    def __init__(self) -> None:
        self.spent = 0
        self._reported = -WORK_A_STEP

    def run(
        self, solver: Generator[Array | None, None, T], problem: Problem, extra_work: int = 0
    ) -> Generator[unblur.Step, None, T]:
        while True:
            try:
                psf = next(solver)
            except StopIteration as stop:
                result: T = stop.value
                return result
            self.spent += problem.blurred.size + extra_work
            if self.spent - self._reported >= WORK_A_STEP:
                self._reported = self.spent
                yield unblur.Step(done=self.spent / (self.spent + USUAL_WORK), psf=psf)
