import math

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.engines import chain
from mcpoll.engines.budget import Budget
from mcpoll.system import System


def pair(discipline, routing=None, first="exhaustive", rates=(0.3, 0.2)):
    """Model B of the checks: the load is 0.4 and a cycle's switch-overs take 0.6."""
    queues = [mp.Queue(rates[0], mp.Exponential(1), first), mp.Queue(rates[1], mp.Erlang(0.5, 2), discipline, "edge")]
    return mp.Model(queues, routing or mp.Cyclic([mp.Exponential(0.2), mp.Erlang(0.4, 2)]))


@pytest.mark.parametrize(
    ("model", "limit", "bottleneck"),
    [
        (pair("gated"), 1 / 0.4, 0),
        (pair(mp.BinomialExhaustive(0.1)), 1 / 0.4, 0),
        (pair("1-limited"), 1 / (0.4 + 0.2 * 0.6), 1),
        (pair(mp.GatedLimited(3)), 1 / (0.4 + 0.2 * 0.6 / 3), 1),
        (pair(mp.Bernoulli(0.75)), 1 / (0.4 + 0.2 * 0.6 / 4), 1),
        (pair("semi_exhaustive"), (0.52 - math.sqrt(0.52**2 - 4 * 0.012)) / 0.024, 1),
        (pair("1-limited", mp.Cyclic(0)), 1 / 0.4, 1),
        (pair(mp.Threshold(0, 2), mp.Cyclic(0), first="gated"), 1 / 0.4, 1),
        (pair("1-limited", mp.Cyclic(0), first="2-limited"), 1 / 0.4, 1),
        (pair("2-limited", mp.SkipEmpty(0), first="1-limited"), 1 / 0.4, 0),
        (pair("1-limited", mp.Priority(None, 0), first="1-limited"), 1 / 0.4, 1),
        (pair("gated", mp.Priority(None, 0.1)), 1 / 0.4, 1),
        (pair("gated", mp.Priority([1, 0], 0.1), rates=(0.1, 0.6)), 1 / 0.4, 0),
        (pair("1-limited", mp.Table([1, 0, 1], 0.2)), 1 / (0.4 + 0.2 * 0.6 / 2), 1),
        (pair("1-limited", mp.Random([0.8, 0.2], 0.1)), 1 / (0.4 + 0.2 * 0.1 / 0.2), 1),
    ],
)
def test_closed_conditions(model, limit, bottleneck):
    verdict = mp.stability(model)
    assert (verdict.stable, verdict.exact, verdict.bottleneck) == (True, True, bottleneck)
    assert verdict.max_scale == pytest.approx(limit, rel=1e-12)
    assert mp.stability(model.scaled(limit)).stable is False


def test_the_threshold_condition_of_boxma_and_down():
    verdict = mp.stability(pair(mp.Threshold(0, 3), rates=(0.3, 1.3220424)))
    assert verdict.exact
    assert verdict.max_scale == pytest.approx(1, abs=1e-7)


@pytest.mark.parametrize("discipline", ["2-limited", mp.Bernoulli(0.5), mp.Threshold(0, 2)], ids=str)
def test_the_wait_has_a_pole_at_the_limit(discipline):
    model = pair(discipline)
    limit = mp.stability(model).max_scale
    shares = [0.96, 0.97, 0.98, 0.99]
    inverse = [1 / mp.solve(model.scaled(limit * x), "chain", tol=1e-5).mean_wait[1] for x in shares]
    assert np.polyval(np.polyfit(inverse, shares, 3), 0) == pytest.approx(1, abs=1e-4)


def test_an_unstable_model_is_refused_with_advice():
    with pytest.raises(mp.UnstableError, match=r"queue 1 \('edge'\).*limited.*drop by more than 3.85%"):
        mp.solve(pair("1-limited").scaled(2))


def test_a_truncation_that_never_settles_is_detected():
    with pytest.raises(mp.UnstableError, match="follows the truncation"):
        chain.solve(System.of(pair("1-limited").scaled(2)), Budget(1e-6, 60, 1e9, known_stable=False))


@pytest.mark.parametrize(
    ("service", "services"),
    [
        (mp.Exponential(0.5), 3),
        (mp.Erlang(0.5, 2), 1 + 2 - (1 - math.exp(-8)) / 4),
        (mp.Deterministic(0.5), 2),
        (mp.Discrete([0.25, 0.75], [0.5, 0.5]), 1 + 1 + 1 / 4 + 1 / 8),
    ],
)
def test_a_timer_serves_by_the_renewal_function(service, services):
    model = mp.Model([mp.Queue(1, service, mp.Timer(1))], mp.Cyclic(0.3))
    assert mp.stability(model).max_scale == pytest.approx(1 / (0.5 + 0.3 / services), rel=1e-12)


def test_a_timer_with_other_service_times():
    """Uniform times on (0, 1) have the renewal function exp(t) up to t = 1."""
    verdict = mp.stability(mp.Model([mp.Queue(1, mp.Uniform(0, 1), mp.Timer(0.6))], mp.Cyclic(0.3)))
    assert verdict.exact
    assert verdict.max_scale == pytest.approx(1 / (0.5 + 0.3 / math.exp(0.6)), rel=1e-6)


def test_batches_and_slots_count_customers():
    batches = mp.Model(
        [mp.Queue(0.1, 1, "1-limited", batch=mp.Geometric(2))], mp.Cyclic(1), [mp.JointArrival(0.1, [3])]
    )
    slots = mp.Model(
        [mp.Queue(per_slot=mp.Poisson(0.2), service=2, discipline="2-limited")], mp.Cyclic(1), slotted=True
    )
    assert mp.stability(batches).stable is False
    assert [mp.stability(batches).max_scale, mp.stability(slots).max_scale] == pytest.approx([1, 2])


def beside_a_buffer(discipline, rate=0.2):
    buffer = mp.Queue(3, mp.Exponential(1), "exhaustive", capacity=1)
    return mp.Model([buffer, mp.Queue(rate, 1, discipline)], mp.Cyclic([0, 0.5]))


def test_an_overloaded_buffer_concerns_only_the_others():
    verdict = mp.stability(beside_a_buffer("gated"))
    assert (verdict.stable, verdict.max_scale, verdict.bottleneck) == (True, pytest.approx(5), 1)
    alone = mp.stability(mp.Model([mp.Queue(9, 1, "gated", capacity=2)], mp.Cyclic(1)))
    assert (alone.stable, alone.max_scale, alone.bottleneck) == (True, math.inf, None)


def test_a_limited_queue_beside_a_buffer():
    """When it never empties, a cycle takes 1.5, plus 1 if the buffer has filled in that 1.5."""
    verdict = mp.stability(beside_a_buffer("1-limited"))
    scale = verdict.max_scale
    assert verdict.exact
    assert 0.2 * scale * (2.5 - math.exp(-3 * scale * 1.5)) == pytest.approx(1, rel=1e-6)
    with pytest.raises(mp.UnstableError, match="queue 1"):
        mp.solve(beside_a_buffer("1-limited", rate=0.45))


def test_a_threshold_without_a_formula_is_found_by_saturation():
    formula = mp.stability(pair(mp.Threshold(0, 3)))
    saturated = mp.stability(pair(mp.Threshold(0, 3), first=mp.Bernoulli(1 - 1e-10)))
    assert saturated.exact
    assert saturated.max_scale == pytest.approx(formula.max_scale, rel=1e-6)


def test_an_undecided_model_says_so(monkeypatch):
    monkeypatch.setattr("mcpoll.ergodicity.saturation._SECONDS", 0)
    model = beside_a_buffer("1-limited", rate=0.45)
    verdict = mp.stability(model)
    assert (verdict.stable, verdict.exact) == (None, False)
    assert "no closed condition" in str(verdict)
    with pytest.raises(mp.UnstableError, match="no closed"):
        mp.solve(model, memory_limit=3e7)
