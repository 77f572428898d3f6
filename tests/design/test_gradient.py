"""`gradient` against formulas, the pseudoconservation law, and differences of independent solves."""

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.design import gradients
from mcpoll.model.times import stretched
from mcpoll.system import System

from ..gallery import EXTENSIONS, FEATURES, extended_model, random_model

pytestmark = pytest.mark.filterwarnings("error::mcpoll.AccuracyWarning")
NAMES = ("rate", "service", "stay", "serve")


def pair(first, second, rates=(0.25, 0.15), service=None):
    services = service or mp.Erlang(1, 2), mp.Exponential(0.8)
    queues = [mp.Queue(*keys) for keys in zip(rates, services, (first, second), strict=True)]
    return mp.Model(queues, mp.Cyclic(mp.Exponential(0.2)))


def moved(model, wrt, j, step):
    """With ``step`` added to the parameter of queue j."""
    queue = model.queues[j]

    def shifted(kind):
        return kind.replace(**{wrt: getattr(kind, wrt) + step}) if hasattr(kind, wrt) else kind

    if wrt == "service":
        queue = queue.replace(service=stretched(queue.service, 1 + step / queue.service.mean))
    elif wrt == "rate" and queue.rate is not None:
        queue = queue.replace(rate=queue.rate + step)
    elif wrt == "rate" and not queue.saturated:
        queue = model.scaled(1 + step / (queue.arrivals.rate if queue.arrivals else queue.per_slot.mean)).queues[j]
    elif kinds := getattr(model.routing, "disciplines", None):
        kinds = [shifted(kind) if i == j else kind for i, kind in zip(model.routing.order, kinds, strict=True)]
        return model.replace(routing=model.routing.replace(disciplines=kinds))
    else:
        queue = queue.replace(discipline=shifted(queue.discipline))
    return model.replace(queues=[queue if i == j else other for i, other in enumerate(model.queues)])


def richardson(function, step):
    """One-sided and of order four, so it shares no formula with the code."""
    return np.array([-25, 48, -36, 16, -3]) @ np.array([function(k * step) for k in range(5)]) / (12 * step)


def by_solves(model, wrt, j, step=2e-4):
    return richardson(lambda h: mp.solve(moved(model, wrt, j, h), "chain", 1e-11).mean_wait.clip(max=1e99), step)


@pytest.mark.parametrize("rate", [0, 1e-9, 0.3, 0.499])
def test_a_queue_with_vacations(rate):
    """W = rate E[B^2] / (2 (1 - rho)) + E[V^2] / (2 E[V]), and here E[B^2] = 1.5 b^2."""
    model, spare = mp.Model([mp.Queue(rate, mp.Erlang(2, 2), "exhaustive")], mp.Cyclic(1)), 1 - 2 * rate
    assert mp.gradient(model, "rate")[0, 0] == pytest.approx(3 / spare**2, rel=1e-6)
    assert mp.gradient(model, "service")[0, 0] == pytest.approx(3 * rate * (1 - rate) / spare**2, rel=1e-6, abs=1e-9)


@pytest.mark.parametrize("share", [0.5, 0.99])
def test_the_chain_up_to_the_stability_limit(share):
    """1-limited with B and V exponential of mean 1: W = (1 + rate) / (1 - 2 rate)."""
    model = mp.Model([mp.Queue(share / 2, mp.Exponential(1), "1-limited")], mp.Cyclic(mp.Exponential(1)))
    assert mp.laws.symmetric_wait(model) == pytest.approx((1 + share / 2) / (1 - share))
    assert mp.gradient(model, "rate")[0, 0] == pytest.approx(3 / (1 - share) ** 2, rel=1e-5)


def test_cobham():
    """W_0 = R / (1 - rho_0) and W_1 = W_0 / (1 - rho), with R = the sum of the rates."""
    model = mp.Model([mp.Queue(rate, mp.Exponential(1), "1-limited") for rate in (0.2, 0.3)], mp.Priority(None, 0))
    assert mp.gradient(model, "rate") == pytest.approx(np.array([[1.3 / 0.64, 1.25], [1.3 / 0.32 + 2.5, 5]]), rel=1e-6)


@pytest.mark.parametrize(("discipline", "size"), [("gated", 200), ("exhaustive", 5), ("1-limited", 3)])
def test_a_row_sums_to_the_derivative_of_the_symmetric_law(discipline, size):
    model = mp.Model([mp.Queue(0.4 / size, mp.Exponential(1), discipline, count=size)], mp.Cyclic(0.1))
    law = richardson(lambda h: mp.laws.symmetric_wait(model.scaled(1 + h)), 1e-3) / (0.4 / size)
    assert mp.gradient(model, "rate").sum(axis=1) == pytest.approx(np.full(size, law), rel=1e-5)


def test_the_columns_of_a_ring_follow_its_order():
    model = mp.Model([mp.Queue(0.15, 1, "gated", count=4)], mp.Table([2, 0, 3, 1], 0.3))
    assert mp.gradient(model, "rate") == pytest.approx(mp.gradient(moved(model, "rate", 1, 1e-9), "rate"), rel=1e-6)


@pytest.mark.parametrize(
    ("wrt", "first", "second"),
    [
        ("rate", mp.Bernoulli(0.5), "gated"),
        ("service", "1-limited", "semi_exhaustive"),
        ("stay", mp.Bernoulli(0), mp.Bernoulli(1)),
        ("stay", mp.Bernoulli(1), "exhaustive"),
        ("serve", mp.BinomialGated(1), mp.BinomialExhaustive(0.4)),
        ("serve", mp.BinomialExhaustive(1), "1-limited"),
    ],
)
def test_the_derivative_of_the_pseudoconservation_law(wrt, first, second):
    model = pair(first, second)
    found, waits = mp.gradient(model, wrt), mp.solve(model).mean_wait
    for j, queue in enumerate(model.queues):
        step = -1e-3 if getattr(queue.discipline, wrt, 0) == 1 else 1e-3

        def gap(h, j=j):
            law = mp.laws.pseudoconservation(moved(model, wrt, j, h))
            return law.rhs - law.weights @ waits

        weighted = mp.laws.pseudoconservation(model).weights @ found[:, j]
        assert weighted == pytest.approx(richardson(gap, step), rel=1e-5, abs=1e-10)


@pytest.mark.parametrize(
    ("model", "wrt", "step"),
    [
        (pair(mp.Bernoulli(0), "gated"), "stay", 2e-3),
        (pair(mp.Bernoulli(1), "gated"), "stay", -1e-3),
        (pair(mp.BinomialExhaustive(1), "1-limited"), "serve", -2e-3),
        (pair("1-limited", "2-limited", (0, 0.4)), "rate", 1e-3),
        (pair("1-limited", "2-limited", (1e-6, 0.4)), "rate", 1e-3),
        (pair("1-limited", "2-limited", (2e-3, 0.4)), "rate", 1e-3),
        (pair("1-limited", "2-limited", (0.4, 0)), "rate", 1e-3),
        (pair("40-limited", mp.Timer(2)), "service", 1e-3),
    ],
)
def test_edges(model, wrt, step):
    assert mp.gradient(model, wrt)[:, 0] == pytest.approx(by_solves(model, wrt, 0, step), rel=1e-5)


def agrees_or_refuses(model, j):
    system = System.of(model)
    for wrt in NAMES:
        try:
            found = mp.gradient(model, wrt)[:, j]
        except mp.UnsupportedError as error:
            assert any(
                cause in str(error)
                for cause in ("slotted model", "under a timer", "timed token", "periodic", "release")
            )
            continue
        if moved(model, wrt, j, 1e-4) == model:
            assert not found.any()
            continue
        expected = by_solves(model, wrt, j, 1e-4 if wrt == "rate" else 1e-3)[~system.saturated]
        assert found[~system.saturated] == pytest.approx(expected, abs=1e-5 * np.abs(expected).max())
        assert np.isnan(found[system.saturated]).all()


@pytest.mark.parametrize("seed", range(6))
def test_the_gallery(seed):
    agrees_or_refuses(random_model(seed, strain=(0.2, 0.4), features=FEATURES), seed % 2)


@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_extension(extension):
    agrees_or_refuses(extended_model(extension, 1).scaled(0.3), int(extension == "saturated"))


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        (pair(mp.Timer(2), "gated", service=1), "under a timer"),
        (
            mp.Model([mp.Queue(per_slot=mp.Poisson(0.1), service=2, discipline="gated")], mp.Cyclic(1), slotted=True),
            "slot",
        ),
        (mp.Model([mp.Queue(0.002, 1, "semi_exhaustive", count=300)], mp.Cyclic(0.1)), "needs an exact method"),
    ],
)
def test_refusals(model, cause):
    with pytest.raises(mp.UnsupportedError, match=cause):
        mp.gradient(model, "service")


def test_bad_input():
    model = pair("gated", "gated")
    with pytest.raises(mp.ModelError, match="wrt: unknown parameter 'rates'; did you mean 'rate'"):
        mp.gradient(model, "rates")
    with pytest.raises(mp.ModelError, match="expected one of"):
        mp.gradient(model, None)
    with pytest.raises(mp.ModelError, match="must be a Model"):
        mp.gradient("model.toml", "rate")
    with pytest.raises(mp.UnstableError):
        mp.gradient(model.scaled(5), "stay")


def test_a_truncation_that_is_too_small_grows(monkeypatch):
    model = pair("1-limited", "2-limited", (0.4, 0.3))
    expected = mp.gradient(model, "rate")
    monkeypatch.setattr(gradients, "_CHAIN_TOL", 1e-2)
    assert mp.gradient(model, "rate") == pytest.approx(expected, rel=1e-5)


def test_it_warns_where_rounding_wins():
    model = mp.Model([mp.Queue(rate, 1, "1-limited") for rate in (0.5, 0.5 - 1e-8)], mp.Priority(None, 0))
    with pytest.warns(mp.AccuracyWarning, match="nearly unstable"):
        mp.gradient(model, "rate")
