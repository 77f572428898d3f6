"""The short series against the tapered one at full effort, which shares only the transform with it."""

from types import SimpleNamespace

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.solvers.inversion import Band

from ..gallery import random_model

ONE = "1-limited"
HARD = {
    "time division": mp.Model([mp.Queue(0.16, 0.01, ONE)], mp.Cyclic(5)),
    "long switch, random service": mp.Model([mp.Queue(0.15, mp.Exponential(0.1), ONE)], mp.Cyclic(5)),
    "all constant": mp.Model([mp.Queue(0.3, 1, ONE), mp.Queue(0.2, 1, "exhaustive")], mp.Cyclic(0.1)),
    "atoms": mp.Model([mp.Queue(0.15, 1, "gated", batch=2)], mp.Cyclic(0)),
    "steep ramps": mp.Model([mp.Queue(0.1, mp.Erlang(1, 400), "gated", batch=6)], mp.Cyclic(mp.Exponential(0.02))),
    "a rare long service": mp.Model([mp.Queue(0.3, mp.Discrete([1, 60], [0.999, 0.001]), "gated")], mp.Cyclic(0.2)),
    "heavy tail": mp.Model([mp.Queue(0.4, mp.Hyperexponential(1, 50), "gated")], mp.Cyclic(0.2)),
    "near the limit": mp.Model(
        [mp.Queue(0.49, mp.Exponential(1), kind) for kind in ("gated", "exhaustive")], mp.Cyclic(0.5)
    ),
}


def largest_excess(law, bands):
    """The largest gap, as a share of the two error bounds."""
    excess = 0
    for number in bands:
        top, transform = law._top(number), law._transform
        full, t = Band(transform.lst, top, *transform.atoms(1.5 * top)), top * np.linspace(0.34, 1, 23)
        full.refine(384)
        expected, expected_error = full.sf(t)
        for point in (7, 15, slice(None)):  # one time alone is answered from the fewest terms
            found, bound = law._evaluate(np.atleast_1d(t[point]))
            excess = max(
                excess, (abs(found - expected[point]) / (bound - transform.error + expected_error[point])).max()
            )
    return excess


@pytest.mark.parametrize("quantity", ["wait", "sojourn"])
@pytest.mark.parametrize("name", HARD)
def test_the_error_covers_kinks_atoms_and_oscillations(name, quantity):
    assert largest_excess(getattr(mp.solve(HARD[name], tol=1e-6), quantity)(0), (0, -1)) <= 1


@pytest.mark.parametrize("seed", range(8))
def test_the_error_holds_on_random_models(seed):
    model = random_model(seed, strain=(0.2, 0.5), disciplines=("gated", "limited", "bernoulli"))
    assert largest_excess(mp.solve(model, "chain", tol=1e-4).wait(0), bands=[-(seed % 3)]) <= 1


def test_a_percentile_of_random_services_takes_sixteen_values():
    wait = mp.solve(HARD["near the limit"].scaled(0.6), "chain").wait(0)
    assert wait.sf_error(wait.ppf(0.99)) < 0.005 * 0.01
    assert [len(band.s) for band in wait._bands.values()] == [16]


def test_a_cheaper_solution_serves_short_times_within_their_error(monkeypatch):
    monkeypatch.setattr("mcpoll.engines.chain.engine._SMALL", 0)
    model, t = HARD["near the limit"].scaled(0.6), np.linspace(0.1, 6, 30)
    wait, exact = (mp.solve(model, method).sojourn(0) for method in ("chain", "branching"))
    assert (abs(wait.sf(t) - exact.sf(t)) <= wait.sf_error(t) + exact.sf_error(t)).all()
    assert wait._near_zero.error > 10 * wait._transform.error and wait.error < 2e-4


def test_a_question_keeps_to_the_time_limit_and_shows_progress(monkeypatch, capsys):
    solution = mp.solve(HARD["all constant"], "chain", time_limit=5, progress=True)
    clock = iter(range(10**9))
    monkeypatch.setattr("mcpoll.engines.budget.Budget.elapsed", property(lambda budget: next(clock)))
    monkeypatch.setattr(
        "mcpoll.engines.chain.following.passage.wait", lambda passes, timeout: SimpleNamespace(not_done=passes)
    )
    with pytest.raises(mp.UnsupportedError, match="more than time_limit, 5 s"):
        solution.wait(0).ppf(0.99)
    assert "the wait at queue 0: 0 of 1 passes" in capsys.readouterr().err
