"""The laws for a server that looks at the queues, wakes at a level, or stays for a fixed time."""

import copy

import pytest

import mcpoll as mp
from mcpoll import laws
from mcpoll.engines.chain.measuring.measure import Measures
from mcpoll.laws.scope import server_features
from mcpoll.system import System

SERVICE = mp.Exponential(1)
QUEUES = [mp.Queue(0.15, SERVICE, "1-limited"), mp.Queue(0.05, mp.Erlang(0.5, 2), "gated", batch=2)]
FIXED = [QUEUES[0].replace(discipline=mp.FixedTime(2)), QUEUES[1]]
SLOTS = mp.Queue(per_slot=mp.Discrete([0, 1], [0.9, 0.1]), service=1, discipline=mp.FixedTime(2), count=2)
MODELS = {
    "priority": mp.Model(QUEUES, mp.Priority([1, 0], 0)),
    "longest queue": mp.Model(QUEUES, mp.LongestQueue(0)),
    "skipping": mp.Model(QUEUES, mp.SkipEmpty([0.2, 0.4])),
    "level": mp.Model(QUEUES, mp.Cyclic(0), wake={"level": 3}),
    "set-up": mp.Model(QUEUES, mp.Priority(None, 0), wake={"setup": 1}),
    "fixed time": mp.Model(FIXED, mp.Cyclic(0.3)),
    "fixed time alone": mp.Model(FIXED, mp.Cyclic(0)),
    "frame": mp.Model([SLOTS], mp.Cyclic(0), slotted=True),
}


def failed(solution):
    return {row.law for row in mp.check(solution).rows if not row.ok}


@pytest.mark.parametrize("name", MODELS)
def test_what_still_holds_is_applied_and_can_fail_and_the_rest_is_skipped_by_name(name):
    solution = mp.solve(MODELS[name], "chain")
    report, balance = (
        mp.check(solution),
        "conservation" if name in ("priority", "longest queue") else "pseudoconservation",
    )
    assert report.ok, report
    assert {row.law for row in report.rows} == {balance, "Little", "utilisation", "work decomposition"}
    assert all(row.tolerance < 1e-6 for row in report.rows)
    for law in ("symmetric wait", "mean cycle", "mean visit", "mean intervisit", "empty at poll", "Fuhrmann-Cooper"):
        assert server_features(System.of(solution.model))[0].value in report.skipped[law]
    for figure, broken in (("mean_wait", {balance, "Little"}), ("throughput", {"utilisation", "Little"})):
        wrong = copy.copy(solution)
        setattr(wrong, figure, 1.001 * getattr(solution, figure))
        assert failed(wrong) == broken


@pytest.mark.parametrize("name", ["skipping", "level", "set-up", "fixed time"])
def test_a_wrong_measure_of_the_pauses_fails_both_decompositions(name, monkeypatch):
    monkeypatch.setattr(Measures, "while_not_serving", lambda self, queue: self.time / self.duration)
    assert failed(mp.solve(MODELS[name], "chain")) == {"pseudoconservation", "work decomposition"}


def test_the_measured_term_of_an_n_policy_is_half_of_the_level_less_one():
    model = mp.Model([mp.Queue(0.5, SERVICE, "exhaustive")], mp.Cyclic(0), wake={"level": 4})
    assert laws.pseudoconservation(model, mp.solve(model, "chain")).terms["not_serving"] == pytest.approx(1.5)


@pytest.mark.parametrize("name", list(MODELS)[2:])
def test_no_formula_is_offered_for_a_server_that_pauses(name):
    with pytest.raises(mp.UnsupportedError):
        laws.conservation(MODELS[name])
    with pytest.raises(mp.UnsupportedError, match=server_features(System.of(MODELS[name]))[0].value):
        laws.pseudoconservation(MODELS[name])


def test_the_closed_form_meets_kleinrocks_law():
    report = mp.check(mp.solve(MODELS["priority"], "closed_form"))
    assert report.ok and [row.law for row in report.rows] == ["conservation"]


@pytest.mark.parametrize(
    "other", [QUEUES[0].replace(rate=2, capacity=3), mp.Queue(None, 1, "1-limited", saturated=True)]
)
def test_only_flow_balance_is_left_beside_a_full_buffer_or_a_saturated_queue(other):
    report = mp.check(mp.solve(mp.Model([QUEUES[1], other], mp.Priority(None, 0.2)), "chain"))
    assert report.ok and [row.law for row in report.rows] == ["Little", "utilisation"]
