"""A plan is a model in the terms of its series.

There y is the load over its limit, and y customers arrive in a unit of time.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...system import System
from ...system.load_limits import scale_bounds
from ...system.traffic import negligible_rate
from ...timelaws import TimeLaw

STAGE = np.dtype(
    [(name, np.int64) for name in ("start", "stride", "rows", "position", "queue", "gated", "following")]
    + [("stay", float), ("mean", float)]
)
"""A service as the sweep sees it. Its value in a state lies at ``start + stride * row``, for so many ``rows``.

``gated`` counts the customers who are set aside for this visit, the one in service included; it is 0
without a gate. ``following`` is the stage that comes next, or -1.
"""


class Routes(NamedTuple):
    """A switch-over node is a position and a time. Move m takes the node ``nodes[m]``."""

    queue_at: Ints
    sources: Ints
    targets: Ints
    probs: Floats
    nodes: Ints
    mean_switchovers: Floats
    matrix: Floats
    """Empty for a fixed round."""


class Plan:
    """The d-th service of a visit, or one with d to go behind a gate, has *depth* d: its series starts at order d."""

    def __init__(self, system: System) -> None:
        self.system, self.positions = system, system.positions
        rates = np.where(system.arrival_rates > 0, system.arrival_rates, negligible_rate(system))
        self.limit = float(scale_bounds(system).fatal.min())
        self.shares, self.unit = rates / rates.sum(), 1 / (rates.sum() * self.limit)
        self.rules = system.position_rules
        pairs, nodes = np.unique([self.positions.source, self.positions.time_index], axis=1, return_inverse=True)
        self.node_positions, self._nodes = pairs[0], nodes.ravel()
        self.switchovers = [self.positions.times[index] for index in pairs[1]]
        self.services = [system.queues[queue].service for queue in self.positions.queue]
        self._terms: dict[TimeLaw, list[float]] = {}

    def terms(self, times: list[TimeLaw], power: int) -> Floats:
        """Return E[T^power] / power! for each time, or infinity if that overflows."""
        for time in dict.fromkeys(times):
            known = self._terms.setdefault(time, [])
            known += [_term(time, k, self.unit) for k in range(len(known), power + 1)]
        return np.array([self._terms[time][power] for time in times])

    def at_depth(self, depth: int) -> list[int]:
        """Return the positions that have a stage of this depth."""
        deepest = (1 if rule.gate is None and math.isinf(rule.limit) else rule.limit for rule in self.rules)
        return [position for position, most in enumerate(deepest) if depth <= most]

    def switchover_terms(self, power: int) -> Floats:
        """Return the `terms` of the switch-over times, averaged by the position that the move leaves."""
        weights = self.positions.prob * self.terms(self.switchovers, power)[self._nodes]
        return np.bincount(self.positions.source, weights).astype(float)

    @cached_property
    def routes(self) -> Routes:
        moves = self.positions
        queues, sources, targets, nodes = (
            a.astype(np.int64) for a in (moves.queue, moves.source, moves.target, self._nodes)
        )
        matrix = np.zeros((0, 0)) if moves.is_periodic else moves.matrix()
        return Routes(queues, sources, targets, moves.prob, nodes, self.switchover_terms(1), matrix)

    def stages(self, rows: list[int]) -> tuple[np.ndarray, Ints]:
        """Return the stages, deepest first, and the stage that a poll starts if it finds n customers.

        Depth d has ``rows[d - 1]`` states.
        """
        groups = [self.at_depth(depth) for depth in range(1, len(rows) + 1)]
        starts = np.cumsum([0, *(size * len(group) for size, group in zip(rows, groups, strict=True))])
        keys = [(depth, position) for depth in range(len(rows), 0, -1) for position in groups[depth - 1]]
        number, means = {key: index for index, key in enumerate(keys)}, self.terms(self.services, 1)
        stages, entries = np.zeros(len(keys), STAGE), np.zeros((len(self.rules), len(rows) + 1), np.int64)
        for index, (depth, position) in enumerate(keys):
            rule, group = self.rules[position], groups[depth - 1]
            gated = depth if rule.gate else 0
            following = number.get((depth + (-1 if gated else math.isfinite(rule.limit)), position), -1)
            place = starts[depth - 1] + group.index(position), len(group), rows[depth - 1]
            stages[index] = (
                *place,
                position,
                self.positions.queue[position],
                gated,
                following,
                rule.stay,
                means[position],
            )
        for index, (depth, position) in reversed(list(enumerate(keys))):
            if self.rules[position].gate or depth == 1:
                entries[position, depth:] = index
        return stages, entries


def _term(time: TimeLaw, power: int, unit: float) -> float:
    with np.errstate(all="ignore"):  # a high moment may overflow
        try:
            return float(
                np.nan_to_num(time.scaled_moment(power, unit) / math.factorial(power), nan=math.inf, posinf=math.inf)
            )
        except OverflowError:
            return math.inf
