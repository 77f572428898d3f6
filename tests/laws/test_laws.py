"""The laws against the chain, and the papers' special cases against the general law."""

import copy
import json

import networkx as nx
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import mcpoll as mp
from mcpoll import laws

from ..commands import EXAMPLES, run
from ..gallery import FEATURES, random_model
from ..reference import cases, model, solved

Exp = mp.Exponential


def e2(mean):
    return mp.Erlang(mean, 2)


@pytest.mark.parametrize("row", cases("models"))
def test_check_passes_and_can_fail(row):
    solution = solved(row["id"])
    report = mp.check(solution)
    assert report.ok, report
    assert all(abs(r.difference) <= 1e-7 * max(abs(r.expected), 1e-3) for r in report.rows)
    lossless = not any(queue.capacity for queue in solution.model.queues)
    assert lossless == any("conservation" in r.law for r in report.rows) == ("work decomposition" not in report.skipped)
    wrong = copy.copy(solution)
    wrong.mean_wait = 1.01 * solution.mean_wait
    assert not mp.check(wrong).ok


@settings(max_examples=60)
@given(st.integers(0, 10**6))
def test_check_on_random_models(seed):
    queues = 1 + seed % 3
    system = random_model(seed, queues, (0.1, 0.6 if queues < 3 else 0.2), features=FEATURES)
    report = mp.check(mp.solve(system, "chain", tol=1e-7))
    assert report.rows
    assert report.ok, report


def model_a(discipline, joint=()):
    queues = [mp.Queue(0.1, Exp(1), discipline), mp.Queue(0.15, e2(0.5), "gated")]
    return mp.Model(queues, mp.Cyclic([Exp(0.2), e2(0.4)]), joint)


def model_t(disciplines, routing, joint=()):
    services = [Exp(1), e2(0.5), mp.Hyperexponential(0.8, 2)]
    return mp.Model(
        [mp.Queue(*keys) for keys in zip([0.15, 0.1, 0.06], services, disciplines, strict=True)], routing, joint
    )


MARKOV = model_t(
    ["exhaustive", "gated", "1-limited"],
    mp.Markov(
        [[0.1, 0.6, 0.3], [0.2, 0.2, 0.6], [0.7, 0.2, 0.1]],
        [[Exp(0.1), e2(0.3), 0.2], [Exp(0.25), 0.05, e2(0.15)], [Exp(0.2), Exp(0.35), 0.1]],
    ),
)


@pytest.mark.parametrize(
    ("system", "rhs"),
    [
        (model_a(mp.BinomialGated(0.6)), 0.16248106),
        (model_a("semi_exhaustive", [mp.JointArrival(0.03, [2, 1])]), 0.27562653),
        (MARKOV, 0.21893300),
        (MARKOV.replace(joint_arrivals=[mp.JointArrival(0.02, [1, 0, 2])]), 0.38590353),
    ],
)
def test_known_right_hand_sides(system, rhs):
    assert laws.pseudoconservation(system).rhs == pytest.approx(rhs, abs=1e-8)


def test_the_terms_of_the_cyclic_law():
    law, cycle = laws.pseudoconservation(model_a("1-limited")), 0.6 / 0.825
    assert_allclose(law.weights, [0.1 * (1 - 0.1 * cycle), 0.075])
    assert law.terms == pytest.approx(
        {
            "no_switching": 0.175 * (0.2 + 0.15 * 0.375) / 1.65,
            "during_switch": 0.175 * (0.08 + 0.24) / 1.2,
            "left_behind": cycle * (0.1**2 + 0.075**2),
            "accumulated": cycle * 0.1 * 0.075 + 0.175 * 0.2 * 0.4 / 0.6,
        }
    )
    assert law.residual(1.02 * mp.solve(model_a("1-limited"), "chain").mean_wait) == pytest.approx(0.02, rel=1e-6)


@pytest.mark.parametrize(
    ("key", "reason"),
    [
        ("k-limited-3", "G served at queue 0"),
        ("stay-3", "rests"),
        ("table-limited-twice", "left behind"),
        ("single-buffers", "buffers"),
    ],
)
def test_what_has_no_formula_is_named(key, reason):
    with pytest.raises(mp.UnsupportedError, match=reason):
        laws.pseudoconservation(model(key))


def test_a_symmetric_ring_of_any_size():
    size, rate = 1000, 0.0004
    ring = mp.Model([mp.Queue(rate, Exp(1), "1-limited", count=size)], mp.Cyclic(0.2))
    assert laws.symmetric_wait(ring) == pytest.approx((0.8 + 200 * (1 + rate)) / (2 * (0.6 - 200 * rate)))
    with pytest.raises(mp.UnsupportedError, match="alike"):
        laws.symmetric_wait(ring.replace(routing=mp.Cyclic([0.2] * 999 + [0.3])))


def test_the_matrices_and_visits_of_a_table():
    """Groenendijk (1990), examples 5.1 and 5.3, and equation 5.15."""
    system = model_t(["exhaustive", "2-limited", "gated"], mp.Table.star(3, [0.1, 0.2, 0.3, 0.4]))
    h, visits = laws.h_matrix(system), laws.mean_visit_by_position(system)
    assert h.tolist() == [[0, 1, 0, 1], [0, 0, 1, 1], [0, 1, 0, 1], [1, 1, 0, 0]]
    assert laws.z_matrix(system).tolist() == [[0, 1, 0, 0], [1, 0, 1, 1], [0, 0, 0, 1], [1, 1, 1, 0]]
    before = np.array([0.4, 0.1, 0.2, 0.3])
    assert_allclose(visits[::2], (0.15 / 0.85 * ((before + visits) @ h + before))[::2])
    assert_allclose(visits[1::2], system.loads[1:] / (1 - system.load))
    graph = system.routing_graph()
    assert [graph.nodes[p]["queue"] for p, _ in nx.find_cycle(graph, 0)] == [0, 1, 0, 2]


@pytest.mark.parametrize(
    "system", [MARKOV, MARKOV.replace(routing=mp.Markov([[0, 0.3, 0.7], [1, 0, 0], [1, 0, 0]], 0.2))]
)
def test_the_reversed_chain(system):
    chain = laws.routing_chain(system)
    assert_allclose(chain.stationary @ np.array(system.routing.matrix), chain.stationary)
    elsewhere = chain.entrance_times * (1 - np.eye(3))
    assert_allclose(chain.entrance_times, 1 + chain.reversed @ elsewhere)
    assert_allclose(chain.interdeparture_times(), chain.interdeparture_times(by_lemma=False))
    assert_allclose(
        np.diag(chain.interdeparture_times()), mp.solve(system, "chain")._details.mean_cycles_and_visits()[0]
    )


def test_a_known_interdeparture_time():
    assert laws.routing_chain(MARKOV).interdeparture_times()[0, 1] == pytest.approx(0.5183599, abs=1e-7)


@pytest.mark.parametrize(("hub", "sign"), [("exhaustive", -1), ("gated", 1)])
def test_star_against_cycle(hub, sign):
    """Groenendijk (1990), equations 5.50 and 5.51; the cycle has the same total switch-over time."""
    size, r = 6, 0.1
    queues = [mp.Queue(0.2, Exp(1), hub), mp.Queue(0.05, e2(1), "1-limited", count=size - 1)]
    gain = laws.compare_with_cyclic(mp.Model(queues, mp.Table.star(size, r)), 2 * (size - 1) * r / size)
    assert -gain.rhs == pytest.approx((size - 2) * r * 0.2 * (1 + sign * 0.2) / 0.55)
    assert gain.workload is None


def test_scan_against_cycle():
    """Groenendijk (1990), equations 5.52 and 5.53."""
    size, r, load = 7, 0.3, 0.7
    scan = mp.Model([mp.Queue(0.1, Exp(1), "exhaustive", count=size)], mp.Table.scan(size, r))
    factor = load * r * (size - 1) / (6 * (1 - load) * (size - load))
    assert laws.compare_with_cyclic(scan).workload == pytest.approx(factor * (size + 1))
    assert -laws.compare_with_cyclic(scan, 2 * r).workload == pytest.approx(
        load * r / 2 + factor * (2 * size - 3 * load - 1)
    )


@pytest.mark.parametrize(("discipline", "spare"), [("gated", 0.7), ("1-limited", 0.7 - 3 * 0.1 * 0.3)])
def test_random_against_cycle(discipline, spare):
    """Boxma and Weststrate (1989), equations 5.37 and 5.38."""
    system = mp.Model([mp.Queue(0.1, e2(1), discipline, count=3)], mp.Random([1 / 3] * 3, Exp(0.3)))
    loss = laws.compare_with_cyclic(system)
    assert [loss.mean_wait, loss.workload] == pytest.approx([0.3 / spare, 0.3 * 0.3 / spare])
    assert_allclose(mp.solve(system, "chain").mean_wait, laws.symmetric_wait(system), rtol=1e-7)


def test_the_check_command():
    status, out, _ = run("check", EXAMPLES / "three_queues.toml")
    assert status == 0
    assert "skipped conservation: it does not take switch-over times" in out
    assert json.loads(run("check", EXAMPLES / "threshold.json", "--json")[1])["ok"] is True


def test_a_law_refuses_what_is_not_the_solution_of_its_model():
    table = mp.Model([mp.Queue(0.1, 1, "1-limited", count=2)], mp.Table([0, 1, 0], 0.5))
    for call in (lambda: laws.work_decomposition(table, 1), lambda: laws.fuhrmann_cooper(table, 0, 0.5)):
        with pytest.raises(mp.ModelError, match="solution: must be a Solution"):
            call()
    other = mp.solve(table.scaled(0.5), tol=1e-3)
    for law in (laws.pseudoconservation, laws.mean_visit_by_position):
        with pytest.raises(mp.ModelError, match="solution: must be a Solution"):
            law(table, table)
        with pytest.raises(mp.ModelError, match="solution of another model"):
            law(table, other)
