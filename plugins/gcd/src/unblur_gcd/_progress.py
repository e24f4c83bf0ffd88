"""Long computations yield the fraction of their own work that is done."""

from collections.abc import Generator
from typing import TypeAlias, TypeVar

from unblur import Step

T = TypeVar("T")
Work: TypeAlias = Generator[float, None, T]
Shape: TypeAlias = tuple[int, ...]


def within(start: float, end: float, work: Work[T]) -> Work[T]:
    """Run `work` as the part from `start` to `end` of a larger whole."""
    try:
        while True:
            yield start + (end - start) * next(work)
    except StopIteration as stop:
        return stop.value


def as_steps(work: Work[T]) -> Generator[Step, None, T]:
    """Report `work` to the pipeline."""
    done = 0.0
    try:
        while True:
            done = max(done, next(work))
            yield Step(done=done)
    except StopIteration as stop:
        return stop.value
