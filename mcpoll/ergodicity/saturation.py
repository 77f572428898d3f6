"""Where no formula is known, the stability limit follows from the throughput of a queue that never empties."""

import math

import numpy as np

from ..engines.budget import Budget
from ..engines.methods import CHAIN
from ..errors import McpollError
from ..system import System
from ..system.load_limits import Bounds

_SECONDS = 10.0  # `stability` takes no limit of its own; a caller's deadline may end the search sooner
_TOL = 1e-7  # a little finer than the six digits to which a limit is printed
_MOST_STEPS = 12  # each solves a chain


def saturation_limit(system: System, bounds: Bounds) -> tuple[float, int] | None:
    """Return the scale at which a queue turns unstable, and that queue; None if it cannot be found quickly.

    A queue is at its limit when its arrival rate equals its throughput with an endless backlog, all
    other queues being stable then. The likeliest queue is tried first.
    """
    if not CHAIN.scope.takes(system):
        return None
    if system.positions.choice and not system.positions.choice.rotate:
        return None  # the server would stay with a saturated queue
    budget = Budget(_TOL, _SECONDS, memory=1e9, known_stable=False)
    untried = bounds.safe < bounds.fatal.min()
    while untried.any() and budget.remaining > 0:
        queue = int(np.where(untried, bounds.safe, np.inf).argmin())
        tied = _tied_queues(system, queue)
        untried &= ~tied
        try:
            scale = _balance(system, tied, float(bounds.safe[queue]), float(bounds.fatal.min()), budget)
        except McpollError:
            continue
        if scale is not None:
            return scale, queue
    return None


def _tied_queues(system: System, queue: int) -> np.ndarray:
    """Return the queues that reach their limit together with ``queue``."""
    rule, demand = system.rules[queue], system.arrival_rates / system.positions.visit_share()
    if rule.watched is not None or not system.is_classical:
        return np.arange(len(demand)) == queue
    alike = np.array([other == rule for other in system.rules])
    if rule.net or math.isfinite(rule.timer):
        alike &= [other.service == system.queues[queue].service for other in system.queues]
    return alike & np.isclose(demand, demand[queue], rtol=1e-12, atol=0) & np.isinf(system.capacities)


def _balance(system: System, saturated: np.ndarray, safe: float, fatal: float, budget: Budget) -> float | None:
    """Solve x = `_limit_seen_at`(x) by the secant method, from below."""
    scale, earlier = safe, None
    for _ in range(_MOST_STEPS):
        seen = _limit_seen_at(system, saturated, scale, budget)
        if seen is None:
            return None
        gap = seen - scale
        if abs(gap) <= 3 * _TOL * scale:
            return min(max(seen, safe), fatal)
        step = gap if earlier is None or gap == earlier[1] else gap * (scale - earlier[0]) / (earlier[1] - gap)
        earlier, scale = (scale, gap), min(max(scale + step, safe), (scale + 3 * fatal) / 4)
    return None


def _limit_seen_at(system: System, saturated: np.ndarray, scale: float, budget: Budget) -> float | None:
    """Return the limit, if the time for switching and finite buffers per service stayed what it is at ``scale``."""
    from ..engines.chain.solving import Search

    attempt = Search(system.scaled(scale), budget, saturated=saturated | system.saturated).run()
    if attempt.error.max() > budget.tol:
        return None
    measures, queue = attempt.stationary.measures, int(saturated.argmax())
    unlimited = np.isinf(system.capacities) & ~system.saturated
    working = (measures.served * system.service_moments(1))[unlimited].sum()
    overhead = (measures.duration - working) / measures.served[queue]
    return float(1 / (system.loads[unlimited].sum() + system.arrival_rates[queue] * overhead))
