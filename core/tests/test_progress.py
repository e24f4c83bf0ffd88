"""Joining the steps of parts into those of a whole."""

import pytest

from unblur import Step
from unblur.progress import drain, relay, within


def test_a_part_is_placed_in_the_whole_and_keeps_its_cost_and_value():
    def part():
        yield from (Step(done=done, cost=7) for done in (0, 0.5, 3))
        return "value"

    seen = []
    assert drain(within(part(), 0.5, 0.75), seen.append) == "value"
    assert [(step.done, step.cost) for step in seen] == [(0.5, 7), (0.625, 7), (0.75, 7)]


def test_a_watcher_that_raises_closes_the_innermost_part():
    closed = []

    def solver():
        try:
            yield from (0.1, 0.2)
        finally:
            closed.append(True)

    def cancel(step):
        raise KeyError(step.done)

    innermost = solver()
    with pytest.raises(KeyError, match=r"0\.05"):
        drain(within(relay(innermost, lambda done: Step(done=done)), 0, 0.5), cancel)
    assert closed
