"""Joining the steps of parts into those of a whole."""

import threading
import time

import numpy as np
import pytest

from unblur import Step, progress
from unblur.progress import drain, relay, together, within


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


def counting(value, costs, pause=0.0):
    psf = np.zeros(1)
    for number, cost in enumerate(costs, 1):
        time.sleep(pause)
        psf[0] = cost
        yield Step(done=number / len(costs), cost=cost, psf=psf)
    return value


def endless(started, closed):
    try:
        while True:
            started.set()
            time.sleep(0.005)
            yield Step(done=0)
    finally:
        closed.set()


@pytest.mark.parametrize("cores", [1, 2, 8])
@pytest.mark.parametrize("pauses", [(0, 0.01), (0.01, 0)])
def test_together_keeps_the_order_and_the_first_works_steps_whatever_the_timing(cores, pauses, monkeypatch):
    monkeypatch.setattr(progress, "CORES", cores)
    works = [counting("a", [3, 2, 1], pauses[0]), counting("b", [9, 8], pauses[1]), counting("c", [])]
    seen = []
    assert drain(together(works), seen.append) == ["a", "b", "c"]
    assert [(step.cost, step.psf[0]) for step in seen if step.cost is not None] == [(3, 3), (2, 2), (1, 1)]
    done = [step.done for step in seen]
    assert done == sorted(done)
    assert (done[-1], seen[-1].psf[0]) == (1, 1)


def test_together_with_no_work_gives_no_value():
    assert drain(together([])) == []


def test_together_ticks_with_the_mean_while_works_are_silent_side_by_side(monkeypatch):
    monkeypatch.setattr(progress, "CORES", 2)
    released, ticks = threading.Event(), []

    def silent(done):
        yield Step(done=done)
        yield Step(done=0)
        return released.wait(10)

    def watch(step):
        ticks.append(step.done)
        if ticks.count(0.5) == 5:
            released.set()

    assert drain(together([silent(0.25), silent(0.75)]), watch) == [True, True]


@pytest.mark.parametrize("fails", [False, True])
def test_closing_together_or_an_exception_in_one_work_stops_the_others(fails, monkeypatch):
    monkeypatch.setattr(progress, "CORES", 2)
    started, closed = threading.Event(), threading.Event()

    def failing():
        started.wait(10)
        yield Step(done=0)
        raise KeyError("broken")

    if fails:
        with pytest.raises(KeyError, match="broken"):
            drain(together([endless(started, closed), failing()]))
    else:
        work = together([endless(started, closed)])
        next(work)
        assert started.wait(10)
        work.close()
    assert closed.wait(10)
