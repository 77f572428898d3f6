"""The timed token that carries its lateness over, as FDDI's does."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import mcpoll as mp


def four_stations(carry):
    stations = zip([0.22, 0.22, 0.18, 0.18], [4, 4, 0, 0], strict=True)
    return mp.Model([mp.Queue(rate, 1, mp.TimedToken(10, own, carry)) for rate, own in stations], mp.Cyclic(0.25))


@pytest.mark.parametrize(("carry", "waits"), [(True, [2.98, 3.34, 10.45, 10.45]), (False, [3.11, 3.39, 6.90, 12.19])])
def test_four_stations(carry, waits):
    solution = mp.simulate(four_stations(carry), 4_000_000)
    assert_allclose(solution.mean_wait, waits, rtol=0.03)
    assert mp.check(solution).ok


def plain_simulation(rate, service, rotation, switchover, customers):
    """One station, lap by lap."""
    now, start, served, waited = 0.0, 0.0, 0, 0.0
    arrivals = np.cumsum(np.random.default_rng(1).exponential(1 / rate, 2 * customers)).tolist()
    while served < customers:
        ends = start + rotation
        start = now if now < ends else ends
        while now < ends - 1e-6 and arrivals[served] <= now:
            waited, served, now = waited + now - arrivals[served], served + 1, now + service
        now += switchover
    return waited / served


def test_lateness_is_worked_off_in_empty_laps():
    model = mp.Model([mp.Queue(0.04, 3.05, mp.TimedToken(1.5, carry=True))], mp.Cyclic(1))
    assert mp.simulate(model, 400_000).mean_wait[0] == pytest.approx(
        plain_simulation(0.04, 3.05, 1.5, 1, 40_000), rel=0.04
    )


def test_a_token_that_is_late_on_average_never_serves_again():
    """The mean cycle would be 1 / (1 - 0.8), and the rotation is 4."""
    queues = [mp.Queue(0.79, 1, "gated"), mp.Queue(0.01, 1, mp.TimedToken(4, carry=True))]
    model = mp.Model(queues, mp.Cyclic(0.5))
    verdict = mp.stability(model)
    assert (verdict.stable, verdict.bottleneck, verdict.max_scale) == (False, 1, pytest.approx(0.75 / 0.8))
    assert mp.stability(model.scaled(0.9)).stable


def test_old_models_keep_their_form_and_the_chain_refuses():
    assert mp.TimedToken(10, 4).to_dict() == {"type": "timed_token", "rotation": 10, "synchronous": 4}
    with pytest.raises(mp.UnsupportedError, match="timed token"):
        mp.solve(four_stations(True), "chain")
