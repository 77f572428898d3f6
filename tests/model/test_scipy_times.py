"""Times from scipy.stats: each gives a right answer within its error, or a ModelError with the cause."""

import math
import pickle
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import mcpoll as mp
from mcpoll.model.times import law_of

HISTOGRAM = stats.rv_histogram(([70, 0, 0, 0, 0, 0, 0, 0, 0, 30], np.linspace(0.1, 2.1, 11)))
newer = pytest.mark.skipif(not hasattr(stats, "Mixture"), reason="random variables came with scipy 1.15")


def time_of(law):
    return mp.Queue(0, law, "gated").service


def cut_normal(mu, sigma):
    """The first two moments of a normal law above zero."""
    mean = mu + sigma * stats.norm.pdf(mu / sigma) / stats.norm.cdf(mu / sigma)
    return mean, sigma**2 + mu * mean


def assert_right(law, first, second):
    """The moments, and the mean wait at one 1-limited queue, which is M/G/1 with the pause added to the service."""
    time = time_of(law)
    assert law_of(time).numerical_error() < 1e-7
    assert_allclose([time.mean, time.moment(2)], [first, second], rtol=law_of(time).numerical_error())
    rate, pause = 0.3 / first, first / 4
    wait = rate * (second + 2 * first * pause + pause**2) / (2 * (1 - rate * (first + pause))) + pause / 2
    solution = mp.solve(mp.Model([mp.Queue(rate, law, "1-limited")], mp.Cyclic(pause)), "chain")
    assert solution.error[0] < 1e-5
    assert solution.mean_wait[0] == pytest.approx(wait, rel=solution.error[0] + 1e-12)


class Ramp(stats.rv_continuous):
    def _pdf(self, x):
        return np.where(x < 0.3, 1 / 0.6, 1 / 1.4)


class OnlyCdf(stats.rv_continuous):
    def _cdf(self, x):
        return -np.expm1(-(x**2))


@pytest.mark.parametrize(
    ("law", "first", "second"),
    [
        (HISTOGRAM, 0.74, 0.7 * 0.2**2 + 0.3 * 2**2 + 0.2**2 / 12),
        (stats.triang(0.3), 1.3 / 3, 1.39 / 6),
        (stats.truncnorm(-1 / 0.3, 50, 1, 0.3), *cut_normal(1, 0.3)),
        (stats.truncnorm(-1 / 0.3, np.inf, 1, 0.3), *cut_normal(1, 0.3)),
        (stats.truncnorm(-1000, np.inf, 1 - 1e-16, 0.001), *cut_normal(1, 0.001)),
        (stats.betaprime(2, 8), 2 / 7, 1 / 7),
        (stats.betaprime(2, 5), 0.5, 0.5),
        (stats.beta(0.1, 0.1), 0.5, 0.5 * 1.1 / 1.2),
        (stats.gamma(0.05, loc=1), 1.05, 0.05 + 1.05**2),
        (stats.weibull_min(2, scale=1e-9), 1e-9 * math.gamma(1.5), 1e-18),
        (
            stats.gompertz(1),
            math.e * special.exp1(1),
            integrate.quad(lambda x: np.log1p(x) ** 2 * np.exp(-x), 0, 60, epsabs=1e-13, epsrel=1e-13)[0],
        ),
        (stats.mielke(3, 6), *(0.5 * special.beta((3 + k) / 6, 1 - k / 6) for k in (1, 2))),
        (Ramp(a=0, b=1)(), 0.4, (0.3**3 / 0.6 + (1 - 0.3**3) / 1.4) / 3),
        (OnlyCdf(a=0)(), math.gamma(1.5), 1),
    ],
)
def test_a_law_gives_the_right_wait(law, first, second):
    assert_right(law, first, second)


@newer
def test_the_newer_random_variables():
    assert_right(stats.truncate(stats.Normal(mu=1, sigma=0.5), lb=0), *cut_normal(1, 0.5))
    assert_right(2 * stats.make_distribution(stats.gamma)(a=0.5) + 1, 2, 6)
    parts = [stats.Uniform(a=0, b=1), stats.Uniform(a=7, b=7.001)]
    assert_right(stats.Mixture(parts, weights=[0.9, 0.1]), 0.45 + 0.70005, 0.3 + 0.1 * (7.0005**2 + 1e-6 / 12))
    for law, cause in [(stats.Normal(mu=9, sigma=1), "truncate it"), (stats.Normal, "with its parameters")]:
        with pytest.raises(mp.ModelError, match=cause):
            time_of(law)


def test_a_histogram_at_two_queues():
    model = mp.Model([mp.Queue(0.2, HISTOGRAM, "1-limited")] * 2, mp.Cyclic(0.1))
    second = 0.7 * 0.2**2 + 0.3 * 2**2 + 0.2**2 / 12
    symmetric = (0.4 * second + 0.2 * (1 + 0.148)) / (2 * (1 - 0.296 - 0.04))
    assert_allclose(mp.solve(model, "chain").mean_wait, symmetric, rtol=1e-7)


@pytest.mark.parametrize("seed", range(4))
def test_the_transform_of_any_histogram(seed):
    rng = np.random.default_rng(seed)
    edges = np.cumsum(rng.lognormal(0, 2, 41))
    counts = rng.integers(0, 3, 40)
    time = time_of(stats.rv_histogram((counts, edges), density=False))
    for s in np.array([0.01, 3, 1 + 40j, 200j]) / time.mean:
        bins = -np.exp(-s * edges[:-1]) * special.expm1(-s * np.diff(edges)) / (s * np.diff(edges))
        assert abs(time.lst(s) - bins @ counts / counts.sum()) < law_of(time).numerical_error() < 1e-10


@pytest.mark.parametrize("index", [2.05, 2.5, 3.5])
def test_a_power_tail_is_summed_to_its_end(index):
    time = time_of(stats.pareto(index))
    values, weights = law_of(time).nodes(0, math.inf)
    assert_allclose([time.moment(2), weights @ values**2], index / (index - 2), rtol=law_of(time).numerical_error())
    assert time.moment(math.ceil(index)) == math.inf
    assert len(law_of(time).nodes(0.3, math.inf)[0]) < 10_000  # the branching engine sums these at every step


def test_a_law_whose_far_quantiles_raise():
    time = time_of(stats.betaprime(2, 5))
    counts = law_of(time).poisson_counts(0.6, 2000)
    j = np.arange(2000)
    assert_allclose([counts.sum(), counts @ j, counts @ (j * (j - 1))], [1, 0.3, 0.18], rtol=1e-8)


@pytest.mark.parametrize(
    ("law", "cause"),
    [
        (stats.invweibull(1.5, scale=0.2), "no finite variance"),
        (stats.gengamma(1.5, -1), "no finite variance"),
        (stats.pareto(2), "no finite variance"),
        (stats.mielke(10, 1.9), "no finite variance"),
        (stats.levy(), "no finite variance"),
        (stats.uniform(-1e-6, 1), "cannot be negative"),
        (stats.weibull_min(-1), "refuses the parameters"),
        (stats.weibull_min([1, 2]), "arrays"),
        (stats.weibull_min, "with its parameters"),
        (Ramp(a=0, b=2)(), "does not sum to 1"),
    ],
)
def test_a_refusal_has_its_cause(law, cause):
    with pytest.raises(mp.ModelError, match=cause):
        time_of(law)


def test_the_simulator_draws_from_a_law_without_a_quantile_function():
    chances = np.linspace(0.001, 0.999, 500)
    assert_allclose(law_of(time_of(OnlyCdf(a=0)())).quantiles().ppf(chances), np.sqrt(-np.log1p(-chances)), rtol=1e-6)


def test_an_open_end_survives_plain_data_and_pickling():
    time = time_of(stats.truncnorm(0, np.inf))
    assert time.to_dict()["parameters"] == [0, 1e100, 0, 1]
    assert time_of(time.to_dict()) == time == pickle.loads(pickle.dumps(time))


def test_solves_in_threads_leave_the_warning_filters_alone():
    models = [mp.Model([mp.Queue(0.1, stats.weibull_min(2 + i), "gated")], mp.Cyclic(1)) for i in range(8)]
    mp.solve(models[0], "power_series")
    before = list(warnings.filters)  # imports may add filters
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(lambda model: mp.solve(model, "power_series"), models))
    assert warnings.filters == before


@pytest.mark.parametrize(("index", "tol"), [(2.62, 0.3), (3.5, 0.05), (3.5, 1e-3)])
def test_the_chains_error_covers_a_power_tail(index, tol):
    first, second = 0.2 * index / (index - 1), 0.04 * index / (index - 2)
    solution = mp.solve(mp.Model([mp.Queue(1, stats.pareto(index, scale=0.2), "gated")], mp.Cyclic(0)), "chain", tol)
    assert abs(solution.mean_wait[0] / (second / (2 * (1 - first))) - 1) <= solution.error[0]


@pytest.mark.parametrize("shift", [0.1, 1 / 3, 2, 1e6 + 0.7])
@pytest.mark.parametrize(
    ("name", "shapes"), [("poisson", [3]), ("geom", [0.3]), ("binom", [9, 0.4]), ("randint", [2, 7])]
)
def test_a_shifted_discrete_law_keeps_all_its_values(name, shapes, shift):
    family = getattr(stats, name)
    for law in (family(*shapes, loc=shift), family(*shapes, shift)):
        time = mp.Queue(0, law, "gated").service
        assert time.mean == pytest.approx(law.mean(), rel=1e-12)
        assert time.moment(2) == pytest.approx(law.var() + law.mean() ** 2, rel=1e-12)


def test_a_shifted_poisson_service_waits_as_pollaczek_and_khinchine_say():
    model = mp.Model([mp.Queue(0.1, stats.poisson(3, loc=0.1), "exhaustive")], mp.Cyclic(0))
    assert mp.solve(model).mean_wait == pytest.approx([0.1 * (3 + 3.1**2) / (2 * 0.69)])
