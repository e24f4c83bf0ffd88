"""Passing on the steps of a generator that also returns a value."""

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import replace
from typing import TypeVar

from unblur._interface import Step

T = TypeVar("T")
Work = Generator[Step, None, T]


def relay(work: Work[T], change: Callable[[Step], Step]) -> Work[T]:
    """`work`, with `change` applied to each step. Closing this closes `work`."""
    with closing(work):
        while True:
            try:
                step = next(work)
            except StopIteration as end:
                outcome: T = end.value
                return outcome
            yield change(step)


def within(work: Work[T], start: float, stop: float) -> Work[T]:
    """`work`, with its progress mapped onto a part of the whole."""
    return relay(work, lambda step: replace(step, done=start + (stop - start) * min(max(step.done, 0), 1)))


def drain(work: Work[T], watch: Callable[[Step], object] | None = None) -> T:
    """Run `work` to its end, showing each step to `watch`."""
    outcomes: list[T] = []

    def keeping_the_outcome() -> Work[None]:
        outcomes.append((yield from work))

    with closing(keeping_the_outcome()) as steps:
        for step in steps:
            if watch is not None:
                watch(step)
    return outcomes[0]
