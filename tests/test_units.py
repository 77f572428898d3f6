"""No result depends on the unit of time."""

from contextlib import suppress

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.engines.chain.solving import stationary
from mcpoll.model.times import law_of

from .gallery import BRANCHING, EXTENSIONS, extended_model, random_model
from .units import with_times

FACTORS = (1e-12, 1e12)


def pair(first, second, switchover=0.2, service=1):
    return mp.Model([mp.Queue(0.2, service, first), mp.Queue(0.1, service, second)], mp.Cyclic(switchover))


MODELS = {
    "branching": random_model(0, strain=(0.2, 0.3), disciplines=BRANCHING),
    "batches and a buffer": random_model(1, strain=(0.2, 0.3), features=("batch", "joint", "capacity")),
    "alternating": pair("1-limited", "1-limited"),
    "Bernoulli": pair("exhaustive", mp.Bernoulli(0.4)),
    "threshold": pair("exhaustive", mp.Threshold(0, 3), 0, mp.Exponential(1)),
    "a timer that ties": pair(mp.Timer(0.3), "gated", 0.1, 0.1),
    "priorities": mp.Model([mp.Queue(0.2, 1, "1-limited", count=2)], mp.Priority(switchover=0)),
} | {extension: extended_model(extension, 2) for extension in EXTENSIONS}


def answered(questions):
    found = {}
    for name, question in questions.items():
        with suppress(mp.UnsupportedError):
            found[name] = np.array(question(), dtype=float)
    return found


def assert_same_in_every_unit(observe, model, rtol, factors=FACTORS):
    """``observe`` takes a model and the factor on its times, and gives figures without a unit, by name."""
    expected = observe(model, 1)
    assert expected
    for factor in factors:
        found = observe(with_times(factor, model), factor)
        assert found.keys() == expected.keys()
        for name, values in expected.items():
            np.testing.assert_allclose(found[name], values, rtol, 1e-12, err_msg=f"{name} at {factor:g}")


def means(model, factor, methods=("closed_form", "branching", "chain", "matrix_analytic", "power_series")):
    def solved(method):
        solution = mp.solve(model, method, tol=1e-4)
        return [*solution.mean_wait / factor, *solution.loss, solution.converged]

    return answered({method: lambda method=method: solved(method) for method in methods})


def theory(model, factor):
    laws = mp.laws
    times = [laws.mean_cycle, laws.mean_visit, laws.symmetric_wait, *mp.approximations.BUILT_IN.values()]
    times += [lambda model, solve=solve: solve(model).mean_wait for solve in laws.two_queues.SOLUTIONS.values()]
    times += [lambda model: laws.pseudoconservation(model).rhs]
    questions = {place: lambda time=time: np.divide(time(model), factor) for place, time in enumerate(times)}
    questions["transform"] = lambda: laws.two_queues.exhaustive_bernoulli(model).wait_lst(1, 0.3 / factor)
    verdict = mp.stability(model)
    return answered(questions | {"stability": lambda: [verdict.stable, verdict.max_scale, verdict.safe_scale]})


@pytest.mark.parametrize("name", MODELS)
def test_the_exact_methods_laws_and_approximations(name):
    assert_same_in_every_unit(lambda *given: means(*given) | theory(*given), MODELS[name], 1e-6)


@pytest.mark.parametrize("name", MODELS)
def test_a_simulation_takes_the_same_course(name):
    def simulated(model, factor):
        solution = mp.simulate(model, 20_000)
        return {"waits": solution.mean_wait / factor, "errors": solution.error}

    assert_same_in_every_unit(simulated, MODELS[name], 1e-4)


@pytest.mark.parametrize("method", ["branching", "chain", "simulation"])
def test_distributions(method):
    def figures(model, factor):
        solution = mp.simulate(model, 50_000) if method == "simulation" else mp.solve(model, method, tol=1e-5)
        wait, places = solution.wait(0), factor * np.array([0, 0.77, 3.13])
        return {
            "tails": [wait.sf(places), solution.cycle(1).sf(places)],
            "others": [wait.ppf(0.9) / factor, wait.var() / factor**2, wait.lst(0.4 / factor)],
            "lengths": solution.queue_length(0).pmf([0, 1, 2]),
        }

    assert_same_in_every_unit(figures, pair("gated", "exhaustive", mp.Exponential(0.2), mp.Erlang(1, 2)), 1e-5)


def test_a_timer_beyond_the_range_of_single_precision(monkeypatch):
    monkeypatch.setattr(stationary, "LARGE", 0)
    model = pair("gated", mp.Timer(1.5), service=mp.Exponential(1))
    assert_same_in_every_unit(lambda *given: means(*given, ["chain"]), model, 1e-6, (1e-45, 1e45))


@pytest.mark.parametrize("factor", [*FACTORS, 1e-30])
@pytest.mark.parametrize(("family", "shapes"), [("wald", ()), ("invgauss", (0.2,)), ("weibull_min", (1.5,))])
def test_a_scipy_law_is_fitted_as_well_on_any_scale(family, shapes, factor):
    law = getattr(stats, family)
    time = mp.Queue(0, law(*shapes, scale=factor), "gated").service
    assert [time.moment(k) / factor**k for k in (1, 2)] == pytest.approx(
        [law.moment(k, *shapes) for k in (1, 2)], 1e-11
    )
    assert law_of(time).numerical_error() < 1e-11
