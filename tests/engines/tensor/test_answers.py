"""The tensor method against the chain, branching and closed forms. `bench/` tries many more random models."""

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.solution.internals import details_of

from ...reference import rows
from .random_models import figures, random_model, truth

E = mp.Exponential


def assert_covered(solution, exact, tol, slack=0.0):
    assert np.abs(figures(solution) / exact - 1).max() - slack <= solution.error.max() <= tol


@pytest.mark.parametrize("seed", [7, 16, 22, 25, 29, 31, 35, 40, 152, 171])
def test_the_error_covers_the_truth_on_random_models(seed):
    exact = truth(seed)
    assert_covered(mp.solve(random_model(seed), "tensor", tol=1e-4), exact.figures, 1e-4, exact.error)


@pytest.mark.parametrize("key", ["symmetric-12", "branching-12", "single-buffers-40"])
def test_many_queues(key):
    row = rows("large")[key]
    solution = mp.solve(mp.Model.from_dict(row["model"]), "tensor", tol=3e-3)
    assert_covered(solution, row["exact"]["mean_wait"], 3e-3)
    assert 8 < solution.info["rank"] < 30


BURSTS = mp.MMPP([[-0.2, 0.2], [0.3, -0.3]], [0.05, 0.5])
DETAILED = {
    "table": mp.Model(
        [mp.Queue(0.15, E(1), "gated", batch=mp.Geometric(1.5)), mp.Queue(0.3, 0.8, "2-limited", capacity=3)],
        mp.Table([0, 1, 0], 0.2, ["gated", "2-limited", "1-limited"]),
    ),
    "rest": mp.Model(
        [mp.Queue(0.2, E(1), mp.Bernoulli(0.5)), mp.Queue(0.1, 1, "gated"), mp.Queue(0.1, 1, "semi_exhaustive")],
        mp.Cyclic(0.2),
        idle="stay",
    ),
    "bursts": mp.Model(
        [mp.Queue(arrivals=BURSTS, service=1, discipline="3-limited"), mp.Queue(0.2, E(1), mp.FixedTime(1.5))],
        mp.Cyclic(E(0.2)),
    ),
}


@pytest.mark.parametrize("name", DETAILED)
def test_the_other_means_and_the_lengths_are_those_of_the_chain(name):
    tensor, chain = mp.solve(DETAILED[name], "tensor", tol=1e-5), mp.solve(DETAILED[name], "chain")
    for mean in ("loss", "throughput", "p_empty_at_poll"):
        np.testing.assert_allclose(getattr(tensor, mean), getattr(chain, mean), atol=1e-5)
    for mean in ("mean_left_behind", "mean_cycles_and_visits"):
        np.testing.assert_allclose(*(getattr(details_of(s), mean)() for s in (tensor, chain)), rtol=1e-5, atol=1e-7)
    lengths = np.arange(40)
    for queue in (0, 1):
        for at in ("time", "poll", "visit_end", "departure"):
            found, exact = tensor.queue_length(queue, at), chain.queue_length(queue, at)
            assert np.abs(found.sf(lengths) - exact.sf(lengths)).max() <= found.error < 1e-3


def test_one_queue_has_the_wait_of_a_queue_with_vacations():
    model = mp.Model([mp.Queue(0.5, E(1), "exhaustive")], mp.Cyclic(2))
    assert_covered(mp.solve(model, "tensor", tol=1e-6), 1 + 2 / 2, 1e-6)


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
@pytest.mark.parametrize("service", [mp.Lognormal(1, 1), stats.pareto(3.5, scale=5 / 7)], ids=["lognormal", "pareto"])
def test_the_error_covers_a_heavy_tail(service):
    model = mp.Model([mp.Queue(0.15, service, "gated"), mp.Queue(0.2, 1, "exhaustive")], mp.Cyclic(0.1))
    assert_covered(mp.solve(model, "tensor", tol=1e-3, time_limit=20), mp.solve(model, "branching").mean_wait, 1e-2)


@pytest.mark.parametrize("rate, service, move", [(1e-3, E(1), 0.05), (0.1, E(1), 5e-4), (0.1, mp.Lognormal(1, 3), 0.1)])
def test_the_error_covers_many_empty_rounds_and_a_skewed_service(rate, service, move):
    model = mp.Model([mp.Queue(rate, service, "1-limited", count=3)], mp.Cyclic(move))
    assert_covered(mp.solve(model, "tensor", tol=1e-3), mp.laws.symmetric_wait(model), 1e-3)


def test_a_tight_tol_builds_a_finer_round():
    model = mp.Model([mp.Queue(rate, E(1), "gated") for rate in (0.1, 0.15, 0.2)], mp.Cyclic(0.1))
    assert_covered(mp.solve(model, "tensor", tol=5e-7), mp.solve(model, "branching").mean_wait, 5e-7)


def test_check_takes_no_conservation_law_as_evidence():
    report = mp.check(mp.solve(DETAILED["table"].replace(routing=mp.Cyclic(0.2)), "tensor", tol=1e-4))
    for law in ("conservation", "pseudoconservation", "symmetric wait", "work decomposition", "Little"):
        assert "by construction" in report.skipped[law]
