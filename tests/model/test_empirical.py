"""Measured times are exact for their samples, however many."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.model.times import law_of

RNG = np.random.default_rng(0)
SIZE = 5_000
SHAPES = {
    "lognormal": RNG.lognormal(-0.32, 0.8, SIZE),
    "heavy tail": RNG.pareto(1.1, SIZE),
    "many decades": np.append(10 ** RNG.uniform(-12, 1, SIZE), [0, 0]),
    "clusters": RNG.choice([1.0, 1.3, 1.9], SIZE) + RNG.integers(0, 100, SIZE) * 2.0**-52,
    "ties": np.append(np.ones(SIZE), RNG.random(SIZE)),
}
TIMES = SHAPES["lognormal"]


@pytest.mark.parametrize("shape", SHAPES)
def test_transforms_and_counts_are_the_plain_sums(shape):
    samples = SHAPES[shape]
    law = law_of(mp.Empirical(samples))
    for s in (1e-9, 1.0, 1e4, 1e10, 3j, 0.1 + 23j, 30 + 500j):
        assert abs(law.lst(s) - np.exp(-s * samples).mean()) < 2e-14
        assert law.complement(np.array([s]))[0] == pytest.approx(-np.expm1(-s * samples).mean(), rel=1e-12, abs=0)
    for rate in (0.01, 1, 30):
        plain = stats.poisson.pmf(np.arange(60)[:, None], rate * samples).mean(axis=1)
        assert law.poisson_counts(rate, 60) == pytest.approx(plain, rel=0, abs=2e-14)
    assert len(law.nodes(1, np.inf)[0]) < SIZE / 5


@pytest.mark.parametrize("method", ["branching", "chain", "simulation"])
def test_one_queue_with_vacations_follows_pollaczek_and_khinchine(method):
    away = TIMES[:1000] / 2
    model = mp.Model([mp.Queue(0.4, mp.Empirical(TIMES), "exhaustive")], mp.Cyclic(mp.Empirical(away)))
    exact = 0.4 * np.mean(TIMES**2) / 2 / (1 - 0.4 * TIMES.mean()) + np.mean(away**2) / 2 / away.mean()
    tol = 1e-2 if method == "simulation" else 1e-8
    assert mp.solve(model, method, tol=tol).mean_wait[0] == pytest.approx(exact, rel=3 * tol)


def test_tails_match_those_of_the_plain_sum():
    def wait(time):
        queues = [mp.Queue(0.3, time, "gated"), mp.Queue(0.2, time, "exhaustive")]
        return mp.solve(mp.Model(queues, mp.Cyclic(mp.Exponential(0.2))), "branching").wait(0)

    binned, plain = wait(mp.Empirical(TIMES[:1000])), wait(mp.Discrete(TIMES[:1000], np.full(1000, 1e-3)))
    assert binned.sf([0.5, 3, 12]) == pytest.approx(plain.sf([0.5, 3, 12]), abs=1e-8)


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
@pytest.mark.parametrize("samples", [TIMES[:200], TIMES, SHAPES["ties"]], ids=["200", "5000", "ties"])
def test_the_error_covers_jumps_that_are_not_listed(samples):
    """A 1-limited visit is one service or none, so its tail is a multiple of the samples' own."""
    model = mp.Model([mp.Queue(0.2, mp.Empirical(samples), "1-limited")], mp.Cyclic(mp.Exponential(1)))
    visit = mp.solve(model, "chain").visit(0)
    for t in np.outer(np.quantile(samples, [0.2, 0.5, 0.9, 1], method="lower"), [1 - 1e-6, 1]).ravel():
        assert abs(visit.sf(t) - 0.2 / (1 - model.load) * np.mean(samples > t)) <= visit.error < 0.02


def test_a_sojourn_without_a_wait_keeps_every_jump():
    model = mp.Model([mp.Queue(0.3, mp.Empirical(TIMES), "exhaustive")], mp.Cyclic(0), idle="stay")
    sojourn, t = mp.solve(model).sojourn(0), np.sort(TIMES)[SIZE // 2]
    assert sojourn.sf(t * (1 - 1e-9)) - sojourn.sf(t) == pytest.approx((1 - model.load) / SIZE, rel=1e-4)


def test_the_chain_refuses_a_timer_over_many_values():
    model = mp.Model([mp.Queue(0.3, mp.Empirical(np.linspace(0.1, 1, 100_000)), mp.Timer(2))] * 2, mp.Cyclic(0.1))
    with pytest.raises(mp.UnsupportedError, match="simulation"):
        mp.solve(model, "chain")


def test_it_is_a_value_like_any_other_time():
    pandas = pytest.importorskip("pandas")
    time = mp.Empirical(TIMES)
    copies = [mp.Empirical(list(TIMES)), mp.Empirical(pandas.Series(TIMES)), mp.Empirical.from_dict(time.to_dict())]
    assert {*copies, pickle.loads(pickle.dumps(time))} == {time} != {mp.Empirical(TIMES[1:])}
    assert time.replace().samples is time.samples
    assert len(repr(time)) < 80


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"samples": []}, "empty"),
        ({"samples": [1, -2]}, r"samples\[1\]: must not be negative"),
        ({"samples": np.array([1, np.nan])}, r"samples\[1\]: must be a finite"),
        ({"samples": np.ma.array([1.0, 2], mask=[0, 1])}, r"samples\[1\]: must be a number"),
        ({"samples": [True]}, "must be a number"),
        ({"samples": np.ones((2, 2))}, "one column"),
        ({"samples": np.array([1], "m8[ns]")}, "durations"),
        ({"samples": "times.csv"}, "use file"),
        ({"samples": range(10**9)}, "1,000,000"),
        ({"samples": [1], "file": "t.csv"}, "not both"),
        ({"samples": [1], "column": "s"}, "without file"),
        ({"file": "t.csv", "colum": "s"}, "did you mean 'column'"),
        ({}, "either samples or file"),
    ],
)
def test_bad_samples_are_named(keys, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.Empirical(**keys)
