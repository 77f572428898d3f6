"""The choice of method, and what happens when none can reach tol."""

import contextlib
import json
import os
import pickle
import signal
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcpoll as mp

from .. import reference
from ..commands import EXAMPLES, run

TWELVE = reference.rows("groenendijk1990_ch7")["7.5-5b-rho0.8"]


def near_the_limit():
    model = reference.model("exhaustive-1-limited")
    return model.scaled(0.9995 * mp.stability(model).max_scale)


@pytest.mark.parametrize(
    ("model", "tol", "method"),
    [
        (reference.model("scan"), 1e-8, "branching"),
        (reference.model("stay-3"), 1e-8, "chain"),
        (near_the_limit(), 1e-6, "matrix_analytic"),
        (
            mp.Model([mp.Queue(0.01 * (1 + i % 3), 1, "1-limited") for i in range(10)], mp.Cyclic(0.1)),
            1e-4,
            "power_series",
        ),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_it_picks_the_cheapest_and_says_why(model, tol, method):
    solution = mp.solve(model, tol=tol)
    assert (solution.method, solution.converged) == (method, True)
    assert solution.info["auto"]["reason"].startswith(method)
    assert "reached" in solution.info["auto"]["methods"][method]


def test_what_the_method_lacks_comes_from_the_chain():
    solution, chain = mp.solve(reference.model("markov-branching")), reference.solved("markov-branching")
    assert solution.method == "branching"
    assert_allclose(solution.p_empty_at_poll, chain.p_empty_at_poll)
    assert_allclose(solution.joint().cov(), chain.joint().cov())
    assert "work decomposition" in mp.check(solution).skipped  # it would test the chain, not this solution


def test_out_of_reach_it_returns_the_best_there_is():
    with pytest.warns(mp.AccuracyWarning, match="reached a relative error"):
        solution = mp.solve(mp.Model.from_dict(TWELVE["model"]), time_limit=4)
    expected, noise = (np.array(TWELVE["reference"][key]) for key in ("mean_wait", "mean_wait_se"))
    assert not solution.converged
    assert (abs(solution.mean_wait - expected) <= 2 * solution.error * expected + 4 * noise).all()
    assert solution.error.max() < 0.2


def test_only_simulation_takes_this_timer():
    model = mp.Model([mp.Queue(0.3, mp.Lognormal(1, 0.5), mp.Timer(2), count=2)], mp.Cyclic(0.1))
    solution = mp.solve(model, tol=0.02)
    assert solution.method == "simulation" and solution.info["confidence"] == 0.975


@pytest.mark.parametrize("method", ["branching", "matrix_analytic", "power_series", "simulation", "auto"])
def test_solutions_can_be_pickled(method):
    solution = mp.solve(reference.model("exhaustive-gated"), method, tol=0.02)
    copy = pickle.loads(pickle.dumps(solution))
    assert copy.to_dict() == solution.to_dict()
    assert copy.queue_length(0).pmf(0) == solution.queue_length(0).pmf(0)


@pytest.mark.parametrize("method", ["chain", "power_series", "simulation"])
def test_ctrl_c_stops_a_run_that_shows_progress(method):
    program = f"""
import signal, mcpoll as mp
signal.signal(signal.SIGINT, signal.default_int_handler)
model = mp.Model([mp.Queue(0.05 * (1 + i), 1, "1-limited") for i in range(5)], mp.Cyclic(0.1))
mp.solve(model, {method!r}, tol=1e-12, time_limit=None, progress=True)"""
    threads = os.environ | {"NUMBA_NUM_THREADS": "2"}
    with subprocess.Popen([sys.executable, "-c", program], stderr=subprocess.PIPE, text=True, env=threads) as run:
        try:
            assert any(line.startswith(method) for line in run.stderr)
            run.send_signal(signal.SIGINT)
            assert "KeyboardInterrupt" in run.communicate(timeout=60)[1]
        finally:
            run.kill()


def test_a_symmetric_model_is_exact_at_any_load():
    model = mp.Model([mp.Queue(0.2, mp.Exponential(1), "1-limited", count=4)], mp.Cyclic(0.2))
    solution = mp.solve(model, time_limit=20)
    assert solution.converged
    assert_allclose(solution.mean_wait, mp.laws.symmetric_wait(model), rtol=1e-8)


@pytest.mark.parametrize("order", [[0, 1, 1, 0], [0, 1, 0]])
def test_a_resting_server_that_nothing_moves(order):
    model = mp.Model([mp.Queue(rate, mp.Exponential(1), "exhaustive") for rate in (0.3, 0)], mp.Table(order, 0))
    assert mp.solve(model).mean_wait[0] == pytest.approx(0.3 / 0.7)


def test_a_queue_that_is_never_polled_has_no_cycle():
    model = mp.Model([mp.Queue(rate, 1, "exhaustive") for rate in (0.3, 0)], mp.Cyclic(0.2), idle="stay")
    with pytest.raises(mp.UnsupportedError, match="no cycles"):
        mp.solve(model).cycle(1)


def test_a_cheap_method_that_falls_short_gives_way(monkeypatch):
    monkeypatch.setattr("mcpoll.engines.chain.predicted_seconds", lambda model, budget: 0.01)
    queues = [mp.Queue(0.2, mp.Lognormal(1, 25), "1-limited"), mp.Queue(0.3, mp.Gamma(1, 30), "exhaustive")]
    solution = mp.solve(mp.Model(queues, mp.Cyclic(0.1)), tol=1e-4, memory_limit=1e6)
    assert solution.converged and "reached" in solution.info["auto"]["methods"]["chain"]
    assert mp.check(solution).ok


def everyday(key):
    row = reference.rows("everyday")[key]
    return mp.Model.from_dict(row["model"]), {name: np.array(values) for name, values in row["simulated"].items()}


@pytest.mark.parametrize("key", ["crossing-4", "five-limited"])
def test_everyday_systems_have_means_and_percentiles(key):
    model, known = everyday(key)
    solution, queue = mp.solve(model, tol=0.01), len(model.queues) - 1
    assert (
        abs(solution.mean_wait - known["mean_wait"])
        < 1.5 * solution.error * solution.mean_wait + 3 * known["mean_wait_se"]
    ).all()
    wait, t = solution.wait(queue), known["t"][queue]
    assert abs(wait.sf(t) - known["wait_sf"][queue]) < 1.5 * wait.sf_error(t) + 3 * known["wait_sf_se"][queue]
    assert wait.sf_error(t) < 0.1 * wait.sf(t) and wait.method in ("chain", "simulation")
    assert wait.mean() == pytest.approx(solution.mean_wait[queue], rel=0.01)


def test_where_the_series_wins_percentiles_are_simulated_and_moments_are_its_own(monkeypatch):
    monkeypatch.setattr("mcpoll.engines.chain.solving.cost._MOST_QUEUES", 5)
    model = mp.Model([mp.Queue(0.01 * (1 + i % 3), 1, "1-limited") for i in range(6)], mp.Cyclic(0.5))
    solution, series = (mp.solve(model, method, tol=1e-4) for method in ("auto", "power_series"))
    sojourn, witness = solution.sojourn(0), mp.simulate(model, 2_000_000, seed=5).sojourn(0)
    assert (solution.method, sojourn.method, solution.queue_length(0).method) == (
        "power_series",
        "simulation",
        "power_series",
    )
    assert sojourn.ppf(0.99) == pytest.approx(witness.ppf(0.99), rel=0.03)
    assert sojourn.moment(2) == pytest.approx(series.sojourn(0).moment(2), rel=1e-4)
    assert pickle.loads(pickle.dumps(sojourn)).ppf(0.9) == sojourn.ppf(0.9)


def test_a_loose_tol_does_not_spoil_the_percentiles():
    wait = mp.solve(reference.model("exhaustive-1-limited"), tol=0.01).wait(1)
    assert wait.ppf(0.999) == pytest.approx(reference.solved("exhaustive-1-limited").wait(1).ppf(0.999), rel=2e-3)


def test_without_a_tol_it_settles_for_less_and_says_how_to_get_more(tmp_path, monkeypatch):
    monkeypatch.setattr("mcpoll.engines.auto.SETTLE_FOR", 0.02)
    monkeypatch.setattr("mcpoll.engines.auto._SHORTEST_TRIAL", 0.1)
    monkeypatch.setattr("mcpoll.engines.auto._LONGEST_TRIAL", 0.1)
    model = everyday("access-32")[0]
    with pytest.warns(mp.AccuracyWarning, match="no tol was given.*give a tol"):
        solution = mp.solve(model)
    assert not solution.converged and solution.error.max() <= 0.02 and solution.tol == 1e-8
    with pytest.warns(mp.AccuracyWarning):
        causes = [
            mp.sweep([model], store=tmp_path / "s", time_limit=2, **tol)[0].info["stopped_by"]
            for tol in ({}, {"tol": 1e-8}, {})
        ]
    assert causes == [solution.info["stopped_by"], "time_limit", "time_limit"]


def test_the_command_line_tells_a_tol_from_none(monkeypatch):
    requests, solve = [], mp.solving.Request.solve
    monkeypatch.setattr(
        "mcpoll.solving.Request.solve", lambda self, *a, **k: requests.append(self) or solve(self, *a, **k)
    )
    for flags in ([], ["--tol", "1e-8", "--plain"]):
        assert run("solve", EXAMPLES / "alternating.toml", *flags)[0] == 0
    assert [(request.may_settle, request.control_variates) for request in requests] == [(True, True), (False, False)]


def test_ctrl_c_on_the_command_line_prints_the_best_so_far(tmp_path, monkeypatch):
    (tmp_path / "model.json").write_text(json.dumps(everyday("line-6")[0].to_dict()))
    monkeypatch.setattr("mcpoll.engines.choice.METHODS", {})  # the exact ones would try for long
    lines = []

    def report(line):
        lines.append(line)
        if (
            line.startswith("simulation")
            and "error" in line
            and not any("error" in old for old in lines[:-1] if old.startswith("simulation"))
        ):
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr("mcpoll.solving.reporter", lambda show: contextlib.nullcontext(report))
    usual = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        status, out, err = run("solve", tmp_path / "model.json", "--tol", "2e-5", "--json")
    finally:
        signal.signal(signal.SIGINT, usual)
    assert status == 130 and "Ctrl-C" in err
    assert_allclose(json.loads(out)["mean_wait"], everyday("line-6")[1]["mean_wait"], rtol=0.05)


def test_the_warning_names_the_true_reason():
    solution = mp.solve(reference.model("scan"))
    solution.converged, solution.info["stopped_by"] = False, "time_limit"
    for solution.info["seconds"], words in ((40, "next step would not have fitted"), (118, "stopped by time_limit")):
        with pytest.warns(mp.AccuracyWarning, match=words):
            mp.solving.warned_if_short(solution)


@pytest.mark.parametrize("method", ["auto", "branching", "chain"])
def test_a_load_near_underflow_is_solved_or_refused(method):
    model = mp.Model([mp.Queue(1e-200, 1, "exhaustive", count=2)], mp.Cyclic(0.3))
    if method == "auto":
        assert mp.solve(model).mean_wait == pytest.approx([0.3, 0.3])
    else:
        with pytest.raises(mp.UnsupportedError, match="cannot resolve a load"):
            mp.solve(model, method)
