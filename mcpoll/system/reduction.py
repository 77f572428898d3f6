"""In the reduced system of Groenendijk (1990), section 3.5, a visit to a saturated queue is part of a switch-over."""

import math
from dataclasses import dataclass, replace
from functools import cache
from typing import NoReturn

import numpy as np

from ..arrays import Floats
from ..errors import UnsupportedError
from ..timelaws import TimeLaw
from .rules import Rule
from .system import System
from .visit_capacity import services_under


def reduced(system: System) -> System:
    """Return the system without its saturated queues' customers.

    Each saturated queue keeps its positions but has no customers; its visit lengthens the moves that leave it.

    Those moves are known by two moments only. Asking for one that has no formula raises `UnsupportedError`.
    """
    if not system.saturated.any():
        return system
    positions, visits = system.positions, _visits(system)
    numbers: dict[TimeLaw, int] = {}
    index = []
    for source, time in zip(positions.source.tolist(), positions.time_index.tolist(), strict=True):
        move, visit = positions.times[time], visits[source]
        index.append(numbers.setdefault(move if visit is None else _VisitAndMove(visit, move), len(numbers)))
    emptied = exhaustive_at(system, system.saturated)
    return replace(
        emptied,
        queues=tuple(queue._replace(saturated=False) for queue in emptied.queues),
        positions=replace(positions, time_index=np.array(index), times=tuple(numbers)),
        stays=False,  # the system is never empty
    )


def exhaustive_at(system: System, chosen: np.ndarray) -> System:
    """Return the system with exhaustive service at every position of the queues where ``chosen`` is true."""
    queues = tuple(q._replace(rule=Rule()) if flag else q for q, flag in zip(system.queues, chosen, strict=True))
    order = system.positions.queue.tolist()
    rules = tuple(Rule() if chosen[i] else rule for i, rule in zip(order, system.position_rules, strict=True))
    differ = any(rule != queues[i].rule for i, rule in zip(order, rules, strict=True))
    return replace(system, queues=queues, table_rules=rules if differ else None)


def saturated_visits(system: System) -> Floats:
    """Return the mean visit at each position of a saturated queue, and 0 at the others."""
    return np.array([0.0 if visit is None else visit.mean for visit in _visits(system)])


@dataclass(frozen=True)
class _Visit:
    """This is a visit to a saturated queue. ``square`` is its second moment, or None if that has no formula."""

    mean: float
    square: float | None
    label: str


def _visits(system: System) -> list[_Visit | None]:
    visit = cache(lambda queue, rule: _visit(system, queue, rule) if system.saturated[queue] else None)
    return list(map(visit, system.positions.queue.tolist(), system.position_rules))


def _visit(system: System, queue: int, rule: Rule) -> _Visit:
    """Return the moments of a visit to the saturated ``queue``, or refuse if its mean has no formula."""
    service, label = system.queues[queue].service, system.label(queue)
    services, most = services_under(system, queue, rule)
    if services != most:
        raise UnsupportedError(f"it needs the mean visit to the saturated {label}, which has no formula")
    mean = services * service.mean
    if rule.rotation:
        return _Visit(mean, None, label)
    if math.isfinite(rule.timer):
        return _Visit(mean, _timed_square(service, rule.timer, mean), label)
    pairs = services * (services - 1) * (1 if rule.stay == 1 else 2)  # E[G (G - 1)], G constant or geometric
    return _Visit(mean, services * service.moment(2) + pairs * service.mean**2, label)


def _timed_square(service: TimeLaw, limit: float, mean: float) -> float | None:
    """Return the second moment of ``limit`` plus the rest of a service, or None if it has no formula."""
    if (atoms := service.atoms()) is not None and len(atoms[0]) == 1:
        return mean**2
    if (phases := service.phases()) is None:
        return None
    from scipy.linalg import expm

    alpha, generator = phases
    phase = alpha @ expm((generator - np.outer(generator.sum(axis=1), alpha)) * limit)
    rest = np.linalg.solve(-generator, np.ones(len(alpha)))
    return float(limit**2 + 2 * phase @ (limit * rest + np.linalg.solve(-generator, rest)) / phase.sum())


@dataclass(frozen=True)
class _VisitAndMove(TimeLaw):
    """This time is the sum of a visit and a move, which are independent."""

    visit: _Visit
    move: TimeLaw

    def scaled_moment(self, k: int, unit: float) -> float:
        if k == 1:
            return (self.visit.mean + self.move.mean) / unit
        if k != 2 or self.visit.square is None:
            self._refuse()
        return (self.visit.square + 2 * self.visit.mean * self.move.mean + self.move.moment(2)) / unit**2

    def _refuse(self, *_: object, **__: object) -> NoReturn:
        raise UnsupportedError(
            f"it needs more than the mean of a visit to the saturated {self.visit.label}, which has no formula"
        )

    lst = complement = discounted_counts = _refuse
