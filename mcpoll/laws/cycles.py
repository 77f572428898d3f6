"""The balance of work alone gives the mean cycles, visits and intervisit times, and the share of empty polls."""

import numpy as np

from ..arrays import Floats
from ..errors import UnsupportedError
from ..model import Model
from ..system import Rule, System
from ..system.reduction import reduced, saturated_visits
from .scope import MEAN_CYCLE, VISIT_BALANCE, require_cycling


def mean_cycle(model: Model | System) -> Floats:
    """Return the mean time between two polls of each queue.

    It is C_i = sigma / ((1 - rho) pi_i). Here sigma is the mean time of a move, with any visit to a saturated queue
    before it, rho is the load, and pi_i is the share of the visits that go to queue i.

    Parameters
    ----------
    model : Model
        A model whose server keeps moving in an empty system.

    Returns
    -------
    ndarray
        One entry for each queue.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.laws.mean_cycle(model)
    array([2., 2.])
    """
    system = System.of(model)
    require_cycling(system, MEAN_CYCLE)
    return cycles_of_reduced(reduced(system))


def cycles_of_reduced(system: System) -> Floats:
    """Return `mean_cycle` of a reduced system, for a caller that has tested its conditions."""
    return system.positions.mean_switchover / (1 - system.load) / system.positions.visit_share()


def mean_visit(model: Model | System) -> Floats:
    """Return the mean visit time at each queue, over all its visits.

    It is the queue's load times its mean cycle. At a saturated queue it is the mean number served times the mean
    service time.

    Parameters
    ----------
    model : Model
        A model whose server keeps moving in an empty system.

    Returns
    -------
    ndarray
        One entry for each queue.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.laws.mean_visit(model)
    array([0.4, 0.6])
    """
    system = System.of(model)
    order = system.positions.queue
    return system.loads * mean_cycle(system) + np.bincount(order, saturated_visits(system)) / np.bincount(order)


def mean_intervisit(model: Model | System) -> Floats:
    """Return the mean time from the end of a visit to each queue until its next poll.

    Parameters
    ----------
    model : Model
        A model whose server keeps moving in an empty system.

    Returns
    -------
    ndarray
        The mean cycle less the mean visit, for each queue.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> mp.laws.mean_intervisit(model)
    array([1.6, 1.4])
    """
    return mean_cycle(model) - mean_visit(model)


def saturated_throughput(system: System) -> Floats:
    """Return G_i / C_i, the number served in a visit over the mean cycle, at each saturated queue, and else NaN."""
    if not system.saturated.any():
        raise UnsupportedError("it needs a saturated queue")
    return np.where(system.saturated, mean_visit(system) / system.service_moments(1) / mean_cycle(system), np.nan)


def p_empty_at_poll(model: Model | System) -> Floats:
    """Return the probability that the server finds a 1-limited or semi-exhaustive queue empty.

    A visit that finds customers there is one service, or one busy period. So the probability is 1 - lambda_i C_i, or 1
    - lambda_i C_i (1 - rho_i), where C_i is the mean cycle.

    Parameters
    ----------
    model : Model
        A model with at least one such queue, whose server keeps moving in an empty system.

    Returns
    -------
    ndarray
        One entry for each queue. It is NaN if the queue is saturated, or has another discipline at any position.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.1, 1, "1-limited"), mp.Queue(0.2, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.laws.p_empty_at_poll(model).round(4)
    array([0.8571, 0.7143])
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
