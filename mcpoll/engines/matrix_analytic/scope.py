"""This module decides which queue can be the level, and what that will cost."""

import math

import numpy as np

from ...errors import UnsupportedError
from ...statespace.simplex import Simplex
from ...system import System
from ..budget import Budget
from ..forecast import rough_lengths, rough_reaches

FIRST_DEPTH = 24  # the levels that are built first
_LARGEST_LIMIT = 30  # the phases grow with k, and the dense blocks cost their cube
_RAREST = 1e-6  # of the highest rate: a rarer queue is lost in the rounding of the dense blocks
_LIGHTEST_LOAD = 1e-4  # below this load, all queues are that rare
_FLOPS = 2e10  # a rough speed of dense products, used to compare methods


def level_queue(system: System, budget: Budget) -> int:
    """Return the longest queue whose length matters only by being 0 or not."""
    rates = system.arrival_rates
    if len(rates) > 3:
        raise UnsupportedError("method 'matrix_analytic' takes at most three queues")
    if not (rates.min() > _RAREST * rates.max() and system.load > _LIGHTEST_LOAD):
        raise UnsupportedError("method 'matrix_analytic' cannot resolve a queue with so few arrivals")
    if not budget.known_stable:
        raise UnsupportedError("method 'matrix_analytic' needs a model that is known to be stable")
    watched = {rule.watched for rule in system.rules}
    able = [
        rule.gate is None
        and math.isinf(rule.timer)
        and not _LARGEST_LIMIT < rule.limit < math.inf
        and queue not in watched
        for queue, rule in enumerate(system.rules)
    ] & np.isinf(system.capacities)
    if not able.any():
        raise UnsupportedError(
            f"method 'matrix_analytic' needs an exhaustive, limited (k <= {_LARGEST_LIMIT}), Bernoulli or threshold "
            "queue with an infinite buffer that no threshold watches"
        )
    return int(np.where(able, rough_lengths(system, budget), -1).argmax())


def truncation(system: System, queue: int, limits: np.ndarray, depth: int) -> Simplex:
    """Return a truncation with the other queues within ``limits``, and room for the level to rise by ``depth``."""
    is_level = np.arange(len(limits)) == queue
    return Simplex(np.where(is_level, np.inf, limits), np.where(is_level, depth, system.capacities), 0 * is_level)


def cost(system: System, queue: int, shape: Simplex) -> tuple[float, float]:
    """Return the seconds and bytes that ``shape`` takes."""
    positions, depth = system.positions, shape.caps[queue]
    states, listings = shape.size / (depth + 1), np.bincount(positions.queue)
    limit = system.rules[queue].limit
    landing = states * listings[queue] * (1 if math.isinf(limit) else limit)
    carried = [
        listings[i] * (min(shape.tops[i], 30) / 2 if rule.net else rule.gate is None and math.isinf(rule.limit))
        for i, rule in enumerate(system.rules)
        if i != queue
    ]
    upper = landing + states * (sum(carried) + len(positions) * (not positions.is_periodic))
    flops = 4000 * landing**3 + 40 * depth * (upper - landing) * upper**2
    sweeps = (2 * upper + states) * (5e-4 + 1e-7 * shape.size)
    return 0.05 + flops / _FLOPS + sweeps, 8 * depth * upper * (6 * (upper + states) + 30 * landing)


def predicted_seconds(system: System, budget: Budget) -> float:
    queue = level_queue(system, budget)
    lengths = rough_lengths(system, budget)
    reaches = rough_reaches(system, lengths, budget.tol / (1 + lengths[queue]))
    shape = truncation(system, queue, np.minimum(reaches / 1.4, 1e5), 2 * FIRST_DEPTH)
    seconds, memory = cost(system, queue, shape)
    return 4 * seconds if memory <= budget.memory else math.inf
