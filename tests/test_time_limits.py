"""Long work gives way to the deadline. Each of these calls would run for many seconds without it.

How punctually they end is measured in `bench/`.
"""

import math
from concurrent.futures import Executor, Future

import numpy as np
import pytest

import mcpoll as mp
from mcpoll import deadline
from mcpoll.statespace import compile_clock


@pytest.fixture
def clock(monkeypatch):
    """A list whose only entry is the time."""
    now = [0.0]
    monkeypatch.setattr(compile_clock, "now", lambda: now[0])
    return now


@pytest.fixture
def hurried(monkeypatch):
    """Time passes twenty times as fast."""
    real = compile_clock.now
    monkeypatch.setattr(compile_clock, "now", lambda: 20 * real())


def test_the_earlier_of_two_deadlines_holds(clock):
    assert deadline.remaining() == math.inf
    with deadline.within(5), deadline.within(8):
        assert deadline.remaining() == 5
        with deadline.within(2):
            clock[0] = 2.5
            assert deadline.remaining() == -0.5
            deadline.check()
            clock[0] = 3
            with pytest.raises(mp.UnsupportedError, match="time_limit"):
                deadline.check()
        assert deadline.remaining() == 2


def test_an_interruption_brings_every_inner_deadline_forward(clock):
    with deadline.within(math.inf) as outer, deadline.within(100):
        outer.interrupt()
        assert deadline.is_interrupted() and deadline.remaining() == 0
        clock[0] = 1
        with pytest.raises(mp.UnsupportedError):
            deadline.check()


def fast_phases(speed):
    arrivals = mp.MMPP([[-speed, speed], [speed, -speed]], [0.2, 0.8])
    return mp.Model([mp.Queue(arrivals=arrivals, service=1, discipline="exhaustive")], mp.Cyclic(0))


@pytest.mark.parametrize("method", ["auto", "simulation"])
def test_a_simulation_stops_within_one_gap_between_arrivals(method, hurried):
    with pytest.raises(mp.UnsupportedError, match="time_limit ran out"):
        mp.solve(fast_phases(1e12), method, time_limit=1)


def test_a_gap_that_is_drawn_in_parts_keeps_its_law():
    """Such fast phases average out, which leaves an M/D/1 queue at load 0.5."""
    solution = mp.simulate(fast_phases(4000), 10_000)
    assert abs(solution.mean_wait[0] / 0.5 - 1) < 1.5 * solution.error[0] < 0.2


def test_the_first_truncation_of_a_long_table_is_given_up(hurried):
    queues = [mp.Queue(0.1, 1, discipline) for discipline in ("1-limited", "gated", "exhaustive")]
    with pytest.raises(mp.UnsupportedError, match="time_limit ran out"):
        mp.solve(mp.Model(queues, mp.Table([k * k % 7 % 3 for k in range(5000)], 0.01)), "chain", time_limit=1)


def test_an_unfinished_policy_has_an_infinite_error(hurried):
    model = mp.Model([mp.Queue(0.3, 1, "1-limited", count=2)], mp.Cyclic(100))
    with pytest.warns(mp.AccuracyWarning, match="time_limit"):
        policy = mp.optimal_policy(model, time_limit=1)
    assert policy.error == math.inf and policy.action(0, [3, 0]) == "serve"


def test_a_gradient_leaves_out_the_columns_that_it_has_no_time_for():
    model = mp.Model([mp.Queue(1e-3 + 1e-6 * k, 1, "gated") for k in range(200)], mp.Cyclic(0.01))
    with pytest.warns(mp.AccuracyWarning, match="time_limit ran out"):
        slopes = mp.gradient(model, "rate", time_limit=0.3)
    assert (slopes[:, 0] > 0).all() and np.isnan(slopes[:, -1]).all()


def test_optimize_does_not_wait_for_a_silent_executor():
    class Silent(Executor):
        def submit(self, *job):
            return Future()

    model = mp.Model([mp.Queue(0.1, 1, "gated", count=2)], mp.Cyclic(0.1))
    design = mp.optimize(model, "table", time_limit=0.3, executor=Silent())
    assert design.model == model and "time_limit ended the search" in str(design)
