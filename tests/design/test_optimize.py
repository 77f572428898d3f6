import itertools
import json
import math
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import mcpoll as mp
from mcpoll.design.optimization import evaluation
from mcpoll.design.optimization.goal import Goal
from mcpoll.design.optimization.square_root import lower_bound
from mcpoll.design.optimization.varying import OF_ROUTINGS, space_of
from mcpoll.errors import UnsettledError
from mcpoll.model.paths import SHORT_NAMES

from ..gallery import EXTENSIONS, FEATURES, extended_model, random_model

RATES, MEANS, MOVES = (0.4, 0.05, 0.1, 0.02), (0.5, 2, 1, 3), (0.1, 0.5, 0.3, 1.0)


def system(disciplines, routing=None, **keys):
    queues = [mp.Queue(RATES[i], mp.Exponential(MEANS[i]), d, name="abcd"[i]) for i, d in enumerate(disciplines)]
    return mp.Model(queues, routing or mp.Cyclic(MOVES[: len(queues)]), **keys)


def table(order, disciplines):
    return system(disciplines, mp.Table(order, [MOVES[queue] for queue in order]))


def test_the_order_of_a_cycle_is_the_best_of_all_and_takes_its_moves_along():
    kinds, weights = ["gated", "exhaustive", "gated", "exhaustive"], np.array([1, 5, 2, 0.5])
    costs = [weights @ mp.solve(table((0, *rest), kinds)).mean_wait for rest in itertools.permutations((1, 2, 3))]
    design = mp.optimize(system(kinds), "order", weights)
    assert design.proven and design.cost == pytest.approx(min(costs)) and design.baseline == pytest.approx(costs[0])
    assert design.model == table(design.model.routing.order, kinds) and design.gain > 0
    assert "proven the best" in str(design) and "order: a, b, c, d -> " in str(design)
    assert mp.Model.from_dict(json.loads(json.dumps(design.to_dict(), allow_nan=False))["model"]) == design.model


def test_priorities_follow_the_c_mu_rule():
    design = mp.optimize(system(["1-limited"] * 3, mp.Priority([1, 2, 0], 0)).scaled(0.5), "order")
    assert design.model.routing.order == (0, 2, 1) and design.proven


def test_a_table_beats_all_short_ones_and_not_the_bound():
    kinds = ["exhaustive", "gated", "exhaustive"]
    orders = [order for n in (3, 4, 5) for order in itertools.product(range(3), repeat=n) if len(set(order)) == 3]
    design = mp.optimize(system(kinds), "table", time_limit=1.5)
    assert design.bound < design.cost <= min(mp.solve(table(order, kinds)).overall_wait for order in orders) + 1e-9
    assert not design.proven


def test_positions_keep_their_disciplines():
    given = [mp.BinomialGated(0.3), mp.Gated(), mp.Exhaustive()]
    model = system(["1-limited"] * 2, mp.Table([0, 1, 0], 0.2, given))
    design = mp.optimize(model, ["table", "serve"], time_limit=0.5)
    routing = design.model.routing
    assert design.gain > 0 and design.bound is None
    assert [d == mp.Gated() for d in routing.disciplines] == [queue == 1 for queue in routing.order]


@pytest.mark.parametrize("seed", range(20))
def test_the_bound_holds(seed):
    model, weights = random_model(seed, 3, disciplines=("gated", "exhaustive"), features=()), np.array([1, 3, 0.2])
    assert 0 < lower_bound(model, weights) < weights @ mp.solve(model).mean_wait
    assert lower_bound(model.replace(idle="stay"), weights) is None


def test_the_bound_is_exact_for_one_queue_with_constant_vacations():
    design = mp.optimize(system(["exhaustive"]), "table")
    assert design.bound == pytest.approx(design.cost)


def test_an_unstable_start_is_led_to_no_limit():
    model = system(["1-limited", "gated"], mp.Cyclic(1))
    design = mp.optimize(model, "k", queues="a")
    assert design.baseline == math.inf and design.before is None and design.to_dict()["baseline"] is None
    assert design.model == system(["exhaustive", "gated"], mp.Cyclic(1))
    assert "no limit at all is best for k of queue a" in design.notes
    with pytest.raises(mp.UnstableError, match="no stable design"):
        mp.optimize(model.scaled(4), "k")


def test_a_finite_limit_is_found():
    costs = {k: mp.solve(system(["exhaustive", mp.Limited(k)]), tol=1e-5).mean_wait @ [1, 0.6] for k in range(1, 7)}
    design = mp.optimize(system(["exhaustive", mp.Limited(6)]), "k", {"a": 1, "b": 0.6})
    assert design.cost <= min(costs.values()) * (1 + 1e-4)


def test_the_fair_design_evens_out_the_waits_with_any_executor():
    model = system(["exhaustive"] * 2, mp.Random([0.9, 0.1], 0.3))
    design = mp.optimize(model, "probs", objective="max")
    assert design.solution.mean_wait == pytest.approx([design.cost] * 2, rel=1e-3)
    with ThreadPoolExecutor(2) as pool:
        assert mp.optimize(model, "probs", objective="max", executor=pool).model == design.model
    own = mp.optimize(model, "probs", objective=lambda solution: solution.mean_wait.max())
    assert own.cost == pytest.approx(design.cost, rel=2e-3)


def test_markov_routing_may_give_up_moves():
    def staying(a, b):
        return system(["exhaustive"] * 2, mp.Markov([[a, 1 - a], [1 - b, b]], 0.3))

    best = min(mp.solve(staying(a / 10, b / 10)).overall_wait for a in range(7) for b in range(3))
    design = mp.optimize(staying(0.5, 0.5), "probs", time_limit=1.5)
    assert design.cost <= best and design.model.routing.matrix[1] == (1, 0)


def test_fixed_visits_stay_whole_in_slotted_time():
    def ring(length):
        queues = [mp.Queue(per_slot=mp.Poisson(0.2), service=1, discipline=d) for d in (mp.FixedTime(length), "gated")]
        return mp.Model(queues, mp.Cyclic(1), slotted=True)

    best = min(mp.solve(ring(length), tol=1e-5).overall_wait for length in range(2, 6))
    assert mp.optimize(ring(5), "length").cost <= best * (1 + 1e-4)


def test_a_limit_on_a_wait_binds_or_is_reported():
    model = system(["exhaustive"] * 2, mp.Random([0.5, 0.5], 0.3))
    limit = 0.9 * mp.optimize(model, "probs").solution.mean_wait[1]
    design = mp.optimize(model, "probs", max_wait={"b": limit})
    assert design.feasible and limit * 0.998 < design.solution.mean_wait[1] <= limit * (1 + 1e-9)
    with pytest.warns(RuntimeWarning, match="max_wait cannot be met.*queue b"):
        nearest = mp.optimize(model, "probs", max_wait={"b": 0.01})
    assert not nearest.feasible and nearest.solution.mean_wait[1] < design.solution.mean_wait[1]


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
def test_noise_is_not_taken_for_a_gain(monkeypatch):
    """Limits that are never reached differ by chance alone."""
    monkeypatch.setattr(evaluation, "CUSTOMERS", (10**4,) * 6)
    model = system([mp.Limited(500), "gated"]).scaled(0.3)
    clocked = model.queues[1].replace(rate=None, arrivals=mp.Renewal(mp.Uniform(0, 100)))
    model = model.replace(queues=[model.queues[0], clocked])
    design = mp.optimize(model, "k", {"a": 1}, time_limit=2)
    assert design.solution.method == "simulation" and design.error > 0
    assert design.model == model and design.gain == 0 and not design.proven


def test_the_time_limit_ends_the_search(monkeypatch, capsys):
    ticks = itertools.count()
    monkeypatch.setattr(time, "perf_counter", lambda: next(ticks) / 1000)
    design = mp.optimize(system(["gated"] * 4), "table", time_limit=2, progress=True)
    assert design.seconds <= 2.1 and any("time_limit" in note for note in design.notes)
    assert "optimize: " in capsys.readouterr().err


def _names_of(model):
    for name in (*SHORT_NAMES, *OF_ROUTINGS):
        try:
            yield name, space_of(model, name, None, Goal.of(model, "sum", None, None).weights)
        except mp.ModelError as error:
            assert repr(name) in str(error)


@pytest.mark.parametrize("seed", range(12))
def test_every_variable_makes_models(seed):
    for model in [random_model(seed, 3, features=FEATURES), *(extended_model(name, seed) for name in EXTENSIONS)]:
        for name, space in _names_of(model):
            for index, variable in enumerate(space.variables):
                for value in itertools.islice(variable.neighbours(variable.start, 0.01, np.random.default_rng(0)), 5):
                    other = space.model_at((*space.start[:index], value, *space.start[index + 1 :]))
                    assert (other == model) == (value == variable.start) or name in OF_ROUTINGS
                    assert other.load == model.load and other.wake == model.wake


@pytest.mark.filterwarnings("ignore::mcpoll.AccuracyWarning")
@pytest.mark.parametrize("extension", EXTENSIONS)
def test_every_feature_is_optimised(extension):
    model = next(m for seed in itertools.count() if dict(_names_of(m := extended_model(extension, seed))))
    design = mp.optimize(model, list(dict(_names_of(model))), time_limit=0.6)
    assert design.cost <= design.baseline < math.inf and design.cost == pytest.approx(design.solution.overall_wait)
    assert design.bound is None and design.solution.model == design.model


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": "ordre"}, "did you mean 'order'"),
        ({"vary": "limits"}, r"expected one of 'k', 'order', 'table' \("),
        ({"vary": "limits", "queues": [0]}, r"expected one of 'k' \("),
        ({"vary": "limits", "queues": ["b"]}, "'limits'; give a path such as"),
        ({"vary": []}, "vary: must not be empty"),
        ({"vary": "level"}, "threshold discipline, which no queue has"),
        ({"vary": "probs"}, "this one is cyclic"),
        ({"vary": "order", "queues": [0]}, "no meaning for 'order'"),
        ({"queues": ["b"]}, "queue b has no 'k'"),
        ({"queues": [7]}, "queues: there is no queue 7"),
        ({"weights": [1]}, "1 entries for 2 queues"),
        ({"weights": [1, -1]}, r"weights\[1\]"),
        ({"weights": [0, 0]}, "all be 0"),
        ({"weights": [1, 1], "objective": max}, "cannot be combined"),
        ({"objective": "mean"}, "objective: must be"),
        ({"objective": lambda solution: solution.mean_wait}, "one number"),
        ({"max_wait": {"a": math.nan}}, r"max_wait\[0\]"),
        ({"max_wait": {"z": 1}}, "max_wait: no queue is named"),
        ({"time_limit": 0}, "time_limit"),
        ({"seed": -1}, "seed"),
        ({"executor": ThreadPoolExecutor}, "not its class"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(mp.ModelError, match=message):
        mp.optimize(system(["2-limited", "gated"]), **{"vary": "k", **options})


def test_only_names_that_the_model_has_are_suggested():
    timed, limited = system([mp.Timer(2), "gated"]), system(["2-limited", "gated"])
    with pytest.raises(mp.ModelError, match="did you mean 'limit'"):
        mp.optimize(timed, "limits")
    with pytest.raises(mp.ModelError, match="did you mean 'limit'"):
        mp.grid(timed, limits=[1, 2])
    with pytest.raises(mp.ModelError, match=r"expected one of 'load', 'scale', 'k' \("):
        mp.grid(limited, limits=[1, 2])


def test_a_candidate_that_did_not_settle_is_not_taken_for_unstable(monkeypatch):
    model = system(["exhaustive"] * 3)
    best, solved = mp.optimize(model, "order").model, evaluation._solved

    def unsettled(candidate, *arguments):
        if candidate == best:
            raise UnsettledError("did not settle")
        return solved(candidate, *arguments)

    monkeypatch.setattr(evaluation, "_solved", unsettled)
    design = mp.optimize(best, "order")
    assert design.model == best and design.before is not None and not design.proven


def test_an_objective_without_a_number():
    with pytest.raises(mp.ModelError, match="objective: returned no finite number"):
        mp.optimize(system(["gated"] * 3), "order", objective=lambda solution: math.nan)
