"""Markovian arrivals in the model and in the chain."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import mcpoll as mp

from .. import reference
from ..gallery import extended_model, random_model

SERVICE, FLIP = mp.Exponential(1), [[-0.1, 0.1], [0.3, -0.3]]


def arrival_cases(where):
    return reference.cases("systems", where=lambda row: row["group"] == "arrivals" and where(row))


def single(arrivals, **keys):
    return mp.Model([mp.Queue(arrivals=arrivals, service=SERVICE, discipline="exhaustive", **keys)], mp.Cyclic(0))


@pytest.mark.parametrize("row", arrival_cases(lambda row: "exact" in row))
def test_the_chain_matches_an_independent_solver(row):
    reference.assert_as_solved(mp.solve(mp.Model.from_dict(row["model"]), "chain"), row)


@pytest.mark.parametrize("row", arrival_cases(lambda row: row["id"] in ("mmpp", "erlang-arrivals", "mmpp-constant")))
def test_means_and_tails_match_an_independent_simulation(row):
    reference.assert_as_simulated(mp.solve(mp.Model.from_dict(row["model"]), "chain", tol=1e-4), row)


@pytest.mark.parametrize("seed", range(8))
def test_equal_rates_give_the_poisson_result(seed):
    model = random_model(seed, strain=(0.2, 0.3))
    queues = [queue.replace(rate=None, arrivals=mp.MMPP(FLIP, [queue.rate] * 2)) for queue in model.queues]
    poisson, modulated = (mp.solve(each, "chain", tol=1e-7) for each in (model, model.replace(queues=queues)))
    assert_allclose(modulated.mean_wait, poisson.mean_wait, rtol=2e-7)
    assert_allclose(modulated.wait(0).lst(0.7), poisson.wait(0).lst(0.7), rtol=1e-6)
    assert_allclose(modulated.workload().lst(0.7), poisson.workload().lst(0.7), rtol=1e-6)
    assert_allclose(modulated.queue_length(1).pmf(range(4)), poisson.queue_length(1).pmf(range(4)), atol=1e-6)


@pytest.mark.parametrize("gap", [mp.Erlang(1.5, 12), mp.Hyperexponential(1.5, 4)])
def test_one_renewal_queue_is_g_m_1(gap):
    busy = optimize.brentq(lambda z: gap.lst(1 - z) - z, 0.01, 0.99, xtol=1e-15)  # as an arrival sees it
    solution = mp.solve(single(mp.Renewal(gap)))
    assert solution.mean_wait[0] == pytest.approx(busy / (1 - busy), rel=1e-8)
    assert solution.wait(0).sf(2.0) == pytest.approx(busy * np.exp(-2 * (1 - busy)), rel=1e-6)
    assert solution.queue_length(0).pmf(0) == pytest.approx(1 - 1 / 1.5)
    assert mp.solve(single(mp.Renewal(gap), capacity=1)).loss[0] == pytest.approx(gap.lst(1), rel=1e-8)


@pytest.mark.parametrize("pace", [1e-2, 1e-4, 1e-6])
def test_the_error_holds_when_the_source_switches_slowly(pace):
    """Against the matrix-geometric solution of the MMPP/M/1 queue."""
    generator, up, same = pace * np.array(FLIP), np.diag([0.2, 0.8]), np.eye(2)
    ratio = 0 * same
    for _ in range(2000):
        ratio = (up + ratio @ ratio) @ np.linalg.inv(up + same - generator)
    length = np.array([0.75, 0.25]) @ ratio @ np.linalg.inv(same - ratio) @ np.ones(2)
    for tol in (1e-3, 1e-7):
        solution = mp.solve(single(mp.MMPP(generator, np.diag(up))), "chain", tol=tol)
        assert abs(solution.mean_wait[0] / (length / 0.35 - 1) - 1) <= solution.error[0] <= tol


@pytest.mark.parametrize("seed", range(6))
def test_each_passage_has_the_mean_that_was_measured_apart(seed):
    solution = mp.solve(extended_model("bursts", seed).scaled(0.4), "chain", tol=1e-6)
    for law in (solution.wait(0), solution.visit(0)):
        assert -law.lst(1e-7j).imag / 1e-7 == pytest.approx(law.mean(), rel=2e-4)


@pytest.mark.parametrize(
    "arrivals",
    [
        mp.MMPP(FLIP, [0.1, 1]),
        mp.MAP([[-2, 1], [0, -1]], [[1, 0], [1, 0]]),
        mp.Periodic(4, 1),
        *map(mp.Renewal, [mp.Uniform(1, 3), mp.PhaseType([1, 0], [[-1, 1], [0, -2]]), stats.weibull_min(2, 1, 3)]),
    ],
)
def test_scaling_speeds_up_the_clock(arrivals):
    model = single(arrivals, batch=2)
    assert model.scaled(0.25).load == pytest.approx(model.load / 4) and model.scaled(0).load == 0
    assert model.scaled(0.25).scaled(4) == model == mp.Model.from_dict(model.to_dict())


@pytest.mark.parametrize(
    ("arrivals", "message"),
    [
        ({"type": "mmpp", "generator": [[-1, 1], [1, -2]], "rates": [1, 1]}, r"generator\[1\]: row 1 must sum to 0"),
        ({"type": "mmpp", "generator": [[-1, 1], [0, 0]], "rates": [1, 1]}, r"generator\[1\]: is reducible"),
        ({"type": "mmpp", "generator": [[1, -1], [1, -1]], "rates": [1, 1]}, r"generator\[0\]\[1\]: a rate off"),
        ({"type": "mmpp", "generator": FLIP, "rates": [1]}, "rates: has 1 entries for 2 states"),
        ({"type": "map", "d0": [[-1, 0], [0, -1]], "d1": [[1, 0], [0, 1]]}, r"d0\[0\]: is reducible"),
        ({"type": "map", "d0": [[-1, 0], [0, -1]], "d1": [[0, 1], [2, 0]]}, r"d0\[1\]: row 1 together with"),
        ({"type": "renewal", "interarrival": 0}, "interarrival: must have a mean greater than 0"),
    ],
)
def test_bad_input(arrivals, message):
    with pytest.raises(mp.ModelError, match=message):
        single(arrivals)


def test_check_says_which_laws_need_poisson_arrivals():
    report = mp.check(mp.solve(single(mp.MMPP(FLIP, [0.1, 1]))))
    assert report.ok and "arrivals that are not Poisson" in str(report)


@pytest.mark.parametrize(("on", "off", "exact"), [(1e4, 1e10, 0.70858001), (1e5, 1e13, 0.45657153)])
def test_the_error_counts_bursts_that_are_too_rare_and_long_for_the_truncation(on, off, exact):
    """The exact waits are those of the matrix-geometric solution of MMPP/M/1, in 60 digits."""
    model = single(mp.MMPP([[-1 / off, 1 / off], [1 / on, -1 / on]], [0.3, 3.1]))
    with pytest.warns(mp.AccuracyWarning):
        solution = mp.solve(model, "chain", tol=1e-3, memory_limit=1e6)
    assert exact / solution.mean_wait[0] - 1 < solution.error[0]
