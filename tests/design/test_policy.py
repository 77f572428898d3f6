import itertools

import numpy as np
import pytest

import mcpoll as mp

from .. import gallery
from ..reference import cases

E = mp.Exponential


def pair(load=0.6, switchover=None, discipline="exhaustive", **keys):
    queues = [mp.Queue(load / 2, E(1), discipline, name=name, **keys) for name in ("urgent", "bulk")]
    return mp.Model(queues, mp.Cyclic(E(0.5) if switchover is None else switchover))


@pytest.fixture(scope="module")
def policy():
    return mp.optimal_policy(pair(), [4, 1])


@pytest.mark.parametrize("row", cases("systems", "^policy"))
def test_reference_costs(row):
    found = mp.optimal_policy(mp.Model.from_dict(row["model"]), row["weights"])
    assert found.error < 1e-6
    assert found.cost == pytest.approx(row["best_cost"], rel=found.error + 1e-8)


@pytest.mark.parametrize("routing", [mp.Cyclic(0), mp.LongestQueue(0)])
def test_without_switchovers_the_c_mu_rule_is_best(routing):
    rates, weights = np.array([0.1, 0.15, 0.1]), np.array([1, 4, 0.5])
    services = [mp.Deterministic(1), mp.Hyperexponential(0.8, 1.5), mp.Uniform(0.5, 1.5)]
    model = mp.Model([mp.Queue(*given, "gated") for given in zip(rates, services, strict=True)], routing)
    order = np.argsort(-weights / model.loads)
    free = 1 - np.append(0, np.cumsum(model.loads[order]))
    cobham = rates @ [time.moment(2) for time in services] / (2 * free[:-1] * free[1:])
    found = mp.optimal_policy(model, weights)
    assert found.cost == pytest.approx(weights[order] @ cobham, rel=found.error)
    for lengths, at in itertools.product(itertools.product([0, 1, 2, 500], repeat=3), range(3)):
        first = next((queue for queue in order if lengths[queue]), None)
        onward = (at + 1) % 3 if isinstance(routing, mp.Cyclic) else first
        assert found.action(at, lengths) == ("idle" if first is None else "serve" if first == at else onward)


def test_instant_moves_do_not_loop_when_all_orders_are_as_good():
    found = mp.optimal_policy(mp.Model([mp.Queue(0.1, E(1), "gated", count=3)], mp.Cyclic(0)))
    assert found.cost == pytest.approx(0.3 / 0.7, rel=found.error)
    for lengths in itertools.product(range(4), repeat=3):
        assert any(found.action(at, lengths) in ("serve", "idle") for at in range(3))


def test_equal_queues_are_served_exhaustively_by_a_patient_server():
    model = pair(0.5, E(0.1))
    found, patient = mp.optimal_policy(model), mp.solve(model.replace(idle="stay"), "chain")
    assert found.cost == pytest.approx(patient.overall_wait, rel=found.error + 1e-8)
    assert [found.action(0, lengths) for lengths in [(0, 0), (0, 1), (1, 15)]] == ["idle", 1, "serve"]


@pytest.mark.parametrize("seed", range(6))
def test_no_simple_rule_is_better(seed):
    kinds = [kind for kind in gallery.DISCIPLINES if kind != "timer"]
    model = gallery.random_model(seed, strain=(0.2, 0.4), disciplines=kinds, features=("rest", "batch", "joint"))
    if isinstance(model.routing, mp.Table):
        model = model.replace(routing=mp.Cyclic(model.routing.switchover[:2]))
    weights = np.random.default_rng(seed).uniform(0.2, 3, 2)
    found = mp.optimal_policy(model, weights, tol=1e-4)
    assert found.cost <= weights @ mp.solve(model, "chain", 1e-6).mean_wait * (1 + found.error + 1e-6)


def test_batches_and_joint_arrivals_wait_as_in_one_queue():
    model = pair(0.2, 0, batch=mp.Discrete([1, 2], [0.5, 0.5])).replace(
        joint_arrivals=[{"rate": 0.05, "sizes": [1, 2]}]
    )
    merged = mp.Model([mp.Queue(0.25, E(1), "exhaustive", batch=mp.Discrete([1, 2, 3], [0.4, 0.4, 0.2]))], mp.Cyclic(0))
    found = mp.optimal_policy(model)
    assert found.cost == pytest.approx(mp.solve(merged).overall_wait, rel=found.error + 1e-8)


def test_a_simulated_server_that_follows_the_actions_pays_the_cost():
    model, weights = pair(0.4, 1.5), np.array([5, 1])
    found, rng = mp.optimal_policy(model, weights), np.random.default_rng(1)
    actions, arrivals = {}, np.cumsum(rng.exponential(1 / 0.2, (2, 61_000)), axis=1).tolist()
    waits, now, at = [[], []], 0.0, 0
    while now < 300_000:
        lengths = []
        for times, served in zip(arrivals, waits, strict=True):
            lengths.append(next(n for n in itertools.count() if times[len(served) + n] > now))
        if (key := (at, *lengths)) not in actions:
            actions[key] = found.action(at, lengths)
        if actions[key] == "serve":
            waits[at].append(now - arrivals[at][len(waits[at])])
            now += rng.exponential(1)
        elif actions[key] == "idle":
            now = min(arrivals[queue][len(waits[queue]) + lengths[queue]] for queue in range(2))
        else:
            now, at = now + 1.5, actions[key]
    batches = weights @ [[part.mean() for part in np.array_split(served, 30)] for served in waits]
    noise = 4 * batches.std(ddof=1) / np.sqrt(30)
    assert abs(batches.mean() - found.cost) < noise < weights @ mp.solve(model).mean_wait - found.cost


@pytest.mark.parametrize(("load", "weights"), [(0.85, [3, 1]), (0.8, [1, 1e-3])])
def test_the_error_covers_a_larger_truncation(load, weights):
    rough, fine = (mp.optimal_policy(pair(load), weights, tol=tol) for tol in (0.1, 1e-7))
    assert (fine.reach >= rough.reach).all() and fine.error < rough.error
    assert abs(rough.cost / fine.cost - 1) <= rough.error


def test_a_cheap_queue_is_not_left_at_the_edge():
    """Its arrivals would be discarded there, and cost next to nothing."""
    found, free = mp.optimal_policy(pair(0.7, 0), [1, 1e-6]), 1 - 0.35
    assert found.cost == pytest.approx(0.7 / free + 1e-6 * 0.7 / (free * 0.3), rel=found.error)


@pytest.mark.parametrize("model", [pair(0.98, 0), pair(0.002, 0, batch=mp.Discrete([200], [1]))])
def test_a_short_truncation_warns(model):
    with pytest.warns(mp.AccuracyWarning, match="time_limit"):
        found = mp.optimal_policy(model, time_limit=1e-3)
    assert abs(found.cost / mp.solve(model).overall_wait - 1) <= found.error


def test_a_queue_without_arrivals_is_left_alone():
    model = mp.Model([mp.Queue(rate, E(1), "gated") for rate in (0.5, 0)], mp.Cyclic(1))
    found = mp.optimal_policy(model)
    assert found.cost == pytest.approx(1, rel=found.error)
    assert [found.action(0, [0, 0]), found.action(1, [3, 0])] == ["idle", 0]
    with pytest.raises(mp.ModelError, match="no arrivals"):
        found.action(0, [0, 1])
    with pytest.raises(mp.UnsupportedError, match="no arrivals"):
        mp.optimal_policy(model, [1, 1])


def test_only_the_load_decides_stability():
    found = mp.optimal_policy(pair(0.6, 1, "1-limited"))
    assert found.cost == mp.optimal_policy(pair(0.6, 1)).cost
    assert "not shown to be stable" in str(found)
    with pytest.raises(mp.UnstableError, match="load"):
        mp.optimal_policy(pair(1))


@pytest.mark.parametrize(("extension", "seed"), list(itertools.product(gallery.EXTENSIONS, range(2))))
def test_every_extension_is_taken_or_refused_by_name(extension, seed):
    model = gallery.extended_model(extension, seed)
    causes = {
        "saturated": extension == "saturated",
        "wakes": model.wake is not None,
        "not Poisson|periodic": extension in ("bursts", "clocks"),
        "table": isinstance(model.routing, mp.Table),
        "release": extension == "release",
        "slotted": model.slotted,
        "buffers": any(queue.capacity for queue in model.queues),
    }
    if any(causes.values()):
        with pytest.raises(mp.UnsupportedError, match="|".join(cause for cause in causes if causes[cause])):
            mp.optimal_policy(model)
    else:
        plain = model.replace(queues=[queue.replace(discipline="exhaustive") for queue in model.queues])
        found = mp.optimal_policy(model, tol=1e-3)
        assert 0 < found.cost <= mp.solve(plain, tol=1e-5).overall_wait * (1 + found.error + 1e-5)


@pytest.mark.parametrize(
    ("model", "weights", "cause"),
    [
        (pair(capacity=3), None, "buffers"),
        (pair(0), None, "without arrivals"),
        (pair(), [1, 0], "weight of 0"),
        (pair().replace(routing=mp.Table([0, 1, 0], 1)), None, "table"),
        (
            mp.Model(
                [mp.Queue(per_slot=mp.Poisson(0.1), service=1, discipline="gated", count=2)], mp.Cyclic(1), slotted=True
            ),
            None,
            "slotted",
        ),
        (mp.Model([mp.Queue(0.1, 1, "gated", count=4)], mp.Cyclic(1)), None, "two or three"),
    ],
)
def test_refusals(model, weights, cause):
    with pytest.raises(mp.UnsupportedError, match=cause):
        mp.optimal_policy(model, weights)


@pytest.mark.parametrize("weights", [[1], [1, -1], [0, 0], [1, np.nan], "ab", -3])
def test_bad_weights(weights):
    with pytest.raises(mp.ModelError, match=r"^weights"):
        mp.optimal_policy(pair(), weights)


def test_one_weight_applies_to_every_queue():
    assert mp.optimal_policy(pair(), 3, tol=0.1).weights.tolist() == [3, 3]


def test_actions_by_name_and_beyond_the_reach(policy):
    assert policy.action("bulk", {"urgent": 9, "bulk": 1}) == policy.action(1, np.array([9, 1])) == 0
    assert policy.action("bulk", [0, 10**30]) == policy.action("urgent", [1, 10**6]) == "serve"
    assert policy.action("urgent", [0, 10**6]) == 1
    for lengths in ([1], [1, -1], [0.5, 1], "12", None, {"other": 1}):
        with pytest.raises(mp.ModelError):
            policy.action(0, lengths)


def test_actions_within_the_reach_hold_on_a_larger_truncation(policy):
    from mcpoll.design.policy.iteration import optimum
    from mcpoll.design.policy.process import Process

    rule = policy._rule
    larger = Process(rule.problem, rule.shape.with_limits(2 * rule.shape.limits))
    choice, inside = optimum(larger, larger.exhaustive(), 1e-8).choice, rule.covers(larger.lengths)
    np.testing.assert_array_equal(rule.steps(larger.lengths[inside]), choice[:, inside])


def test_printing_compares_with_the_models_own_rule(policy):
    excess = mp.solve(policy.model).mean_wait @ [4, 1] / policy.cost - 1
    assert f"+{100 * excess:.3g}%" in str(policy)


def test_plots(policy):
    pyplot = pytest.importorskip("matplotlib.pyplot")
    image = policy.plot("bulk", upto=8).images[0].get_array()
    for urgent, bulk in itertools.product(range(9), repeat=2):
        assert (image[bulk, urgent] == image[8, 0]).all() == (policy.action("bulk", [urgent, bulk]) == "serve")
    three = mp.optimal_policy(mp.Model([mp.Queue(0.05, E(1), "gated", count=3)], mp.SkipEmpty(E(0.3))))
    assert [ax.get_title() for ax in three.plot(fixed={0: 2})][1] == "server at queue 1; 2 at queue 0"
    with pytest.raises(mp.ModelError, match="three queues"):
        policy.plot(fixed={0: 1})
    pyplot.close("all")
