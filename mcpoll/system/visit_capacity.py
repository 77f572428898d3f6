"""This module finds G_i, the mean number of services in a visit to a queue that never runs out of customers."""

import math

import numpy as np

from ..solvers.inversion import Band
from ..timelaws import TimeLaw
from .rules import Rule
from .system import System
from .timer_clock import readings
from .traffic import Traffic

_HIGHEST_LEVEL = 2_000  # the exact condition costs more with the level; beyond this, bounds are used


def services_per_visit(system: System, queue: int) -> tuple[float, float]:
    """Return bounds on G_i that hold at any load, over all visits. For a ``net`` rule they count busy periods."""
    if system.table_rules is None:
        return services_under(system, queue, system.rules[queue])
    rules = (system.table_rules[position] for position in np.flatnonzero(system.positions.queue == queue).tolist())
    fewest, most = np.mean([services_under(system, queue, rule) for rule in rules], axis=0)
    return fewest, most


def services_under(system: System, queue: int, rule: Rule) -> tuple[float, float]:
    """Return the bounds of `services_per_visit` for the visits under one ``rule``."""
    if rule.rotation:
        service = system.queues[queue].service
        longest = rule.timer + max(rule.rotation - _shortest_cycle(system, queue), 0)
        fewest = services_within(service, rule.timer)[0] if rule.timer else 0
        most = services_within(service, longest)[1] if longest else 0
        return fewest, most
    if rule.watched is not None:
        reachable = system.capacities[rule.watched] >= rule.level and system.arrival_rates[rule.watched] > 0
        return (1, math.inf) if reachable else (math.inf, math.inf)
    if math.isfinite(rule.timer):
        return services_within(system.queues[queue].service, rule.timer)
    if rule.net and queue in system.sources:  # a busy period depends on the state of the source at its start
        return 1, math.inf
    exact = rule.limit if rule.stay == 1 else 1 / (1 - rule.stay)
    return exact, exact


def _shortest_cycle(system: System, queue: int) -> float:
    """Return a bound from below on the time between two polls."""
    positions = system.positions
    if system.rests or not positions.is_periodic or np.count_nonzero(positions.queue == queue) > 1:
        return 0.0
    least = np.array([0 if (atoms := time.atoms()) is None else atoms[0].min() for time in positions.times])
    return float(least[positions.time_index].sum())


def services_within(time: TimeLaw, limit: float) -> tuple[float, float]:
    """Return bounds on the renewal function: one service, and one more for each that ends before ``limit``."""
    if (phases := time.phases()) is not None:
        from scipy.linalg import expm

        alpha, generator = phases
        exits = -generator.sum(axis=1)
        counting = np.block([[generator + np.outer(exits, alpha), exits[:, None]], [np.zeros((1, len(alpha) + 1))]])
        if np.abs(counting).max() * limit < 1e9:
            exact = 1 + float(alpha @ expm(counting * limit)[:-1, -1])
            return exact, exact
    elif (atoms := time.atoms()) is not None:
        values, probs = (part[atoms[0] > 0] for part in atoms)
        if stages := readings(values, probs / probs.sum(), limit):
            exact = math.fsum(stages.chances) / probs.sum()
            return exact, exact
    else:  # the function's transform is 1 / (s (1 - B(s))), which is that of the "tail" of 1 - 1 / (1 - B(s))
        band = Band(lambda s, noise: 1 - 1 / (1 - time.lst(s)), 1.5 * limit, np.zeros(0), np.zeros(0))
        for _ in range(5):
            (services,), (error,) = band.sf(np.array([limit]))
            if error < 1e-6 * services:
                return services, services
            band.refine(2 * len(band.s))
    mean = time.moment(1)
    return max(1, limit / mean), limit / mean + time.moment(2) / mean**2  # Wald's identity and Lorden's bound


def longest_overrun(time: TimeLaw, slotted: bool) -> float:
    """Return a bound on the mean rest of the service under way at any fixed time: Lorden's, or a better one."""
    bounds = [time.moment(2) / time.mean]
    if (atoms := time.atoms()) is not None:
        bounds.append(atoms[0].max() - slotted)
    if (phases := time.phases()) is not None:
        bounds.append(np.linalg.inv(-phases[1]).sum(axis=1).max())
    return float(min(bounds))


def follows_watched_queue(system: System, queue: int) -> bool:
    """Return whether the queue that a threshold watches has always just been emptied when the server sets out."""
    rule, positions = system.rules[queue], system.positions
    if not system.is_classical or rule.watched is None:
        return False
    if rule.level > _HIGHEST_LEVEL or system.rules[rule.watched] != Rule():
        return False
    return bool((positions.queue[positions.source[positions.queue[positions.target] == queue]] == rule.watched).all())


def threshold_services(system: System, queue: int) -> float:
    """Return E[tau] of Boxma and Down (1997), equation 18, where `follows_watched_queue` holds.

    E[tau] = 1 + sum over n >= 1 of P(fewer than T arrivals during the switch-over and n services).
    """
    from scipy.linalg import solve_toeplitz

    rule, positions = system.rules[queue], system.positions
    assert rule.watched is not None
    traffic = Traffic.of(system).at_queue(rule.watched)
    into = np.flatnonzero(positions.queue[positions.target] == queue)
    shares = np.bincount(positions.time_index[into], (positions.stationary[positions.source] * positions.prob)[into])
    switch = sum(
        share / shares.sum() * traffic.customers_during(positions.times[index], rule.level)
        for index, share in enumerate(shares)
        if share
    )
    service = traffic.customers_during(system.queues[queue].service, rule.level)
    renewal = np.eye(1, rule.level)[0] - service
    if renewal[0] <= 0:
        return math.inf
    first = np.convolve(np.asarray(switch), service)[: rule.level]
    return 1 + float(solve_toeplitz((renewal, renewal[0] * np.eye(1, rule.level)[0]), first).sum())
