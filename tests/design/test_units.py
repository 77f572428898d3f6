"""No design depends on the unit of time or of cost."""

import math

import numpy as np
import pytest

import mcpoll as mp


def pair(unit=1.0, discipline="exhaustive"):
    queues = [mp.Queue(rate / unit, mp.Exponential(unit), discipline) for rate in (0.1, 0.2)]
    return mp.Model(queues, mp.Cyclic(0.3 * unit))


@pytest.mark.parametrize("time, cost", [(1e-12, 1e308), (1e12, 1e-300)])
def test_the_designs_scale(time, cost):
    weights, plain, scaled = np.array([1, 0.25]), pair(), pair(time)
    for design in (mp.optimal_policy, lambda model, weights: mp.optimize(model, "table", weights)):
        assert design(scaled, cost * weights).cost / (time * cost) == pytest.approx(design(plain, weights).cost, 1e-6)
    assert mp.max_load(scaled, 3 * time).scale == pytest.approx(mp.max_load(plain, 3).scale, 1e-5)
    np.testing.assert_allclose(mp.gradient(scaled, "rate") / time**2, mp.gradient(plain, "rate"), 1e-5)


def test_a_cost_beyond_the_floats_is_infinite_with_a_warning():
    with pytest.warns(RuntimeWarning, match="smaller weights"):
        policy = mp.optimal_policy(pair(10), [1e308, 1e308])
    assert policy.cost == math.inf and policy.error < 1e-6
    excess = mp.solve(pair(10)).mean_wait.sum() / mp.optimal_policy(pair(10), [1, 1]).cost - 1
    assert excess > 0.01 and f"+{100 * excess:.3g}%" in str(policy)
