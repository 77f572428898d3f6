"""Inputs that are valid but change nothing bring a warning, and no others do."""

import json
import warnings

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.rings import Network, Ring, Station

from ..commands import EXAMPLES, run

pytestmark = pytest.mark.filterwarnings("error")

QUEUE = mp.Queue(0.2, 1, "gated")
PAIR, CYCLE, FULL = [QUEUE, QUEUE], mp.Cyclic(0.5), [[0.3, 0.1], [0.2, 0.4]]
USER, BRIDGE = Station(10, 1000), Station(0, 1000, bridge=True)


def beside(discipline, other=QUEUE, **keys):
    return mp.Model([QUEUE.replace(discipline=discipline, **keys), other], CYCLE)


def ring(*stations, **keys):
    return Ring(stations or [USER, BRIDGE], 100, 1e6, **keys)


@pytest.mark.parametrize(
    ("build", "place"),
    [
        (lambda: mp.Model(PAIR, mp.SkipEmpty(FULL)), "routing.switchover[0][0]"),
        (lambda: mp.Model(PAIR, mp.Priority(None, [[0, 1], [1, 2]])), "routing.switchover[1][1]"),
        (lambda: mp.Model(PAIR, mp.LongestQueue([0.1, [1, 2]])), "routing.switchover[1][1]"),
        (lambda: mp.Model([QUEUE], mp.SkipEmpty(1)), "routing.switchover"),
        (lambda: mp.Model(PAIR, mp.Markov([[0.5, 0.5], [1, 0]], FULL)), "routing.switchover[1][1]"),
        (lambda: mp.Model(PAIR, CYCLE, [mp.JointArrival(1, [0, 0])]), "joint_arrivals[0]"),
        (lambda: mp.Model([QUEUE, mp.Queue(None, 1, "1-limited", saturated=True)], CYCLE, idle="stay"), "idle"),
        (lambda: beside(mp.GatedLimited(4), capacity=3), "queues[0].discipline.k"),
        (lambda: beside(mp.Limited(2), capacity=1), "queues[0].discipline.k"),
        (lambda: beside(mp.Threshold(1, 3), QUEUE.replace(capacity=2)), "queues[0].discipline.level"),
        (lambda: beside(mp.Threshold(1, 3), QUEUE.replace(rate=0)), "queues[0].discipline.level"),
        (lambda: beside(mp.TimedToken(0, 2, carry=True)), "queues[0].discipline.carry"),
        (lambda: beside(mp.TimedToken(1, 2)), "queues[0].discipline.rotation"),
        (lambda: mp.Model(PAIR, CYCLE).replace(routing=mp.SkipEmpty(FULL)), "routing.switchover[0][0]"),
        (lambda: ring(Station(1, mp.Discrete([10], [1]), scv=2)), "stations[0].scv"),
        (lambda: ring(BRIDGE, holding_time=1e-3), "holding_time"),
        (lambda: ring(holding_time=None, rotation_time=1), "rotation_time"),
        (lambda: ring(timer="limited"), "timer"),
        (lambda: ring(carry=True), "carry"),
        (lambda: ring(header_bits=24), "header_bits"),
        (lambda: Network([ring()] * 2, ring(USER, BRIDGE), [[0, 1], [1, 0]]), "backbone.stations[0].rate"),
    ],
)
def test_one_warning_names_the_place_and_the_line_of_the_caller(build, place):
    with pytest.warns(mp.NoEffectWarning) as caught:
        build()
    assert [(str(w.message).partition(": has no effect")[0], w.filename) for w in caught] == [(place, __file__)]


def test_the_model_is_solved_as_before_and_its_copies_do_not_warn_again():
    with pytest.warns(mp.NoEffectWarning, match="one more like it"):
        model = mp.Model(PAIR, mp.SkipEmpty(FULL))
    clean = mp.Model(PAIR, mp.SkipEmpty([[0, 0.1], [0.2, 0]]))
    found, expected = (mp.solve(m.scaled(0.5).replace(idle="stay"), tol=1e-6).mean_wait for m in (model, clean))
    np.testing.assert_allclose(found, expected, rtol=1e-5)


def test_inputs_that_count_bring_no_warning():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for routing in (mp.SkipEmpty(0.1), mp.Priority(None, [0.1, 0.2]), mp.Random([0.5, 0.5], FULL)):
            mp.Model(PAIR, routing)
        for file in EXAMPLES.glob("*.toml"):
            mp.load(file)
        beside(mp.Limited(4), capacity=3)
        beside(mp.TimedToken(1.1, 2, carry=True))
        ring(holding_time=1e-3, timer="limited", release="header", header_bits=24)
    assert caught == []


@pytest.mark.filterwarnings("default::mcpoll.NoEffectWarning")
def test_a_command_warns_and_succeeds(tmp_path):
    file = tmp_path / "model.json"
    file.write_text(json.dumps({"queues": [QUEUE.to_dict()] * 2, "routing": mp.SkipEmpty(FULL).to_dict()}))
    status, _, err = run("solve", file, "--tol", "1e-4")
    assert status == 0 and "warning: routing.switchover[0][0]: has no effect" in err
