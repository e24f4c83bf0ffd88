"""Passing on the steps of a generator that also returns a value."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import TypeAlias, TypeVar

from unblur._interface import Step

__all__ = ["Work", "drain", "relay", "within"]

T = TypeVar("T")
Report = TypeVar("Report")
Changed = TypeVar("Changed")

Work: TypeAlias = Generator[Step, None, T]
"""``Work[T]`` yields a `Step` now and then, and returns a ``T``. Run it with ``yield from``."""


def relay(
    work: Generator[Report, None, T], change: Callable[[Report], Changed]
) -> Generator[Changed, None, T]:
    """`work`, with `change` applied to all that it yields. Closing this closes `work`.

    `change` may make the steps, so that a solver can yield what it likes.
    """
    with closing(work):
        while True:
            try:
                report = next(work)
            except StopIteration as end:
                outcome: T = end.value
                return outcome
            yield change(report)


def within(work: Work[T], start: float, stop: float) -> Work[T]:
    """`work` as the part from `start` to `stop` of a larger whole."""
    return relay(work, lambda step: replace(step, done=start + (stop - start) * min(max(step.done, 0), 1)))


def drain(work: Generator[Report, None, T], watch: Callable[[Report], object] | None = None) -> T:
    """Run `work` to its end, showing `watch` all that it yields. An exception from `watch` closes `work`."""
    outcomes: list[T] = []

    def keeping_the_outcome() -> Generator[Report, None, None]:
        outcomes.append((yield from work))

    with closing(keeping_the_outcome()) as reports:
        for report in reports:
            if watch is not None:
                watch(report)
    return outcomes[0]
