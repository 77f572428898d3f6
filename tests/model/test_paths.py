"""Paths: `Model.get`, `Model.set`, and the tools that take them."""

import json
import warnings

import numpy as np
import pytest
from scipy import stats

import mcpoll as mp
from mcpoll.design.optimization.varying import space_of

from ..commands import run
from ..gallery import EXTENSIONS, FEATURES, extended_model, random_model

QUEUE = mp.Queue(0.1, mp.Exponential(1), "2-limited")
MODEL = mp.Model([QUEUE.replace(name="voice", count=2), mp.Queue(0.2, 0.5, "gated", name="data")], mp.Cyclic(0.1))
TABLE = mp.Model([QUEUE, QUEUE], mp.Table([0, 1, 0], 0.1, ["1-limited", "gated", "3-limited"]))


def alone(**keys):
    return mp.Model([QUEUE.replace(**keys)], mp.Cyclic(0.1))


def numbers_in(data, path=""):
    if isinstance(data, dict | list):
        for step, entry in data.items() if isinstance(data, dict) else enumerate(data):
            yield from numbers_in(entry, f"{path}[{step}]" if isinstance(step, int) else f"{path}.{step}")
    elif not isinstance(data, str | bool):
        yield path[1:], data


@pytest.mark.parametrize(
    ("path", "before", "value", "after"),
    [
        ("queues[0].capacity", None, 4, 4),
        ("queues[*].capacity", [None] * 3, [3, None, 5], [3, None, 5]),
        ("queues[voice[1]].discipline.k", 2, np.int64(5), 5),
        ("queues[voice].discipline.k", [2, 2], 3, [3, 3]),
        ("queues[*].service.mean", [1, 1, 0.5], np.array([1, 2, 3]), [1, 2, 3]),
        ("queues[data].service", 0.5, 2, 2),
        ("queues['data'].Rate", 0.2, 0.3, 0.3),
        ("queues[data].batch", None, 3, 3),
        ("queues[data].release.after_end", None, 1, 1),
        ("routing.switchover", 0.1, 0.4, 0.4),
        ("routing.switchover[data]", 0.1, 0.4, 0.4),
        ("routing.switchover[*].mean", [0.1] * 3, [1, 2, 3], [1, 2, 3]),
        ("wake.level", None, 3, 3),
        ("wake.setup", None, 2, 2),
    ],
)
def test_a_number_reads_back(path, before, value, after):
    assert MODEL.set(path, value).get(path) == after
    assert MODEL.get(path) == before


def test_only_the_named_number_changes():
    assert MODEL.set("routing.switchover[1]", 2) == MODEL.replace(routing=mp.Cyclic([0.1, 2, 0.1]))
    assert MODEL.set("wake.level", 3) == MODEL.replace(wake=mp.Wake(3))
    assert MODEL.set("queues[2].capacity", 3).set("queues[data].capacity", None) == MODEL
    assert TABLE.set("routing.disciplines[2].k", 7).routing.disciplines == (mp.Limited(1), mp.Gated(), mp.Limited(7))


@pytest.mark.parametrize("seed", range(3))
def test_every_number_in_a_file_has_a_path(seed):
    models = [random_model(seed, features=(name,)) for name in FEATURES]
    models += [extended_model(name, seed) for name in EXTENSIONS]
    for model in models:
        for path, number in numbers_in(model.to_dict()):
            assert model.get(path) == number, path


@pytest.mark.parametrize("name", ["a.b", "a]", "[", "a].rate", "x[1][2]", "a b", "é", "*", "1", "a=b,c"])
def test_any_name_can_stand_in_a_path(name):
    model = mp.Model([QUEUE.replace(name=name), QUEUE.replace(name="a")], mp.Cyclic(1))
    for written in [f'"{name}"'] + [name] * (name not in "*1"):
        assert model.set(f"queues[{written}].rate", 0.3).get("queues[*].rate") == [0.3, 0.1]


@pytest.mark.parametrize(
    "time",
    [
        mp.Uniform(1, 3),
        mp.Discrete([1, 4], [0.5, 0.5]),
        mp.Empirical([1, 2, 6]),
        mp.PhaseType([1, 0], [[-2, 1], [0, -3]]),
        mp.Erlang(2, 3),
        stats.weibull_min(2),
    ],
)
def test_a_time_keeps_its_shape_under_a_new_mean(time):
    old = (model := alone(service=time)).queues[0].service
    new = model.set("queues[0].service.mean", 5).queues[0].service
    assert (new.mean, new.moment(2) / 25) == pytest.approx((5, old.moment(2) / old.mean**2))


def test_rates_and_probabilities_that_depend_on_others():
    bursts = alone(rate=None, arrivals=mp.MMPP([[-1, 1], [1, -1]], [0, 0.2])).set("queues[0].arrivals.rate", 0.3)
    assert bursts.get("queues[0].arrivals.rates") == pytest.approx([0, 0.6])
    random = MODEL.replace(routing=mp.Random([0.5, 0.3, 0.2], 0.1))
    assert random.set("routing.probs[voice[0]]", 0.75).routing.probs == pytest.approx((0.75, 0.15, 0.1))
    assert random.set("routing.probs[1]", 0.3) == random
    slots = mp.Model([mp.Queue(None, 1, "gated", per_slot=mp.Discrete([0, 2], [0.9, 0.1]))], mp.Cyclic(1), slotted=True)
    assert slots.set("queues[0].per_slot.mean", 0.4).get("queues[0].per_slot.probs") == pytest.approx([0.8, 0.2])


def test_one_move_of_a_matrix():
    model = MODEL.replace(routing=mp.SkipEmpty(0.1))
    with warnings.catch_warnings(action="error"):
        assert model.set("routing.switchover[0][data]", 2).get("routing.switchover[0]") == [0.1, 0.1, 2]
    with pytest.raises(mp.ModelError, match="would change nothing"):
        model.set("routing.switchover[1][1]", 2)


@pytest.mark.parametrize(
    ("path", "message"),
    [
        (3, "path: must be a path"),
        ("queus[0].rate", "did you mean 'queues'"),
        ("queues.rate", r"as in queues\[\*\].rate"),
        ("queues[3].rate", "no queue 3"),
        ("queues[-1].rate", "no queue is named '-1'"),
        ("queues[dta].rate", "did you mean 'data'"),
        ("queues[0.rate", "closing bracket"),
        ("queues[0]..rate", "cannot be followed"),
        ("queues[0]", "is a table"),
        ("queues[0].name", "not a number"),
        ("slotted", "not a number"),
        ("queues[0].count", "is no parameter"),
        ("queues[0].service", "add .mean"),
        ("queues[0].rate.mean", "has no key"),
        ("queues[0].arrivals.period", "is not given"),
        ("queues[*].discipline.k", r"queues\[2\].discipline: unknown key 'k' in this gated"),
        ("routing.switchover[0][1]", "is not a list"),
        ("joint_arrivals[*].rate", "has no entries"),
        ("joint_arrivals", "has no entries"),
        ("wake.levl", "did you mean 'level'"),
    ],
)
def test_a_path_that_names_no_number(path, message):
    for call in (MODEL.get, lambda path: MODEL.set(path, 1)):
        with pytest.raises(mp.ModelError, match=message):
            call(path)


@pytest.mark.parametrize(
    ("model", "path", "value", "message"),
    [
        (MODEL, "queues[1].discipline.k", 1.5, r"queues\[1\].discipline.k: must be a whole"),
        (MODEL, "queues[*].rate", [1, 2], "has 2 entries, but the path names 3"),
        (MODEL, "queues[0].rate", [1], "must be one number"),
        (MODEL, "wake.level", 0, "wake.level: must be"),
        (alone(service=mp.Uniform(0, 1)), "queues[0].service.mean", 0, "service.mean: must be greater than 0"),
        (alone(service=mp.Uniform(0, 1)), "queues[0].service.mean", None, "service.mean: must be a finite"),
        (TABLE, "queues[1].discipline.k", 3, r"change nothing.*routing.disciplines\[1\]"),
    ],
)
def test_a_value_that_is_refused(model, path, value, message):
    with pytest.raises(mp.ModelError, match=message):
        model.set(path, value)


def test_a_limit_beyond_the_buffer():
    model = alone(discipline="gated 2-limited", capacity=3)
    with pytest.warns(mp.NoEffectWarning, match="never holds more"):
        beyond = model.set("queues[0].discipline.k", 4)
    for call in (lambda: beyond.set("queues[0].discipline.k", 5), lambda: mp.grid(model, k=[4, 5])):
        with pytest.raises(mp.ModelError, match="would change nothing"):
            call()
    assert len(mp.grid(beyond, k=[1, 4, 5])) == 3


def test_a_limit_that_just_fills_the_buffer():
    single, gated = alone(discipline="1-limited", capacity=1), alone(discipline="gated 3-limited", capacity=3)
    for model, limits in ((single, [1, 2, 3]), (gated, [3, 4])):
        with pytest.raises(mp.ModelError, match="would change nothing"):
            mp.grid(model, k=limits)
    assert len(mp.grid(gated, k=[2, 3])) == len(mp.grid(alone(capacity=2), k=[2, 3])) == 2


def test_a_grid_sets_the_time_of_a_move_that_it_opens():
    model = mp.Model([QUEUE, QUEUE], mp.Markov([[0, 1], [1, 0]], [[0, 0.5], [0.5, 0]]))
    for path in ("routing.switchover[0][0]", "routing.switchover"):
        models = mp.grid(model, vary={"routing.matrix[0][0]": [0, 0.5], path: [1, 2]})
        assert [each.get("routing.switchover[0][0]") for each in models] == [1, 2, 1, 2]
    with pytest.raises(mp.ModelError, match="probability 0"):
        mp.grid(model, vary={"routing.matrix[0][0]": [0], "routing.switchover[0][0]": [1, 2]})


def test_a_grid_sets_the_disciplines_of_a_table():
    expected = [mp.Table([0, 1, 0], 0.1, [mp.Limited(k), "gated", mp.Limited(k)]) for k in (1, 2, 3)]
    assert [model.routing for model in mp.grid(TABLE, k=[1, 2, 3])] == expected
    with pytest.raises(mp.ModelError, match="no parameter of these disciplines: gated"):
        mp.grid(TABLE, queue=1, k=[1])


def test_a_grid_changes_all_numbers_at_once_and_then_the_load():
    vary = {"load": [0.5], "queues[0].service.low": [5], "queues[0].service.high": [7, 15]}
    models = mp.grid(alone(service=mp.Uniform(0, 1)), vary=vary)
    assert [model.get("queues[0].rate") for model in models] == pytest.approx([0.5 / 6, 0.05])
    assert models.entries[0].name == "load=0.5, queues[0].service.low=5, queues[0].service.high=7"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"vary": {"queues[0].discipline.k": [1]}, "k": [2]}, "is set by both"),
        ({"vary": {"queues[0].rate": [0.1]}, "load": [0.9]}, "would change it again"),
        ({"vary": {"wake.level": [1]}, "queue": 0}, "queue: would change nothing"),
        ({"vary": "wake.level"}, "vary: must be"),
    ],
)
def test_a_grid_that_is_refused(arguments, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.grid(MODEL, **arguments)


def test_optimize_finds_the_best_switchover():
    """At one exhaustive queue the wait is E[S^2] / 2E[S] plus a constant, which a pause lessens if S varies much."""
    model = mp.Model([mp.Queue(0.1, 1, "exhaustive")], mp.Table([0, 0], [mp.Discrete([0, 10], [0.9, 0.1]), 1]))
    design = mp.optimize(model, "routing.switchover[1]")
    # A visit separates the two moves, so the mean residual is (10 + s^2) / 2(1 + s).
    assert design.model.get("routing.switchover[1]") == pytest.approx(11**0.5 - 1, rel=0.01)
    assert design.bound is None


def test_optimize_varies_the_time_of_a_move_that_it_may_open():
    model = mp.Model([QUEUE.replace(discipline="gated")] * 2, mp.Markov([[0, 1], [1, 0]], [[0, 0.5], [0.5, 0]]))
    space = space_of(model, ["routing.matrix[0][0]", "routing.switchover[0][0]"], None, np.ones(2))
    assert len(space.variables) == 2


def test_optimize_treats_a_path_like_its_short_name():
    model = mp.Model([mp.Queue(rate, 1, "gated") for rate in (0.5, 0.1)], mp.Random([0.5, 0.5], 0.2))
    short, whole, one = (mp.optimize(model, vary) for vary in ("probs", "routing.probs", "routing.probs[0]"))
    assert short.model == whole.model
    assert one.cost == pytest.approx(short.cost, rel=1e-4)
    assert "may be better" in mp.optimize(model, "queues[0].service").notes[-1]


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ("queues[0].discipline.k", "would change nothing"),
        ("wake.level", "is not given"),
        ("routing.order[0]", "names a queue"),
        (["order", "routing.switchover[0]"], "together with 'order'"),
    ],
)
def test_optimize_refuses(vary, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.optimize(TABLE, vary)


def test_the_gradient_by_a_path():
    model = mp.Model([mp.Queue(rate, mp.Gamma(1, 0.5), "exhaustive") for rate in (0.4, 0.2)], mp.Cyclic(0.1))
    # With constant switch-overs of S in all, an exhaustive queue's wait grows by S (1 - rho_i) / 2(1 - rho).
    assert mp.gradient(model, "routing.switchover") == pytest.approx([1.5, 2], rel=1e-5)
    assert mp.gradient(model, "routing.switchover[*]") == pytest.approx(np.array([[0.75] * 2, [1] * 2]), rel=1e-5)
    assert mp.gradient(model, "queues[1].rate") == pytest.approx(mp.gradient(model, "rate")[:, 1])
    # Pollaczek and Khinchine, at the lower end of the range of scv.
    single = alone(service=mp.Hyperexponential(2, 1), discipline="exhaustive")
    assert mp.gradient(single, "queues[0].service.scv") == pytest.approx([0.1 * 4 / (2 * 0.8)], rel=1e-5)


def test_the_gradient_by_a_path_in_a_chain():
    model = mp.Model([QUEUE.replace(capacity=3, discipline=mp.Bernoulli(1))] * 2, mp.Cyclic(0.5))
    up, down = (mp.solve(model.set("routing.switchover[0]", x), tol=1e-10).mean_wait for x in (0.501, 0.499))
    assert mp.gradient(model, "routing.switchover[0]") == pytest.approx((up - down) / 0.002, rel=1e-4)
    assert mp.gradient(model, "queues[*].discipline.stay") == pytest.approx(mp.gradient(model, "stay"), rel=1e-4)


@pytest.mark.parametrize(
    ("path", "message"),
    [("routing.disciplines[0].k", "whole number"), ("wake.setup", "not given"), ("queues[0].discipline.k", "nothing")],
)
def test_the_gradient_refuses(path, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.gradient(TABLE, path)


def test_the_command_line_takes_paths(tmp_path):
    model = mp.Model([mp.Queue(0.2, 1, "gated", name=name) for name in ("A=b,c", "d")], mp.Cyclic(0.5))
    (file := tmp_path / "model.json").write_text(json.dumps(model.to_dict()))
    rows = json.loads(run("sweep", file, "--vary", "queues[A=b,c].rate=0.1,0.3", "--json")[1])["results"]
    assert [row["queues[A=b,c].rate"] for row in rows] == [0.1, 0.3]
    options = "--vary", "queues[A=b,c].service,queues[d].rate", "--weights", "d=1", "--max-wait", 9
    found = json.loads(run("optimize", file, *options, "--json")[1])
    assert mp.Model.from_dict(found["model"]).get("queues[*].service") == [0.01, 1]
