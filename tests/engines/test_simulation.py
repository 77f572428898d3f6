"""The simulator against exact solutions, with which it shares no transitions."""

import math
import tracemalloc
from functools import partial

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.engines.budget import Budget
from mcpoll.engines.simulation.loop import records
from mcpoll.engines.simulation.run import Run
from mcpoll.system import System

from .. import reference
from ..gallery import FEATURES, random_model

plain = partial(mp.simulate, control_variates=False)  # the controls share the model's drift with the exact engines
PAIR = mp.Model([mp.Queue(0.3, mp.Exponential(1), "gated"), mp.Queue(0.25, 1, "1-limited")], mp.Cyclic(0.2))


@pytest.mark.parametrize("row", reference.cases("models"))
def test_reference_models(row):
    solution = plain(mp.Model.from_dict(row["model"]), customers=300_000, seed=1)
    assert (abs(solution.mean_wait / row["exact"]["mean_wait"] - 1) < 2.5 * solution.error).all()
    assert solution.error.max() < 0.1
    np.testing.assert_allclose(solution.loss, row["exact"].get("loss", 0), atol=0.01)
    np.testing.assert_allclose(solution.queue_length(0).pmf(range(4)), row["exact"]["length_pmf"][0], atol=0.01)
    assert mp.check(solution).ok


@pytest.mark.parametrize("seed", range(25))
def test_random_models(seed):
    model = random_model(seed, features=FEATURES)
    solution, chain = plain(model, customers=200_000, seed=seed), mp.solve(model, "chain", tol=1e-5)
    assert (abs(solution.mean_wait / chain.mean_wait - 1) < 2.5 * solution.error).all()
    np.testing.assert_allclose(solution.p_empty_at_poll, chain.p_empty_at_poll, atol=0.01)


def test_the_intervals_cover_95_percent():
    exact = mp.solve(PAIR, "chain").mean_wait
    runs = [plain(PAIR, customers=15_000, seed=seed) for seed in range(200)]
    covered = np.mean([abs(run.mean_wait - exact) <= run.error * run.mean_wait for run in runs], axis=0)
    assert ((covered > 0.9) & (covered < 0.99)).all()


def test_the_seed_fixes_the_result_on_any_number_of_cores(monkeypatch):
    monkeypatch.setenv("NUMBA_NUM_THREADS", "2")
    first = mp.simulate(PAIR, customers=50_000, seed=3)
    monkeypatch.setenv("NUMBA_NUM_THREADS", "1")
    again, other = (mp.simulate(PAIR, customers=50_000, seed=seed) for seed in (3, 4))
    assert first.mean_wait.tolist() == again.mean_wait.tolist() != other.mean_wait.tolist()
    assert first.wait(0).ppf(0.9) == again.wait(0).ppf(0.9)
    assert first.info["customers"] == 50_000


@pytest.mark.parametrize("quantity", ["wait", "sojourn", "cycle", "visit", "intervisit", "served_per_visit"])
def test_distributions(quantity):
    found, exact = (getattr(s, quantity)(0) for s in (plain(PAIR, 400_000), mp.solve(PAIR, "chain")))
    points = np.array([0, 0.7, 3.1])
    assert (abs(found.sf(points) - exact.sf(points)) <= 2.5 * found.sf_error(points)).all()
    assert found.ppf(0.99) == pytest.approx(exact.ppf(0.99), rel=0.03)


@pytest.mark.parametrize(("key", "queue"), [("semi-exhaustive", 0), ("binomial", 1), ("threshold-cycling", 0)])
def test_later_arrivals_make_waits_more_variable_than_littles_law_says(key, queue):
    """Here the tagged customer's second moment and the distributional law's differ, and the simulator decides."""
    chain, simulated = (
        mp.solve(reference.model(key), "chain", tol=1e-4),
        plain(reference.model(key), 2_000_000).wait(queue),
    )
    by_little = reference.rows("models")[key]["exact"]["wait_second_moment"][queue]
    assert simulated.moment(2) == pytest.approx(chain.wait(queue).moment(2), rel=0.03)
    assert key == "semi-exhaustive" or simulated.moment(2) > 1.07 * by_little


def test_it_runs_to_tol():
    solution = mp.solve(PAIR, "simulation", tol=0.01, control_variates=False)
    assert solution.converged and 0.004 < solution.error.max() <= 0.01


def test_limits_and_short_runs_warn():
    with pytest.warns(mp.AccuracyWarning, match="time_limit"):
        assert not mp.simulate(PAIR, customers=10**12, time_limit=0.1).converged
    with pytest.warns(mp.AccuracyWarning, match="too short"):
        mp.simulate(PAIR.scaled(1.5), customers=2_000)
    with pytest.warns(mp.AccuracyWarning, match="too small"):
        mp.simulate(PAIR, customers=10_000).wait(0).ppf(0.99999)


def test_a_timer_with_any_service_and_a_queue_without_arrivals():
    service = stats.weibull_min(1.5)
    timed = mp.Model([mp.Queue(0.5, service, mp.Timer(1e6)), mp.Queue(0, 1, "gated")], mp.Cyclic(0.2))
    exact = mp.solve(timed.replace(queues=[mp.Queue(0.5, service, "exhaustive"), timed.queues[1]]), "branching")
    solution = plain(timed, 300_000)
    assert (abs(solution.mean_wait / exact.mean_wait - 1) < 2.5 * solution.error).all()


@pytest.mark.parametrize("bad", [{"customers": 10}, {"customers": 1e3 + 0.5}, {"seed": -1}, {"seed": "a"}, {"tol": 2}])
def test_bad_arguments(bad):
    with pytest.raises(mp.ModelError, match=next(iter(bad))):
        mp.simulate(PAIR, **bad)


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
def test_the_intervals_allow_for_a_heavy_tail():
    model = mp.Model([mp.Queue(0.25, mp.Lognormal(1, 20), "exhaustive", count=2)], mp.Cyclic(0.1))
    exact, runs = mp.solve(model).mean_wait[0], (plain(model, 50_000, seed) for seed in range(40))
    assert sum(abs(run.mean_wait[0] - exact) > run.error[0] * run.mean_wait[0] for run in runs) <= 4


def test_a_queue_that_nobody_joins_spoils_nothing():
    run = mp.simulate(mp.Model([mp.Queue(rate, 1, "exhaustive") for rate in (0.3, 0)], mp.Cyclic(0)), 100_000)
    assert run.mean_length[1] == 0 and mp.check(run).ok


@pytest.mark.parametrize("law", [lambda s: s.batch_sojourn(0), lambda s: s.cycle(1, given_service=True)])
def test_batches_and_cycles_with_a_service(law):
    model = PAIR.replace(queues=[mp.Queue(0.15, mp.Exponential(1), "gated", batch=mp.Geometric(2)), PAIR.queues[1]])
    found, exact, points = law(plain(model, 200_000)), law(mp.solve(model, "chain", tol=1e-4)), [0.7, 3.1, 9.3]
    assert (abs(found.sf(points) - exact.sf(points)) <= 2.5 * found.sf_error(points)).all()
    assert found.sf_error(points).max() < 0.015


def test_check_uses_the_plain_estimates():
    controlled, uncontrolled = mp.simulate(PAIR, 50_000), plain(PAIR, 50_000)
    waits, errors = controlled._details.plain
    assert (errors > 3 * controlled.error).all() and not uncontrolled.info["control_variates"]
    row = next(row for row in mp.check(controlled).rows if row.law == "pseudoconservation")
    assert row.ok and row.found == pytest.approx(mp.laws.pseudoconservation(PAIR).weighted(waits), rel=1e-12)


def test_memory_does_not_grow_with_the_run(monkeypatch):
    monkeypatch.setattr(records, "_ROOM", (10**5,) * 4)  # so that the samples are full at once
    run, peaks = Run(System.of(PAIR), Budget(1e-9, math.inf, math.inf)), []
    run.extend(1_000, lambda: True)
    tracemalloc.start()
    for customers in (10**6, 5 * 10**6):
        run.extend(customers, lambda: True)
        peaks.append(tracemalloc.get_traced_memory()[1])
    tracemalloc.stop()
    assert run.customers >= 5 * 10**6 and peaks[1] < 1.3 * peaks[0]


TINY = 1e-4
SWITCHOVERS = [TINY, mp.Exponential(TINY), mp.Discrete([0, 4 * TINY], [0.75, 0.25]), mp.Lognormal(TINY, 0.3)]


@pytest.mark.parametrize("routing", [mp.Cyclic, partial(mp.Markov, [[0.2, 0.8], [0.6, 0.4]])], ids=["cyclic", "markov"])
@pytest.mark.parametrize("switchover", SWITCHOVERS, ids=["constant", "exponential", "discrete", "lognormal"])
def test_empty_laps_are_skipped_without_a_trace(routing, switchover):
    """The server would make three million moves for each customer."""
    queues = [mp.Queue(1e-3, mp.Exponential(3 * TINY), "gated"), mp.Queue(2e-3, TINY, "exhaustive")]
    model = mp.Model(queues, routing(switchover))
    found, exact, points = plain(model, 10_000), mp.solve(model, "chain", tol=1e-6), TINY * np.array([0.7, 2.3, 5.1])
    assert (abs(found.mean_wait / exact.mean_wait - 1) < np.minimum(2 * found.error, 0.05)).all()
    np.testing.assert_allclose(1 - found.p_empty_at_poll, 1 - exact.p_empty_at_poll, rtol=0.06)
    for ours, theirs in ((found.cycle(0), exact.cycle(0)), (found.intervisit(1), exact.intervisit(1))):
        assert (abs(ours.sf(points) - theirs.sf(points)) <= 2.5 * ours.sf_error(points)).all()
    assert mp.check(found).ok
    totals, run = found._details.totals, found._details.run
    skipped = sum(stream.state.server["skipped_moves"][0] for stream in run.streams)
    made = sum(stream.state.lines["polls"].sum() for stream in run.streams)
    assert made < 2_000 * totals["served"].sum() < skipped / 1_000
