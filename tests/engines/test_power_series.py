"""The power series against the chain, and its error against the truth."""

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mcpoll as mp
from mcpoll.solvers.acceleration import summed

from .. import reference
from ..gallery import random_model

KINDS = ("exhaustive", "gated", "limited", "gated_limited", "bernoulli")
pytestmark = pytest.mark.filterwarnings("ignore:method 'power_series' reached")


def is_covered(row):
    queues = mp.Model.from_dict(row["model"]).queues
    return row["group"] == "core" and len(queues) > 2 and all(queue.discipline.type in KINDS for queue in queues)


@pytest.mark.parametrize("row", reference.cases("models", where=is_covered))
def test_reference_models(row):
    solution = mp.solve(mp.Model.from_dict(row["model"]), "power_series", tol=1e-6)
    gap = abs(solution.mean_wait / row["exact"]["mean_wait"] - 1)
    assert (gap <= np.minimum(solution.error, 1e-5)).all()
    assert mp.check(solution).ok


@pytest.mark.parametrize("seed", range(1000, 1030))
def test_the_error_is_honest(seed):
    model = random_model(seed, 2, (0.1, 0.9), KINDS)
    chain = mp.solve(model, "chain", tol=1e-10)
    for tol in (1e-2, 1e-5):
        solution = mp.solve(model, "power_series", tol=tol)
        assert (abs(solution.mean_wait / chain.mean_wait - 1) <= solution.error + chain.error).all()


@pytest.mark.parametrize("key", ["mixed-4", "stay-3", "markov-mixed", "gated-limited"])
def test_probabilities_and_moments(key):
    model = reference.model(key).scaled(0.4)
    solution, chain = mp.solve(model, "power_series", tol=1e-9), mp.solve(model, "chain", tol=1e-10)
    assert_allclose(solution.p_empty_at_poll, chain.p_empty_at_poll, atol=1e-7)
    for at in ("time", "poll", "visit_end", "departure"):
        found, exact = (s.queue_length(1, at) for s in (solution, chain))
        assert abs(found.sf(range(30)) - exact.sf(range(30))).max() <= found.error + 1e-9 < 1e-4
        assert found.moment(2) == pytest.approx(exact.moment(2), rel=1e-5)
    for quantity in ("wait", "sojourn"):
        assert_allclose(*([getattr(s, quantity)(0).moment(k) for k in (2, 3)] for s in (solution, chain)), rtol=1e-4)
    joint = solution.joint()
    assert abs(joint.probs - chain.joint().pmf(joint.states)).max() <= joint.error + 1e-9 < 1e-3
    with pytest.raises(mp.UnsupportedError, match="method='chain'"):
        solution.wait(0).sf(1)


def test_coefficients_and_curve_of_a_vacation_queue():
    model = mp.Model([mp.Queue(0.25, mp.Exponential(2), "exhaustive")], mp.Cyclic(0.6))
    curve, loads = mp.solve(model, "power_series").series(), np.array([0, 0.3, 0.99])
    assert_allclose(curve.coefficients[:4, 0], [0.3, 2, 2, 2])  # 0.3 + 2 load / (1 - load)
    assert_allclose(curve.mean_wait(loads)[:, 0], 0.3 + 2 * loads / (1 - loads))
    with pytest.raises(mp.ModelError, match="below 1"):
        curve.mean_wait(1)


def test_one_run_gives_other_loads_and_warns_where_it_cannot():
    model = reference.model("star")
    curve = mp.solve(model, "power_series", tol=1e-4).series()
    exact = mp.solve(model.scaled(0.5), "chain").mean_wait
    assert (abs(curve.mean_wait(model.load / 2) / exact - 1) < curve.error(model.load / 2) + 1e-8).all()
    with pytest.warns(mp.AccuracyWarning, match="may be off"):
        mp.solve(model.scaled(0.01), "power_series").series().mean_wait(0.99 * curve.max_load)


def test_eight_queues():
    row = reference.rows("wang_ring_lans")["4.8-heavy0.18"]
    solution = mp.solve(mp.Model.from_dict(row["model"]), "power_series", tol=1e-4)
    assert solution.converged
    assert (
        abs(solution.mean_wait - row["reference"]["mean_wait"]) < 4 * np.array(row["reference"]["mean_wait_se"])
    ).all()
    assert abs(mp.laws.pseudoconservation(solution.model).residual(solution.mean_wait)) < solution.error.max()


def test_limits_and_refusals():
    model = mp.Model([mp.Queue(0.04, 1, "1-limited", count=11), mp.Queue(0.2, 1, "gated")], mp.Cyclic(0.1))
    with pytest.warns(mp.AccuracyWarning, match="memory_limit"):
        mp.solve(model, "power_series", memory_limit=2e7)
    for bad in (reference.model("batch"), reference.model("binomial")):
        with pytest.raises(mp.UnsupportedError, match="use method="):
            mp.solve(bad, "power_series")
    with pytest.raises(mp.UnsupportedError, match="all moments"):
        mp.solve(mp.Model([mp.Queue(0.1, stats.pareto(3.5), "gated")], mp.Cyclic(1)), "power_series")


def test_a_divergent_series_is_summed():
    value, error = summed(np.array([[0.0], *([-((-4.0) ** k) / k] for k in range(1, 20))]), 0.9)
    assert abs(value[0] - np.log1p(3.6)) <= error[0] < 1e-4


def test_waits_that_settle_early_do_not_vouch_for_the_probabilities():
    model = mp.Model([mp.Queue(0.2, mp.Exponential(1), "1-limited", count=2)], mp.Cyclic(0))
    solution, chain = mp.solve(model, "power_series"), mp.solve(model, "chain")
    assert solution.info["order"] < 10
    assert_allclose(solution.p_empty_at_poll, chain.p_empty_at_poll, atol=1e-6)
    length = pickle.loads(pickle.dumps(solution.queue_length(0)))
    assert_allclose(length.pmf(range(9)), chain.queue_length(0).pmf(range(9)), atol=1e-5)


def test_rough_probabilities_warn():
    model = mp.Model([mp.Queue(0.15, mp.Exponential(1), "1-limited", count=6)], mp.Cyclic(0))
    solution = mp.solve(model, "power_series", memory_limit=1e7)
    assert solution.converged and solution.to_dict()["p_empty_at_poll"] == [None] * 6
    with pytest.warns(mp.AccuracyWarning, match="only right to within"):
        solution.queue_length(0).sf(1)
    with pytest.warns(mp.AccuracyWarning, match="not known"):
        solution.joint().pmf([0] * 6)


def test_the_error_allows_for_a_lognormal_tail():
    queues = [mp.Queue(0.094, mp.Lognormal(10, 1), "exhaustive"), mp.Queue(0.094, mp.Exponential(0.1), "gated")]
    solution = mp.solve(model := mp.Model(queues, mp.Table([0, 1, 0], 0.1)), "power_series")
    assert (abs(solution.mean_wait / mp.solve(model, "branching").mean_wait - 1) <= solution.error).all()
