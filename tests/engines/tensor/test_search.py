"""Limits, breakdowns and refusals of the tensor method."""

import pickle

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.deadline import OutOfTime
from mcpoll.engines.tensor import search
from mcpoll.engines.tensor.solving import Train

MODEL = mp.Model([mp.Queue(0.05 + 0.02 * k, 1, "gated") for k in range(5)], mp.Cyclic(0.1))


def gap(solution):
    return np.abs(solution.mean_wait / mp.solve(MODEL, "branching").mean_wait - 1).max()


def with_sweeps(monkeypatch, change):
    """Pass the number and the solutions of each sweep through ``change``."""
    sweep, numbers = Train.sweep, iter(range(100))
    monkeypatch.setattr(Train, "sweep", lambda *arguments: change(next(numbers), sweep(*arguments)))


def raising(error, when):
    def change(number, solutions):
        if when(number):
            raise error
        return solutions

    return change


def test_a_breakdown_is_repaired(monkeypatch):
    with_sweeps(monkeypatch, raising(np.linalg.LinAlgError, lambda number: number == 2))
    solution = mp.solve(MODEL, "tensor", tol=1e-3)
    assert gap(solution) < solution.error.max() < 1e-3


def test_a_method_that_always_breaks_down_refuses(monkeypatch):
    monkeypatch.setattr("mcpoll.engines.tensor.pilot._CUSTOMERS", 20_000)
    with_sweeps(monkeypatch, raising(np.linalg.LinAlgError, lambda number: True))
    with pytest.raises(mp.UnsupportedError, match="broke down"):
        mp.solve(MODEL, "tensor")


def test_a_run_that_drifts_is_given_up_with_a_warning(monkeypatch):
    def drift(number, solutions):
        tilt = 1 + 0.01 * 1.3**number * np.arange(solutions[0].marginals.shape[1])
        return [solutions[0]._replace(marginals=solutions[0].marginals * tilt), *solutions[1:]]

    monkeypatch.setattr(search, "_MOST_REPAIRS", 0)
    monkeypatch.setattr(search, "_MOST_REFINEMENTS", 0)
    with_sweeps(monkeypatch, drift)
    with pytest.warns(mp.AccuracyWarning, match="did not settle|cut-off"):
        assert not mp.solve(MODEL, "tensor", tol=1e-4).converged


@pytest.mark.parametrize("stop, cause", [(OutOfTime, "time_limit"), (MemoryError, "memory_limit")])
def test_a_limit_returns_the_best_sweep_so_far(monkeypatch, capsys, stop, cause):
    with_sweeps(monkeypatch, raising(stop, lambda number: number == 5))
    with pytest.warns(mp.AccuracyWarning):
        solution = mp.solve(MODEL, "tensor", progress=True)
    assert solution.info["stopped_by"] == cause and gap(solution) < solution.error.max() < 1e-2
    assert "simulation" not in capsys.readouterr().err


def test_the_memory_limit_bounds_the_rank():
    with pytest.warns(mp.AccuracyWarning, match="memory_limit"):
        assert mp.solve(MODEL, "tensor", memory_limit=5e6).info["rank"] < 24


def test_a_visit_that_would_not_fit_is_not_built():
    model = mp.Model([mp.Queue(0.002, 1, "gated", batch=100), mp.Queue(0.2, 1, "exhaustive")], mp.Cyclic(0.1))
    with pytest.raises(mp.UnsupportedError, match="memory"):
        mp.solve(model, "tensor", tol=1e-3, memory_limit=2e8)


def test_the_cores_do_not_change_the_answer(monkeypatch):
    alone = mp.solve(MODEL, "tensor", tol=1e-3)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    monkeypatch.setattr("mcpoll.engines.tensor.solving.joining._WORTH_THREADS", 0)
    shared = pickle.loads(pickle.dumps(mp.solve(MODEL, "tensor", tol=1e-3)))
    np.testing.assert_allclose(shared.mean_wait, alone.mean_wait, rtol=1e-9)
    assert shared.queue_length(0).mean() == pytest.approx(alone.mean_length[0])


BURSTS = mp.Queue(arrivals=mp.Renewal(mp.Erlang(5, 2)), service=1, discipline="gated")
PLAIN = mp.Queue(0.1, 1, "gated")


@pytest.mark.parametrize(
    "model, cause",
    [
        (mp.Model([PLAIN, PLAIN], mp.Random([0.5, 0.5], 0.1)), "Markov or random routing"),
        (mp.Model([PLAIN, mp.Queue(0.1, 1, mp.Threshold(0, 2))], mp.Cyclic(0.1)), "threshold"),
        (mp.Model([PLAIN, PLAIN.replace(rate=0)], mp.Cyclic(0.1)), "no arrivals"),
        (mp.Model([PLAIN, PLAIN], mp.Cyclic(1e-9)), "switch-overs so short"),
        (mp.Model([PLAIN, BURSTS], mp.Cyclic(0.1), idle="stay"), "a resting server with arrivals"),
    ],
)
def test_refusals_name_the_cause_and_a_method_that_works(model, cause):
    with pytest.raises(mp.UnsupportedError, match=f"{cause}.*; use method="):
        mp.solve(model, "tensor")
