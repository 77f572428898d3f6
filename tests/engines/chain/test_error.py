"""`error` is honest, and the limits hold."""

import tracemalloc

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.engines import chain
from mcpoll.engines.budget import Budget
from mcpoll.engines.chain.building import Series
from mcpoll.solvers import laplacian
from mcpoll.system import System
from mcpoll.system.traffic import Traffic

from ...gallery import FEATURES, random_model
from ...reference import cases, rows

TOLERANCES = [1e-3, 1e-4, 1e-5, 1e-6, 1e-7, 1e-8]


def published(name, key):
    return mp.Model.from_dict(rows(name)[key]["model"])


HEAVY = published("groenendijk1990_ch7", "7.2-2a-rho0.8")


def assert_honest(model, truth, truth_error=0):
    for tol in TOLERANCES:
        solution = mp.solve(model, "chain", tol=tol)
        assert (solution.error <= tol).all()
        assert (np.abs(solution.mean_wait - truth) <= (solution.error + truth_error) * truth).all(), tol


@pytest.mark.parametrize("load", [0.1, 0.6, 0.95])
@pytest.mark.parametrize("service", [mp.Deterministic(1), mp.Hyperexponential(1, 6), mp.Lognormal(1, 0.5)], ids=str)
@pytest.mark.parametrize("discipline", ["exhaustive", "1-limited"])
def test_error_against_closed_forms(load, service, discipline):
    """One queue is M/G/1 with vacations; a 1-limited one has the vacation added to each service."""
    pause = 0.3
    if discipline == "exhaustive":
        rate, first, second = load, 1, service.moment(2)
    else:
        rate, first, second = load / (1 + pause), 1 + pause, service.moment(2) + 2 * pause + pause**2
    truth = rate * second / (2 * (1 - rate * first)) + pause / 2
    assert_honest(mp.Model([mp.Queue(rate, service, discipline)], mp.Cyclic(pause)), truth)


@pytest.mark.parametrize("service", [mp.Lognormal(1, 0.5), mp.Lognormal(1, 2), stats.pareto(8)])
def test_a_series_knows_what_it_loses_of_the_second_moment(service):
    """E[N (N - 1)] is the squared rate times the second moment of the time."""
    system = System.of(mp.Model([mp.Queue(0.5, service, "gated")], mp.Cyclic(0)))
    series = Series(system.queues[0].service, Traffic.of(system), 1e-10, np.inf)
    epochs = np.arange(len(series.weights))
    lost = 1 - epochs * (epochs - 1) @ series.weights / (0.25 * system.service_moments(2)[0])
    assert 1e-9 < series.lost_squares <= 1e-7
    assert lost == pytest.approx(series.lost_squares, rel=0.25)


@pytest.mark.parametrize("row", cases("models", "star$|markov-mixed|threshold-stay|bernoulli-3"))
def test_error_against_the_reference(row):
    assert_honest(mp.Model.from_dict(row["model"]), np.array(row["exact"]["mean_wait"]), truth_error=1e-8)


@pytest.mark.parametrize("seed", range(16))
def test_error_on_random_models(seed):
    model = random_model(seed, strain=(0.2, 0.6), features=FEATURES)
    truth = mp.solve(model, "chain", tol=1e-10)
    assert_honest(model, truth.mean_wait, truth.error)


@pytest.mark.parametrize("limit", [{"time_limit": 1e-3}, {"memory_limit": 3e7}], ids=str)
def test_a_limit_gives_the_best_result_so_far(limit):
    with pytest.warns(mp.AccuracyWarning, match=next(iter(limit))):
        solution = mp.solve(HEAVY, "chain", **limit)
    truth = rows("groenendijk1990_ch7")["7.2-2a-rho0.8"]["reference"]["mean_wait"]
    assert not solution.converged
    assert (np.abs(solution.mean_wait / truth - 1) <= solution.error).all()


@pytest.mark.parametrize(
    "discipline", ["exhaustive", "gated", "1-limited", "semi_exhaustive", mp.BinomialGated(0.5)], ids=str
)
def test_memory_stays_within_the_limit(discipline):
    model = mp.Model([mp.Queue(0.28, mp.Exponential(1), discipline, count=3)], mp.Cyclic(0.1))
    mp.solve(model.scaled(0.1), "chain")  # loads the kernels
    tracemalloc.start()
    with pytest.warns(mp.AccuracyWarning, match="memory_limit"):
        mp.solve(model, "chain", memory_limit=4e7)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert 0.8e7 < peak < 4e7


def test_a_chain_that_cannot_start_is_refused():
    with pytest.raises(mp.UnsupportedError, match="memory_limit"):
        mp.solve(mp.Model([mp.Queue(0.001, 1, "1-limited", count=150)], mp.Cyclic(0.01)), "chain", memory_limit=1e6)


def test_a_tolerance_below_rounding_is_reported():
    with pytest.warns(mp.AccuracyWarning, match="accuracy"):
        assert not mp.solve(random_model(0), "chain", tol=1e-16).converged


def test_the_coarse_level_saves_sweeps_and_changes_nothing():
    model = published("groenendijk1990_ch6", "6.2-A-r0.9-beta0.8-0.5")
    fast, plain = (chain.solve(System.of(model), Budget(1e-6, 60, 1e9), precondition) for precondition in (True, False))
    assert fast.mean_wait == pytest.approx(plain.mean_wait, rel=2e-6)
    assert 3 * fast.info["iterations"] < plain.info["iterations"]


@pytest.mark.parametrize("library", ["scipy", "cholmod"])
def test_both_factorisations(library, monkeypatch):
    if library == "scipy":
        monkeypatch.setattr(laplacian, "cholmod", lambda: None)
    else:
        pytest.importorskip("sksparse")
        assert laplacian.cholmod() is not None
    factor, sizes = laplacian._factor, []
    monkeypatch.setattr(laplacian, "_factor", lambda matrix: sizes.append(matrix.shape) or factor(matrix))
    row = rows("groenendijk1990_ch7")["7.2-2c-rho0.8"]
    solution = mp.solve(mp.Model.from_dict(row["model"]), "chain", tol=1e-4)
    assert sizes
    assert solution.mean_wait == pytest.approx(row["reference"]["mean_wait"], rel=1e-4)
