"""The truncation of the other queues grows until the answer is accurate enough."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from ...arrays import Floats
from ...deadline import OutOfTime
from ...errors import UnsupportedError
from ...statespace.growth import largest_between
from ...statespace.simplex import Simplex
from ...system import System
from ...system.traffic import Traffic
from ..budget import Budget
from ..chain.building import Axis, Network, Space, require_exact_timers
from ..chain.measuring import Measures
from ..chain.solving import cut_error, wanted_shape
from ..result import Counts, Details, Epoch, Result
from .scope import FIRST_DEPTH, cost, level_queue, truncation
from .segments import Segments

_ROUNDING = 1e-14  # relative; it grows with the mean length


@dataclass(frozen=True)
class LevelDetails(Details):
    """These details hold one solved truncation. ``cut`` is the part of its ``error`` that the truncation causes."""

    method = "matrix_analytic"
    shape: Simplex
    segments: Segments
    measures: Measures
    cut: Floats
    error: Floats

    def length(self, queue: int, at: Epoch) -> Counts:
        network, error = self.segments.network, float(self.error.max())
        if queue != self.segments.queue and at == "time":
            return Counts(
                np.bincount(network.base.length(queue), self.measures.time).clip(0) / self.measures.duration, error
            )
        sees_averages = not network.system.slotted and network.system.own_pair_rates[queue] == 0
        if queue != self.segments.queue or not (at == "departure" or (at == "time" and sees_averages)):
            self.refuse(f"this queue's length at {at}")
        waiting, service = self.segments.chain.landing_masses(), network.system.queues[queue].service
        left = np.convolve(
            waiting, network.base.traffic.at_queue(queue).customers_during(service, 4 * int(self.shape.caps[queue]))
        )
        return Counts(left / left.sum(), error)

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        return self.measures.empty_at_poll

    def mean_left_behind(self) -> Floats:
        return self.measures.mean_left_behind

    def mean_lengths_when_idle(self) -> Floats:
        return self.measures.mean_lengths_when_idle

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        return self.measures.mean_cycles_and_visits()


def solve(system: System, budget: Budget) -> Result:
    """Solve ever larger truncations of the queues other than the level, and return the result of the last."""
    queue = level_queue(system, budget)
    require_exact_timers(system)
    queues = len(system.queues)
    depth = FIRST_DEPTH + min(int(Traffic.of(system).jumps[:, queue].max()), 20)
    shape = truncation(system, queue, np.full(queues, 16.0 if queues < 3 else 8.0), depth)
    if cost(system, queue, shape)[1] > max(budget.memory, 1e8):
        raise UnsupportedError("method 'matrix_analytic' needs more than memory_limit here")
    best, info = _solve(system, queue, shape, budget, None), dict[str, Any]()
    while best.error.max() > budget.tol and not info:
        shape, limit = _next_shape(system, queue, best, budget)
        try:
            best = best if limit else _solve(system, queue, shape, budget, best)
        except OutOfTime:
            limit = "time_limit"
        except MemoryError:
            limit = "memory_limit"
        info = {"stopped_by": limit} if limit else {}
    chain, measures = best.segments.chain, best.measures
    info |= {
        "states": len(best.segments.upper),
        "iterations": chain.steps,
        "level_queue": queue,
        "decay_rate": chain.decay_rate(),
    }
    return Result(measures.mean_wait, measures.loss, best.error, best, info)


def _solve(system: System, queue: int, shape: Simplex, budget: Budget, previous: LevelDetails | None) -> LevelDetails:
    """Solve the truncation ``shape``, and estimate its error with the help of the ``previous`` one."""

    def tick() -> None:
        if previous is not None:
            budget.report(
                f"matrix_analytic: other queues up to {np.delete(shape.tops, queue)}, error {previous.error.max():.1e}"
            )
            if budget.remaining < 0:
                raise OutOfTime

    queues = len(system.queues)
    base = Space(
        shape.lattice(), tuple(map(Axis, range(queues))), Traffic.of(system), system.capacities, np.zeros(queues, int)
    )
    segments = Segments(Network(system, base, precision=1e-16), queue, tick)
    measures = Measures(segments.network, partial(segments.replay, exact_level=True))
    # Every phase holds some noise, however small its mass, and a mean counts that by the queue's length there.
    noise = len(segments.upper) * shape.tops / np.minimum(measures.mean_waiting, system.loads).clip(1e-300)
    rounding = _ROUNDING * (1 + measures.mean_length[queue] + noise)
    cut = cut_error(measures, previous.measures if previous else None, 2 * rounding.max())
    return LevelDetails(shape, segments, measures, cut, cut + rounding)


def _next_shape(system: System, queue: int, best: LevelDetails, budget: Budget) -> tuple[Simplex, str | None]:
    """Return a larger truncation, or the limit that prevents one."""
    shape = best.shape
    if best.cut.max() < 0.1 * best.error.max():
        return shape, "rounding"
    lumped = Measures(best.segments.network, partial(best.segments.replay, exact_level=False))
    depth, base = int(shape.caps[queue]), lumped.network.base
    overflow = discarded = 0.0
    for prob, jump, rows in zip(base.traffic.probs, base.traffic.jumps, base.discards, strict=True):
        overflow += prob * lumped.time[rows] @ (base.length(queue)[rows] + jump[queue] > depth)
        discarded += prob * lumped.time[rows].sum()
    share = overflow / max(discarded, 1e-300)
    limits = shape.limits
    if (1 - share) * best.cut.max() > 0.3 * budget.tol:
        limits = wanted_shape(shape, lumped, (1 - share) * best.cut.max(), budget.tol).limits
    if share * best.cut.max() > 0.1 * budget.tol or limits is shape.limits:
        depth = depth * 3 // 2
    wanted = truncation(system, queue, limits, depth)

    def limit_met(candidate: Simplex) -> str | None:
        seconds, memory = cost(system, queue, candidate)
        return "memory_limit" if memory > budget.memory else "time_limit" if seconds > budget.remaining else None

    small = truncation(system, queue, shape.limits, depth)
    chosen = largest_between(small, wanted, lambda candidate: not limit_met(candidate))
    stuck = chosen is not wanted and (limit_met(chosen) or chosen.size < 1.2 * shape.size)
    return chosen, limit_met(wanted) if stuck else None
