"""This module chooses the kind of visit that a queue's rule calls for."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ....errors import UnsupportedError
from ....system import Rule, System
from ....system.batches import NEGLIGIBLE
from ....system.timer_clock import MOST_READINGS, readings
from ....timelaws import TimeLaw, constant
from .durations import Duration
from .space import Space
from .timers import AtomicTimerVisit, PhaseTimerVisit, SlottedFixedVisit
from .visits import DescentVisit, GatedVisit, StepwiseVisit, Visit

_FEW_SERVICES = 30  # a limit up to this is cheap to count, so it is never dropped


def plan_visit(
    system: System,
    base: Space,
    queue: int,
    rule: Rule,
    duration: Callable[[TimeLaw], Duration],
    precision: float,
    like: Visit | None = None,
) -> Visit:
    """Return the visit to ``queue`` under ``rule``.

    ``duration`` makes the operator for a time. ``like`` is this visit in a system nearby, and lends its stages.
    """
    time, is_poisson = system.queues[queue].service, queue not in system.sources
    if rule.gate is not None and not rule.net:
        return GatedVisit(base, queue, rule, duration(time))
    services_in_lap = like.lap if isinstance(like, StepwiseVisit) else lap(system, queue, rule)
    if isinstance(like, DescentVisit):
        return DescentVisit(base, queue, rule, duration(time), services_in_lap, like.deepest)
    if rule.net:
        deepest = _deepest_quota(rule, time, base, queue, precision if is_poisson else 0)
        return DescentVisit(base, queue, rule, duration(time), services_in_lap, deepest)
    if rule.lingers and (atoms := time.atoms()) is not None and rule.timer <= MOST_READINGS:
        return SlottedFixedVisit(base, queue, rule, atoms, duration)
    if like is not None:
        rule = replace(rule, limit=like.rule.limit, timer=like.rule.timer)
    elif is_poisson and not rule.lingers:
        rule = _without_unreached_limit(rule, time, base, queue)
    if math.isinf(rule.timer) and (rule.limit <= MOST_READINGS or math.isinf(rule.limit)):
        return StepwiseVisit(base, queue, rule, duration(time), services_in_lap)
    if math.isfinite(rule.timer) and time.phases() is not None:
        return PhaseTimerVisit(base, queue, rule, time, precision)
    if (
        math.isfinite(rule.timer)
        and not rule.lingers
        and (atoms := time.atoms()) is not None
        and (stages := readings(*atoms, rule.timer))
    ):
        services = [duration(constant(value)) for value in atoms[0]]
        return AtomicTimerVisit(base, queue, rule, services, atoms[1], stages)
    raise UnsupportedError(f"a visit to {system.label(queue)} has more than {MOST_READINGS:,} stages")


def require_exact_timers(system: System) -> None:
    """Refuse a timer or a fixed visit whose service time the chain cannot follow exactly."""
    for queue, rule in system.served_rules:
        time, kind = system.queues[queue].service, system.queues[queue].service_type
        atoms = time.atoms()
        if rule.lingers and time.phases() is None and not system.slotted:
            raise UnsupportedError(
                f"the fixed visit to {system.label(queue)} is solved exactly only for phase-type service times or in "
                "slotted time"
            )
        if math.isfinite(rule.timer) and time.phases() is None and (atoms is None or atoms[0].min() == 0):
            raise UnsupportedError(
                f"the timer at {system.label(queue)} is solved exactly only for phase-type, deterministic or "
                f"positive discrete service times, not for this {kind} one"
            )


def lap(system: System, queue: int, rule: Rule) -> int:
    """Return how many services of an open-ended visit one sweep takes: a few times the typical number."""
    positions = system.positions
    spare = max(1 - system.load, 0.02)
    arrivals = system.arrival_rates[queue] * positions.mean_switchover / positions.visit_share()[queue] / spare
    busy_period = 1 / max(1 - system.loads[queue], 0.05)
    if rule.net:  # its services cost far more than the rest of a sweep, so none should run nearly empty
        return math.ceil(busy_period + (arrivals if math.isinf(rule.limit) else 0))
    typical = max(arrivals, min(system.loads[queue], 1) / spare) + busy_period
    return math.ceil(3 * min(typical, 1 / max(1 - rule.stay, 0.02)))


def _deepest_quota(rule: Rule, time: TimeLaw, base: Space, queue: int, precision: float) -> int:
    """Return the quota that a visit is less likely than ``precision`` to exceed.

    The quota moves like an M/G/1 queue, whose mean visits to each level follow from level crossing.
    """
    top = int(base.length(queue).max())
    if rule.limit > 1 or top < _FEW_SERVICES / 3 or not precision:
        return top
    counts = base.traffic.at_queue(queue).customers_during(time, top + 1)
    beyond = np.cumsum(counts[::-1])[::-1][1:] + max(1 - counts.sum() - 1e-15, 0)
    visits = np.zeros(top + 1)
    for level in range(1, top):
        visits[level] = (beyond[level - 1] + visits[1:level] @ beyond[level - 1 : 0 : -1]) / max(counts[0], 1e-9)
        if visits[level] < precision or visits[level] > 1 / precision:
            return level + 1 if visits[level] < precision else top
    return top


def _without_unreached_limit(rule: Rule, time: TimeLaw, base: Space, queue: int) -> Rule:
    """Drop a limit or timer that no visit within this truncation reaches, since each service costs a stage."""
    allowed = rule.limit
    if math.isfinite(rule.timer):
        atoms, phases = time.atoms(), time.phases()
        # So many services overrun the timer never, or with a probability far below NEGLIGIBLE.
        if phases is not None:
            allowed = rule.timer / (8 * np.linalg.inv(-phases[1]).sum(axis=1).max())
        elif atoms is not None:
            allowed = rule.timer / atoms[0].max()
    if not _FEW_SERVICES < allowed < math.inf or base.backlog[queue]:
        return rule
    top = int(base.length(queue).max())
    counts = base.traffic.at_queue(queue).customers_during(time, top + 1)
    alive = np.eye(1, top + 1, top)[0]
    for _ in range(int(min(allowed, MOST_READINGS))):
        reached = np.convolve(alive, counts)[: top + 1]
        reached[top] += max(alive.sum() - reached.sum(), 0)
        alive = np.concatenate([[0], reached[2:], [0]])
        if alive.sum() < NEGLIGIBLE:
            return replace(rule, limit=math.inf, timer=math.inf)
    return rule
