import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import mcpoll as mp
from mcpoll.model.times import law_of

from ..reference import cases

QUEUE = {"rate": 0.1, "service": 1, "discipline": "gated"}


def build(first=None, **keys):
    data = {"queues": [QUEUE | (first or {}), QUEUE | {"name": "b"}], "routing": {"type": "cyclic", "switchover": 0.1}}
    return mp.Model.from_dict(data | keys)


@pytest.mark.parametrize("row", cases("models"))
def test_round_trips(row):
    model = mp.Model.from_dict(row["model"])
    copies = [mp.Model.from_dict(model.to_dict()), pickle.loads(pickle.dumps(model))]
    assert all(copy == model and hash(copy) == hash(model) for copy in copies)
    assert model != model.scaled(0.5)


def test_a_model_is_immutable():
    model = build()
    with pytest.raises(ValueError, match="frozen"):
        model.idle = "stay"
    model.arrival_rates[0] = 9
    assert model.arrival_rates[0] == 0.1


def test_counts_expand_and_names_become_numbers():
    routing = {"type": "table", "order": ["b", "a[0]", 2, 1], "switchover": 0}
    model = build({"count": 2, "name": "a", "discipline": mp.Threshold("b", 2)}, routing=routing)
    assert model.names == ("a[0]", "a[1]", "b")
    assert model.routing.order == (2, 0, 2, 1)
    assert model.queues[1].discipline.queue == model.index("b") == 2


def test_numpy_works_wherever_lists_and_numbers_do():
    queue = mp.Queue(
        np.float32(0.5), mp.Discrete(np.arange(1, 3), np.full(2, 0.5)), mp.Limited(np.int64(2)), count=np.int8(2)
    )
    model = mp.Model(np.array([queue], dtype=object), mp.Markov([np.full(2, 0.5)] * 2, np.ones((2, 2))))
    plain = mp.Queue(0.5, mp.Discrete([1, 2], [0.5, 0.5]), "2-limited", count=2)
    assert model == mp.Model([plain], mp.Markov([[0.5, 0.5]] * 2, [[1, 1]] * 2))
    assert model.index(np.int64(1)) == 1


def markov(matrix, switchover=0):
    return {"routing": {"type": "markov", "matrix": matrix, "switchover": switchover}}


@pytest.mark.parametrize(
    ("first", "keys", "message"),
    [
        ({"rate": -1}, {}, r"queues\[0\].rate: .* 0, got -1"),
        ({"rate": float("nan")}, {}, r"queues\[0\].rate: .*nan"),
        ({"rate": True}, {}, r"queues\[0\].rate: must be a number"),
        ({"rate": "0,5"}, {}, "decimal point"),
        ({"rat": 1}, {}, r"queues\[0\]: unknown key 'rat'; did you mean 'rate'"),
        ({"Rate": 1}, {}, r"queues\[0\].rate: is given twice"),
        ({"service": 0}, {}, r"queues\[0\].service: .*greater than 0"),
        ({"service": {"type": "erlang", "mean": 1}}, {}, r"service.k: is missing"),
        ({"service": {"type": "erlang", "mean": 1, "k": 1.5}}, {}, r"service.k: must be a whole number, got 1.5"),
        ({"service": {"mean": 1}}, {}, r"service.type: is missing"),
        ({"service": {"type": "uniform", "low": 2, "high": 1}}, {}, r"service.high: must be greater than low"),
        ({"service": {"type": "phase_type", "alpha": [1], "generator": [[0]]}}, {}, r"generator\[0\]: .*never ends"),
        ({"service": stats.norm(5)}, {}, "cannot be negative"),
        ({"service": stats.pareto(1.5)}, {}, "no finite variance"),
        ({"discipline": "gatd"}, {}, "did you mean 'gated'"),
        ({"discipline": {"type": "threshold", "queue": 2, "level": 1}}, {}, r"discipline.queue: there is no queue 2"),
        ({"name": "b"}, {}, r"queues\[1\].name: 'b' names two queues"),
        ({}, {"queues": []}, "queues: must not be empty"),
        ({}, {"idle": "wait"}, "idle: must be 'cycle' or 'stay'"),
        ({}, {"routing": {"type": "cyclic", "switchover": [1, 1, 1]}}, "routing.switchover: .* 2 queues, got 3"),
        ({}, {"routing": {"type": "table", "order": [1, 2, 1], "switchover": 1}}, "routing.order: counts .* from 1"),
        ({}, {"routing": {"type": "table", "order": [0, 0], "switchover": 1}}, "never visits queue 1"),
        ({}, markov([[0.5, 0.4], [1, 0]]), r"routing.matrix\[0\]: .* sum to 0.9"),
        ({}, markov([[1, 0], [1, 0]]), "reducible.*never reaches queue 1"),
        ({}, markov([[0, 1], [1, 0]], [[1, -1], 1]), r"routing.switchover\[0\]\[1\]: .*got -1"),
    ],
)
def test_errors_name_the_place_and_the_cause(first, keys, message):
    with pytest.raises(mp.ModelError, match=message):
        build(first, **keys)


TIMES = [
    mp.Exponential(2),
    mp.Deterministic(2),
    mp.Erlang(2, 3),
    mp.Hyperexponential(2, 3),
    mp.Gamma(2, 2.5),
    mp.Lognormal(2, 0.4),
    mp.Uniform(1, 3),
    mp.Discrete([1, 3], [0.5, 0.5]),
    mp.PhaseType([0.5, 0.5], [[-1, 0.5], [0.5, -1]]),
    mp.Queue(0, stats.triang(0.5, scale=4), "gated").service,
]


@pytest.mark.parametrize("time", TIMES, ids=lambda time: time.type)
def test_moments_transform_and_counts_agree(time):
    counts, j = law_of(time).poisson_counts(0.7, 400), np.arange(400)
    assert time.mean == pytest.approx(2)
    assert_allclose([counts.sum(), counts @ j, counts @ (j * (j - 1))], [1, 1.4, 0.49 * time.moment(2)], rtol=1e-10)
    z = np.array([0, 0.5, 0.6 + 0.7j])
    assert_allclose(np.polynomial.polynomial.polyval(z, counts), time.lst(0.7 * (1 - z)), atol=1e-12)
