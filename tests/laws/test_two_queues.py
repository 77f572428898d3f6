"""The closed forms for an exhaustive queue beside a 1-limited, Bernoulli or threshold one."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcpoll as mp
from mcpoll.laws.two_queues import exhaustive_bernoulli, exhaustive_limited, threshold, threshold_limits

from .. import reference

SERVICES = [
    (mp.Exponential(1), mp.Erlang(0.5, 2)),
    (mp.Hyperexponential(0.7, 3), 0.9),
    (mp.Uniform(0.2, 1.6), mp.Gamma(0.8, 1.7)),
]
SWITCHOVERS = (mp.Exponential(0.2), mp.Erlang(0.4, 2))


def pair(second, services=SERVICES[0], switchovers=SWITCHOVERS, rates=(0.3, 0.2), swapped=False):
    order = slice(None, None, -1 if swapped else 1)
    queues = [mp.Queue(rates[0], services[0], "exhaustive", "first"), mp.Queue(rates[1], services[1], second)]
    return mp.Model(queues[order], mp.Cyclic(list(switchovers)[order]))


def agrees_with_the_chain(result, model):
    chain = mp.solve(model, "chain", tol=1e-10)
    assert result.error < 1e-7
    assert (abs(result.mean_wait / chain.mean_wait - 1) <= result.error + chain.error).all()
    return chain


@pytest.mark.parametrize("swapped", [False, True])
@pytest.mark.parametrize("services", SERVICES)
def test_one_limited(services, swapped):
    model = pair("1-limited", services, swapped=swapped)
    result, points = exhaustive_limited(model), np.array([0, 0.2, 0.2001, 0.1 + 2j, 5])
    chain = agrees_with_the_chain(result, model)
    for queue in range(2):
        assert_allclose(result.wait_lst(queue, points), chain.wait(queue).lst(points), atol=1e-8)


@pytest.mark.parametrize("stay", [0, 1e-6, 0.7, 1 - 1e-6, 1])
@pytest.mark.parametrize(("services", "swapped"), list(zip(SERVICES, [False, True, False], strict=True)))
def test_bernoulli(services, swapped, stay):
    model = pair(mp.Bernoulli(stay), services, swapped=swapped)
    result, points = exhaustive_bernoulli(model), np.array([0, 0.2, 0.1 + 2j, 5])
    chain, z = agrees_with_the_chain(result, model), np.array([[0, 0], [1, 1], [1, 0], [0.5j, -0.7]])
    for queue in range(2):
        assert_allclose(result.wait_lst(queue, points), chain.wait(queue).lst(points), atol=1e-8)
        polls = chain.joint("poll", queue)
        assert_allclose(
            result.poll_pgf(queue, *z.T), (z[:, None] ** polls.states).prod(axis=2) @ polls.probs, atol=1e-8
        )


@pytest.mark.parametrize("level", [1, 2, 6, 30])
@pytest.mark.parametrize(("services", "swapped"), list(zip(SERVICES, [False, True, False], strict=True)))
def test_threshold(services, swapped, level):
    model = pair(mp.Threshold("first", level), services, (0, 0), (0.4, 0.45), swapped)
    agrees_with_the_chain(threshold(model), model)


@pytest.mark.parametrize("idle", ["cycle", "stay"])
@pytest.mark.parametrize(
    ("services", "switchovers", "rates", "level", "swapped"),
    [
        (SERVICES[0], SWITCHOVERS, (0.3, 0.2), 1, False),
        (SERVICES[1], (0, 0.5), (0.3, 0.2), 2, True),
        (SERVICES[2], (mp.Uniform(0, 1), 0), (0.3, 0.3), 12, False),
        (SERVICES[0], (1, 1.5), (0.1, 0.6), 3, True),  # 1-limited service would be unstable
        (SERVICES[0], SWITCHOVERS, (0.01, 0.01), 3, False),
    ],
)
def test_threshold_with_switch_overs(services, switchovers, rates, level, swapped, idle):
    model = pair(mp.Threshold("first", level), services, switchovers, rates, swapped).replace(idle=idle)
    agrees_with_the_chain(threshold(model), model)


@pytest.mark.parametrize("idle", ["cycle", "stay"])
def test_short_switch_overs_leave_the_zeros_and_constants(idle):
    short, none = (threshold(pair(mp.Threshold(0, 3), switchovers=(s, s)).replace(idle=idle)) for s in (1e-5, 0))
    for name in ("mean_wait", "constants", "zeros"):
        assert_allclose(getattr(short, name), getattr(none, name), atol=1e-4)


@pytest.mark.parametrize("row", reference.cases("boxma_down1997", where=lambda row: row["id"][0] in "1234"))
def test_tables_of_boxma_and_down(row):
    assert_allclose(threshold(mp.Model.from_dict(row["model"])).mean_wait, row["reference"]["mean_wait"], rtol=1e-6)


def test_a_high_level_is_exhaustive_service_within_its_error():
    result, exhaustive = threshold(pair(mp.Threshold(0, 60))), mp.solve(pair("exhaustive"), "branching")
    assert_allclose(result.mean_wait, exhaustive.mean_wait, rtol=result.error + exhaustive.error.max())


def test_the_zeros_and_constants():
    result = threshold(pair(mp.Threshold(0, 3), switchovers=(0, 0)))
    assert_allclose(result.zeros, [0, 0.7841429 - 0.097391j, 0.7841429 + 0.097391j], atol=1e-7)
    assert_allclose(result.constants, [0.2753032, 0.0446064, 0.0061298], atol=1e-7)


def test_the_limits_of_the_level():
    lowest, highest = threshold_limits(pair(mp.Threshold(0, 4), switchovers=(0, 0)))
    for waits, second in ((lowest, mp.Threshold(0, 1)), (highest, "exhaustive")):
        assert_allclose(waits, mp.solve(pair(second, switchovers=(0, 0)), "chain").mean_wait, rtol=1e-7)


@pytest.mark.parametrize("share", [1e-3, 0.999])
def test_two_derivations_agree_in_light_and_heavy_traffic(share):
    model = pair("1-limited")
    model = model.scaled(share * mp.stability(model).max_scale)
    direct, products = exhaustive_limited(model), exhaustive_bernoulli(model)
    assert abs(direct.mean_wait / products.mean_wait - 1).max() <= direct.error + products.error


@pytest.mark.parametrize(
    ("solve", "model", "reason"),
    [
        (exhaustive_limited, pair("2-limited"), "not take k-limited"),
        (exhaustive_limited, pair("1-limited", switchovers=(0, 0)), "positive switch-over"),
        (exhaustive_bernoulli, pair("gated"), "not take gated"),
        (exhaustive_bernoulli, pair(mp.Bernoulli(0.5)).replace(idle="stay"), "keeps moving"),
        (threshold_limits, pair(mp.Threshold(0, 2)), "zero switch-over"),
        (lambda model: mp.approximate(model, "boxma_down"), pair(mp.Threshold(0, 2)), "not take switch-over"),
        (threshold, pair(mp.Threshold(0, 999), switchovers=(0, 0)), "at most 100"),
    ],
)
def test_refusals(solve, model, reason):
    with pytest.raises(mp.UnsupportedError, match=reason):
        solve(model)
