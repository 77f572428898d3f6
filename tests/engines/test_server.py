"""A server that looks at the queues, wakes at a level, or stays for a fixed time."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mcpoll as mp

from .. import reference
from ..gallery import extended_model

SERVICE = mp.Exponential(1)


def server_cases(where=lambda row: True):
    return reference.cases("systems", where=lambda row: row["group"] == "server" and where(row))


@pytest.mark.parametrize("row", server_cases(lambda row: "exact" in row))
def test_the_chain_matches_an_independent_solver(row):
    reference.assert_as_solved(mp.solve(mp.Model.from_dict(row["model"]), "chain"), row)


@pytest.mark.parametrize("row", server_cases(lambda row: "simulated" in row))
def test_means_and_tails_match_an_independent_simulation(row):
    model = mp.Model.from_dict(row["model"])
    reference.assert_as_simulated(mp.simulate(model, 300_000), row)
    if row["id"] != "fixed-time-constant":
        reference.assert_as_simulated(mp.solve(model, "chain", tol=1e-3), row, queues=[0])


@pytest.mark.parametrize("method", ["auto", "chain"])
def test_three_priority_classes(method):
    model = mp.Model([mp.Queue(0.2, SERVICE, "1-limited", count=3)], mp.Priority(switchover=0))
    assert_allclose(mp.solve(model, method).mean_wait, [0.75, 1.25, 2.5], rtol=1e-8)


def test_the_closed_form_takes_batches_names_and_any_number_of_classes():
    queues = [
        mp.Queue(0.1, 1, "1-limited", "low", batch=2),
        mp.Queue(0.1, SERVICE, "gated", "high", batch=mp.Geometric(1.5)),
    ]
    model = mp.Model(queues, mp.Priority(["high", "low"], 0))
    assert_allclose(mp.solve(model, "closed_form").mean_wait, mp.solve(model, "chain").mean_wait, rtol=1e-8)
    many = mp.solve(mp.Model([mp.Queue(0.9 / 5000, SERVICE, "1-limited", count=5000)], mp.Priority(switchover=0)))
    assert many.converged and many.overall_wait == pytest.approx(0.9 / 0.1)  # as first come, first served


@pytest.mark.parametrize("level", [5, 60])
def test_an_n_policy(level):
    model = mp.Model([mp.Queue(1, mp.Gamma(0.7, 1.44), "exhaustive")], mp.Cyclic(0), wake={"level": level})
    solution = mp.solve(model)
    assert solution.mean_wait[0] == pytest.approx(0.49 * 2.44 / 0.6 + (level - 1) / 2, rel=1e-8)


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("extension", ["looking", "wake", "fixed time"])
def test_each_passage_has_the_mean_that_was_measured_apart(extension, seed):
    solution = mp.solve(extended_model(extension, seed).scaled(0.6), "chain", tol=1e-6)
    for law in (solution.wait(0), solution.visit(0), solution.intervisit(1)):
        assert -law.lst(1e-7j).imag / 1e-7 == pytest.approx(law.mean(), rel=2e-4)
    assert solution.served_per_visit(0).mean() * solution.cycle(0).mean() ** -1 == pytest.approx(
        solution.throughput[0], rel=1e-4
    )


def test_a_time_division_frame_keeps_turning_without_switch_overs():
    station = mp.Queue(per_slot=mp.Discrete([0, 1], [0.8, 0.2]), service=1, discipline=mp.FixedTime(1), count=3)
    model = mp.Model([station], mp.Cyclic(0), slotted=True)
    verdict, solution = mp.stability(model), mp.solve(model)
    assert verdict.exact and verdict.max_scale == pytest.approx(1 / 0.6)
    assert solution.cycle(0).pmf(3) == pytest.approx(1)
    assert_allclose(solution.mean_wait, (3 - 1) / (2 * (1 - 0.6)), rtol=1e-7)


def test_a_fixed_visit_has_an_atom_at_its_length():
    model = mp.Model([mp.Queue(0.2, SERVICE, mp.FixedTime(2))], mp.Cyclic(1))
    exact, simulated = (solution.visit(0) for solution in (mp.solve(model), mp.simulate(model, 200_000)))
    assert_allclose(exact.atoms(3), simulated.atoms(3), atol=0.005)
    assert mp.stability(model).max_scale == pytest.approx(3 / (0.2 * 4))  # three services in a cycle of 1 + 3


def test_stability_is_exact_where_a_condition_is_known_and_bounded_elsewhere():
    def verdict(routing, discipline):
        return mp.stability(mp.Model([mp.Queue(0.2, SERVICE, discipline, count=2)], routing))

    for exact in (verdict(mp.LongestQueue(0), "1-limited"), verdict(mp.Priority(None, 0.5), "gated")):
        assert exact.exact and exact.max_scale == pytest.approx(2.5)
    bounded = verdict(mp.LongestQueue(0.5), "1-limited")
    assert not bounded.exact and (bounded.safe_scale, bounded.max_scale) == pytest.approx((2.5 / 1.5, 2.5))


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"routing": mp.Priority([0, 0], 0)}, "routing.order: must list each of the 2 queues once"),
        ({"routing": mp.Cyclic([[0, 1], [1, 0]])}, "a matrix is for the routings markov"),
        ({"routing": mp.SkipEmpty([[0, 1, 2], [1, 0]])}, r"routing.switchover\[0\]"),
        ({"wake": {"level": 7}}, "wake.level: is never reached"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.Model(**{"queues": [mp.Queue(0.1, 1, "gated", capacity=3, count=2)], "routing": mp.Cyclic(1)} | keys)


def test_a_saturated_queue_may_only_come_last():
    queues = [mp.Queue(0.3, SERVICE, "1-limited"), mp.Queue(service=2, discipline="1-limited", saturated=True)]
    solution = mp.solve(mp.Model(queues, mp.Priority(switchover=0)))
    assert (solution.mean_wait[0], solution.throughput[1]) == pytest.approx((0.3 / 0.7 + 1, 0.35))
    for routing in (mp.Priority([1, 0], 0), mp.LongestQueue(0)):
        with pytest.raises(mp.ModelError, match="for ever"):
            mp.Model(queues, routing)
    assert np.isinf(solution.mean_wait[1])


@pytest.mark.parametrize("rate", [1e-5, 1e-10])
def test_a_level_that_a_rare_queue_must_reach_alone(rate):
    """The buffer is soon full, so the server wakes at the 58th rare arrival."""
    queues = [mp.Queue(1, mp.Exponential(0.5), "exhaustive", capacity=2), mp.Queue(rate, 0.5, "exhaustive")]
    solution = mp.solve(mp.Model(queues, mp.Cyclic(0.1), wake=mp.Wake(60)), "chain", tol=1e-3)
    assert solution.mean_wait[1] == pytest.approx(57 / 2 / rate, rel=1e-3)


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
def test_the_error_counts_a_power_tail_in_a_setup_or_in_any_move():
    time = stats.pareto(2.05, scale=0.1)
    single = mp.Model([mp.Queue(0.5, SERVICE, "exhaustive")], mp.Cyclic(0), wake=mp.Wake(setup=time))
    found, exact = (
        mp.solve(single, "chain", memory_limit=1),
        1 + (2 * time.mean() + time.moment(2) / 2) / (2 + time.mean()),
    )
    assert exact / found.mean_wait[0] - 1 < found.error[0]
    errors = []
    for other in (1, 2):  # mirror images
        moves = [[time if (i, j) == (0, other) else 0.1 for j in range(3)] for i in range(3)]
        queues = [mp.Queue(0.2 * (i in (0, other)), SERVICE, "exhaustive") for i in range(3)]
        errors.append(mp.solve(mp.Model(queues, mp.SkipEmpty(moves)), "chain", memory_limit=1).error[0])
    assert errors[0] == pytest.approx(errors[1], rel=0.1)


def test_unlimited_visits_are_stable_beside_a_buffer_however_long_the_moves():
    queues = [mp.Queue(0.9, SERVICE, "gated"), mp.Queue(0.2, SERVICE, "1-limited", capacity=2)]
    verdict = mp.stability(mp.Model(queues, mp.SkipEmpty(30)))
    assert verdict.exact and verdict.max_scale == pytest.approx(1 / 0.9)
