"""What follows from the balance of work alone: mean cycles, visits and intervisit times, and empty polls."""

import numpy as np

from ..arrays import Floats
from ..errors import UnsupportedError
from ..model import Model
from ..system import Rule, System
from ..system.reduction import reduced, saturated_visits
from .scope import MEAN_CYCLE, VISIT_BALANCE, require_cycling


def mean_cycle(model: Model | System) -> Floats:
    """C_i = sigma / ((1 - rho) pi_i): the mean time between two polls of each queue.

    sigma is the mean time of a move, with any visit to a saturated queue before it, and pi_i the share of
    the visits that go to queue i.
    """
    system = System.of(model)
    require_cycling(system, MEAN_CYCLE)
    return cycles_of_reduced(reduced(system))


def cycles_of_reduced(system: System) -> Floats:
    """`mean_cycle`, for a caller that has tested its conditions."""
    return system.positions.mean_switchover / (1 - system.load) / system.positions.visit_share()


def mean_visit(model: Model | System) -> Floats:
    """rho_i C_i, over all visits to each queue; at a saturated one G_i b_i, with G_i the mean number served."""
    system = System.of(model)
    order = system.positions.queue
    return system.loads * mean_cycle(system) + np.bincount(order, saturated_visits(system)) / np.bincount(order)


def mean_intervisit(model: Model | System) -> Floats:
    """The mean cycle less the mean visit: (1 - rho_i) C_i, unless the queue is saturated."""
    return mean_cycle(model) - mean_visit(model)


def saturated_throughput(system: System) -> Floats:
    """G_i / C_i at a saturated queue; else NaN."""
    if not system.saturated.any():
        raise UnsupportedError("it needs a saturated queue")
    return np.where(system.saturated, mean_visit(system) / system.service_moments(1) / mean_cycle(system), np.nan)


def p_empty_at_poll(model: Model | System) -> Floats:
    """1 - lambda_i C_i at a 1-limited queue and 1 - lambda_i C_i (1 - rho_i) at a semi-exhaustive one; else NaN.

    There a visit that finds customers is one service, or one busy period. The queue must not be saturated,
    and must have that discipline at all its positions.
    """
    system = System.of(model)
    require_cycling(system, VISIT_BALANCE)
    rules: list[list[Rule]] = [[] for _ in system.queues]
    for queue, rule in system.served_rules:
        rules[queue].append(rule)
    single = np.array([len(own) == 1 and own[0].limit == 1 for own in rules]) & ~system.saturated
    if not single.any():
        raise UnsupportedError("it needs a 1-limited or semi-exhaustive queue")
    in_period = system.loads * [own[0].net for own in rules]
    return np.where(single, 1 - system.arrival_rates * mean_cycle(system) * (1 - in_period), np.nan)
