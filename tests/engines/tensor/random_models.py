"""Seeded random models with every feature of the tensor method, and their answers by independent means."""

import warnings
from typing import NamedTuple

import numpy as np

import mcpoll as mp
from mcpoll.system import System
from mcpoll.system.load_limits import scale_bounds

from ...gallery import BRANCHING, DISCIPLINES, pick, random_discipline, random_time

OWN_QUEUE = tuple(kind for kind in DISCIPLINES if kind != "threshold")
_HEAVIEST = {2: 0.95, 3: 0.85, 4: 0.7}  # shares of the stability limit at which the chain is still accurate


class Truth(NamedTuple):
    """The mean waits, or a saturated queue's throughput, and their relative error."""

    figures: np.ndarray
    error: float


def figures(solution):
    return np.where(np.isinf(solution.mean_wait), solution.throughput, solution.mean_wait)


def family(seed):
    return ("chain", "chain", "branching", "chain", "symmetric", "chain", "branching")[seed % 7]


def random_model(seed):
    rng = np.random.default_rng([seed, 2])
    if family(seed) == "chain":
        size = pick(rng, [2, 2, 3, 3, 4])
        model, heaviest = _small(rng, size), _HEAVIEST[size]
    else:
        size = int(np.exp(rng.uniform(np.log(5), np.log(31))))
        model, heaviest = (_branching if family(seed) == "branching" else _symmetric)(rng, size), 0.95
    limit = min(scale_bounds(System.of(model)).safe.min(), 1.3 / model.load)
    return model.scaled(limit * min(rng.uniform(0.2, 1.05), 1) * heaviest)


def truth(seed, seconds=60):
    model = random_model(seed)
    if family(seed) == "symmetric":  # Takagi's formula for equal 1-limited queues
        size, queue, move = len(model.queues), model.queues[0], model.routing.switchover
        rate, variance = size * queue.rate, move.moment(2) - move.mean**2
        work = rate * (queue.service.moment(2) + variance) + move.mean * (size + model.load)
        wait = variance / (2 * move.mean or 1) + work / (2 * (1 - model.load - rate * move.mean))
        return Truth(np.full(size, wait), 1e-12)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mp.AccuracyWarning)
        solution = mp.solve(model, family(seed), tol=1e-7, time_limit=seconds, memory_limit=2e9)
    return Truth(figures(solution), float(solution.error.max()))


def _batch(rng):
    return pick(rng, [None, None, None, mp.Geometric(1.4), mp.Discrete([1, 3], [0.8, 0.2])])


def _routing(rng, size, kinds, has_moves):
    def move():
        return random_time(rng, rng.uniform(0.05, 1.5) / size**0.5) if has_moves else 0

    if rng.random() < 0.7:
        return mp.Cyclic([move() for _ in range(size)])
    order = rng.permutation([*range(size), *rng.integers(size, size=2)]).tolist()
    rules = [random_discipline(rng, kinds, queue, size) for queue in order] if kinds and rng.random() < 0.5 else None
    return mp.Table(order, [move() for _ in order], rules)


def _small(rng, size):
    has_moves, special = rng.random() < 0.8, pick(rng, [None, None, "source", "saturated", "stay", "fixed"])
    queues = []
    for queue in range(size):
        discipline, service = random_discipline(rng, OWN_QUEUE, queue, size), random_time(rng, rng.uniform(0.5, 1.5))
        if discipline["type"] == "timer" and isinstance(service, mp.Gamma | mp.Lognormal | mp.Uniform):
            service = mp.Erlang(service.mean, 2)
        capacity = int(rng.integers(1, 9)) if rng.random() < 0.2 else None
        queues.append(mp.Queue(rng.uniform(0.01, 0.05), service, discipline, batch=_batch(rng), capacity=capacity))
    rate, kinds = queues[0].rate, [kind for kind in OWN_QUEUE if kind != "timer"]
    if special == "source":
        bursts = mp.MMPP(rate * np.array([[-1, 1], [1.5, -1.5]]), [0.2 * rate, 2.2 * rate])
        queues[0] = queues[0].replace(rate=None, arrivals=pick(rng, [bursts, mp.Renewal(mp.Erlang(1 / rate, 3))]))
    elif special == "saturated":
        rule = random_discipline(rng, ("limited", "gated_limited", "bernoulli", "timer"), 0, size)
        queues[-1], kinds = mp.Queue(service=mp.Erlang(0.4, 2), discipline=rule, saturated=True), None
    elif special == "fixed":
        queues[0], kinds = queues[0].replace(service=mp.Exponential(0.7), discipline=mp.FixedTime(3)), None
    routing = _routing(rng, size, kinds, has_moves)
    if special == "source" and not has_moves:
        routing = mp.Cyclic(0)
    return mp.Model(queues, routing, idle="stay" if special == "stay" and has_moves else "cycle")


def _branching(rng, size):
    queues = [
        mp.Queue(
            rng.uniform(0.01, 0.05),
            random_time(rng, rng.uniform(0.5, 1.5)),
            random_discipline(rng, pick(rng, [BRANCHING, BRANCHING[:2]]), queue, size),
            batch=_batch(rng),
        )
        for queue in range(size)
    ]
    return mp.Model(queues, _routing(rng, size, BRANCHING, rng.random() < 0.85))


def _symmetric(rng, size):
    queue = mp.Queue(0.01, random_time(rng, 1), "1-limited", count=size)
    return mp.Model([queue], mp.Cyclic(random_time(rng, rng.uniform(0.02, 0.5)) if rng.random() < 0.85 else 0))
