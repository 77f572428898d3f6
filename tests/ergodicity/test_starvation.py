"""Buffers that keep the server for ever, and those that only seem to."""

import pytest

import mcpoll as mp

LIGHT = mp.Queue(0.1, 1, "gated")
CYCLE, PRIORITY = mp.Cyclic(1), mp.Priority(None, 0.1)


def timed(discipline, period=0.5, service=1, capacity=3, **keys):
    return mp.Queue(None, service, discipline, capacity=capacity, arrivals=mp.Periodic(period, 0), **keys)


def in_slots(discipline, routing, counts=(1, 2), capacity=3):
    buffer = mp.Queue(None, 1, discipline, capacity=capacity, per_slot=mp.Discrete(counts, [0.5, 0.5]))
    return mp.Model([buffer, mp.Queue(None, 1, "gated", per_slot=mp.Poisson(0.1))], routing, slotted=True)


@pytest.mark.parametrize(
    ("model", "limit"),
    [
        (mp.Model([timed("gated"), LIGHT], PRIORITY), 0.5),
        (mp.Model([timed("1-limited"), LIGHT], PRIORITY), 0.5),
        (mp.Model([timed("exhaustive"), LIGHT], CYCLE), 0.5),
        (mp.Model([timed("exhaustive"), LIGHT], mp.Priority([1, 0], 0.1)), 0.5),
        (mp.Model([timed(mp.Bernoulli(1), 1.5, batch=2), LIGHT], mp.SkipEmpty(1)), 0.75),
        (mp.Model([timed("exhaustive", service=mp.Uniform(0.8, 3)), LIGHT], mp.LongestQueue(1)), 0.625),
        (mp.Model([timed("gated").replace(arrivals=mp.Renewal(mp.Uniform(0, 0.9))), LIGHT], PRIORITY), 0.9),
        (in_slots("exhaustive", CYCLE), 1),
        (in_slots("gated", mp.Priority(None, 1)), 1),
    ],
)
def test_a_buffer_that_never_empties_starves_the_others(model, limit):
    verdict = mp.stability(model)
    assert (verdict.stable, verdict.bottleneck, verdict.max_scale) == (False, 1, pytest.approx(limit))
    with pytest.raises(mp.UnstableError, match=r"buffer of queue 0 .* queue 1 is never served"):
        mp.solve(model)


def test_a_starved_buffer_does_not_grow_but_is_not_called_stable():
    buffers = [timed("gated"), LIGHT.replace(capacity=1)]
    verdict = mp.stability(mp.Model(buffers, PRIORITY))
    assert (verdict.stable, verdict.bottleneck) == (False, 1)
    assert mp.stability(mp.Model(buffers, mp.LongestQueue(0.1))).stable is None


@pytest.mark.parametrize(
    "model",
    [
        mp.Model([timed("gated"), LIGHT], CYCLE),
        mp.Model([timed("gated"), LIGHT], mp.Priority([1, 0], 0.1)),
        mp.Model([timed("gated", 1.1), LIGHT], PRIORITY),
        mp.Model([timed("exhaustive", capacity=1), LIGHT], PRIORITY),
        mp.Model([timed("exhaustive", 0.9, mp.Exponential(1)), LIGHT], CYCLE),
        mp.Model([timed(mp.Threshold(1, 2)), LIGHT], CYCLE),
        in_slots("exhaustive", CYCLE, counts=(0, 2)),
        in_slots("exhaustive", CYCLE, capacity=1),
    ],
)
def test_a_buffer_that_lets_the_server_go(model):
    assert mp.stability(model).stable
    assert mp.simulate(model, 50_000).mean_wait[1] < 100


@pytest.mark.parametrize(
    "model",
    [
        mp.Model([timed("gated", 1.5), timed("gated", 1.5), LIGHT], PRIORITY),
        mp.Model([timed("gated", capacity=1), timed("gated", capacity=1), LIGHT], PRIORITY),
        mp.Model([*[timed("gated", 1, 0.1, None)] * 2, LIGHT], mp.Priority(None, 2)),
    ],
)
def test_queues_that_hold_the_server_between_them_are_not_called_stable(model):
    verdict = mp.stability(model)
    assert (verdict.stable, verdict.bottleneck) == (None, 2)
    with pytest.raises(mp.UnstableError):
        mp.solve(model, tol=0.05, time_limit=20)
