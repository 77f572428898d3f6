"""The largest load that keeps to a limit on the waits."""

import json
import math

import numpy as np
import pytest

import mcpoll as mp

from ..gallery import EXTENSIONS, extended_model, random_model

SERVICE = mp.Exponential(1)


def single(rate=0.5, **keys):
    return mp.Model([mp.Queue(rate, SERVICE, "exhaustive", **keys)], mp.Cyclic(0))


@pytest.mark.parametrize("rate", [0.001, 0.5, 3])
@pytest.mark.parametrize("wait", [0.01, 4, 1000])
def test_the_mean_of_m_m_1(rate, wait):
    found = mp.max_load(single(rate), wait)
    assert found.scale * rate == pytest.approx(wait / (1 + wait), rel=1e-6)
    assert found.solution.mean_wait[0] <= wait and found.binding == 0 and found.solves <= 9
    assert (found.before is None) == (rate > 1)


def test_a_percentile_of_m_m_1():
    found = mp.max_load(single(), 10, percentile=99)
    load = found.model.load
    assert load * math.exp(-10 * (1 - load)) == pytest.approx(0.01, rel=2e-5) and found.solves <= 7
    assert json.loads(json.dumps(found.to_dict()))["percentile_after"] == pytest.approx([10], rel=1e-5)


@pytest.mark.parametrize("seed", range(8))
def test_a_known_scale_is_found_again_in_a_handful_of_solves(seed):
    model = random_model(seed, strain=(0.15, 0.3))
    waits = mp.solve(model.scaled(1.4), tol=1e-7).mean_wait
    found = mp.max_load(model, {0: waits[0] * (1 + seed % 2), 1: waits[1] * (2 - seed % 2)})
    assert found.scale == pytest.approx(1.4, rel=2e-5) and found.binding == seed % 2 and found.solves <= 7


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_feature_is_taken(extension):
    model = extended_model(extension, 0)
    wait = mp.solve(model, tol=0.02).mean_wait[0]
    found = mp.max_load(model.scaled(0.7), {0: wait}, tol=0.05, time_limit=8)
    assert found.scale > 1 and (found.solution.mean_wait[0] == pytest.approx(wait, rel=0.1) or found.binding != 0)


@pytest.mark.parametrize("rate", [0.01, 0.5, 0.97])
def test_the_upper_crossing_is_found_where_waits_also_grow_in_light_traffic(rate):
    load = mp.max_load(single(rate).replace(wake=mp.Wake(5)), 7).model.load  # load / (1 - load) + 2 / load
    assert load == pytest.approx(max(np.roots([8, -9, 2])), rel=1e-5)


def test_a_limit_that_no_load_keeps_to():
    with pytest.raises(mp.ModelError, match=r"wait: no load was found.*waits 1, against 0\.9"):
        mp.max_load(single().replace(routing=mp.Cyclic(2)), 0.9)


def test_a_limit_that_is_never_reached():
    classes = mp.Model(
        [mp.Queue(0.1, SERVICE, "1-limited", "a"), mp.Queue(0.3, SERVICE, "1-limited")], mp.Priority(None, 0)
    )
    found = mp.max_load(classes, {"a": 5})
    assert found.scale == pytest.approx(2.5, rel=1e-4) and found.binding == 1 and "turns unstable" in str(found)
    found = mp.max_load(single(capacity=3), 5)
    assert found.scale == math.inf and found.binding is None
    found = mp.max_load(single(capacity=2).replace(routing=mp.Cyclic(0.5)), 5)  # no method takes the heaviest loads
    assert found.scale == math.inf and found.binding is None


def test_a_limit_beyond_the_search_is_not_called_unreachable():
    model = mp.Model([mp.Queue(0.3, SERVICE, "exhaustive"), mp.Queue(0.2, SERVICE, "gated")], mp.Cyclic(0.5))
    with pytest.warns(mp.AccuracyWarning, match="safe side"):
        assert mp.max_load(model, 1e7).binding == 1


def test_slots_may_fill_before_any_queue_is_unstable():
    full = mp.Queue(per_slot=mp.Discrete([0, 1], [0.5, 0.5]), service=1, discipline="1-limited", capacity=2)
    rare = mp.Queue(per_slot=mp.Poisson(0.01), service=1, discipline="gated")
    found = mp.max_load(mp.Model([full, rare], mp.Cyclic(1), slotted=True), [500, 500])
    assert found.scale == pytest.approx(2, rel=1e-4) and found.binding is None and "every slot" in found.note


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"wait": -1}, "wait: must be a number greater than 0"),
        ({"wait": {"b": 1}}, "wait: no queue is named"),
        ({"wait": 1, "percentile": 0.99}, "percentile: is in percent, so write 99"),
        ({"wait": {}}, "must name at least one queue"),
        ({"wait": 1, "percentile": 100}, "percentile: must be less than 100"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.max_load(single(), **keys)


def test_a_tiny_limit_is_met_or_named_as_out_of_reach():
    queues = [mp.Queue(rate, 1, "exhaustive") for rate in (0.2, 0.3)]
    # In light traffic the wait is the residual work, 0.5 * scale / 2.
    assert mp.max_load(mp.Model(queues, mp.Cyclic(0)), 1e-200).scale == pytest.approx(4e-200, rel=1e-5, abs=0)
    with pytest.raises(mp.ModelError, match=r"no load was found .* waits 0\.3,"):
        mp.max_load(mp.Model(queues, mp.Cyclic(0.3)), 1e-200)


@pytest.mark.parametrize("percentile", [None, 50])
def test_it_says_if_no_load_breaks_the_limit(percentile):
    queues = [mp.Queue(0.2, SERVICE, "1-limited", capacity=3), mp.Queue(0.3, SERVICE, "gated", capacity=2)]
    found = mp.max_load(mp.Model(queues, mp.Cyclic(mp.Exponential(0.3))), 12, percentile)
    assert (found.scale, found.binding) == (math.inf, None) and "no load breaks" in found.note
