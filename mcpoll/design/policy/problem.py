"""What the server may do and what waiting costs, before any truncation."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ...arrays import Floats
from ...engines.advice import solve_instead
from ...errors import UnstableError, UnsupportedError
from ...model import Cyclic, Model, Random, Table
from ...model.model import require_model
from ...system import Feature, Scope, System
from ...system.features import BASIC, CLASSICAL_RULES, DYNAMIC_ROUTINGS
from ...system.traffic import Traffic
from ...timelaws import TimeLaw
from ..by_queue import weights_of

# A policy replaces the disciplines and the routing. With finite buffers it could shorten waits by losing customers.
OPTIMAL_POLICY = Scope(
    "optimal_policy",
    BASIC
    | CLASSICAL_RULES
    | DYNAMIC_ROUTINGS
    | {Feature.TIMED_TOKEN, Feature.FIXED_TIME, Feature.CYCLIC, Feature.RANDOM_ROUTING}
    | {Feature.SWITCHOVERS, Feature.RESTING, Feature.BATCHES, Feature.JOINT_ARRIVALS},
    solve_instead,
)


class Step(NamedTuple):
    """A step is an action that takes time: a move, a service (``source == target``) or, without a ``time``, idling."""

    source: int
    target: int
    time: TimeLaw | None

    @property
    def serves(self) -> bool:
        return self.source == self.target and self.time is not None


@dataclass(frozen=True, eq=False)
class Problem:
    """This states the decision problem. ``moves[i, j]`` is the time from queue i to j, if the server may go there."""

    system: System
    given_weights: Floats
    moves: dict[tuple[int, int], TimeLaw]

    @classmethod
    def of(cls, model: Model, weights: Any) -> Problem:
        require_model(model)
        system = System.of(model)
        _require_scope(model, system)
        size = len(system.queues)
        if not isinstance(model.routing, Cyclic):  # any routing with all pairs idling out their times
            model = model.replace(routing=Random(probs=(1 / size,) * size, switchover=model.routing.switchover))
        ways = System.of(model).positions
        pairs = zip(ways.source.tolist(), ways.target.tolist(), ways.time_index.tolist(), strict=True)
        problem = cls(system, _checked(weights, model, system), {(i, j): ways.times[t] for i, j, t in pairs if i != j})
        if not all(np.isfinite(step.time.moment(2)) for step in problem.steps if step.time):
            raise UnsupportedError("optimal_policy does not take a time with an infinite variance")
        return problem

    @cached_property
    def weights(self) -> Floats:
        """These are the given weights as shares of the largest, so that their unit has no effect."""
        return self.given_weights / self.given_weights.max()

    @property
    def queues(self) -> int:
        return len(self.weights)

    @cached_property
    def traffic(self) -> Traffic:
        return Traffic.of(self.system)

    @cached_property
    def holding_costs(self) -> Floats:
        """These are the c_i = w_i / lambda_i: by Little's law, the cost of a waiting customer per unit of time."""
        return self.weights / np.where(self.weights > 0, self.system.arrival_rates, 1)

    @cached_property
    def steps(self) -> list[Step]:
        """Step i serves queue i, and step N + i idles there. The moves that take time follow."""
        services = [Step(i, i, queue.service) for i, queue in enumerate(self.system.queues)]
        idling = [Step(i, i, None) for i in range(self.queues)]
        return [*services, *idling, *(Step(*pair, time) for pair, time in self.moves.items() if time.mean > 0)]

    @cached_property
    def instant_routes(self) -> dict[tuple[int, int], int]:
        """This maps each (i, j) such that j can be reached from i in no time to the first queue on the way.

        Instant moves are no steps of their own, so they cannot loop: at i the server may take any step of such a j.
        """
        direct = [pair for pair, time in self.moves.items() if time.mean == 0]
        indirect = {(i, k): j for i, j in direct for middle, k in direct if middle == j}  # enough for three queues
        return indirect | {(i, j): j for i, j in direct} | {(i, i): i for i in range(self.queues)}

    @cached_property
    def cycle_moves(self) -> list[TimeLaw]:
        """These are the switch-over times of a plain cycle."""
        return [self.moves[i, (i + 1) % self.queues] for i in range(self.queues)]

    @cached_property
    def rough_wait(self) -> float:
        """This is about the mean wait of exhaustive service in a plain cycle, and rather more than less."""
        system, switching = self.system, sum(time.mean for time in self.cycle_moves)
        work = system.arrival_rates @ system.service_moments(2) + system.paired_work / system.load
        residual = sum(time.moment(2) for time in self.cycle_moves) / (2 * switching) if switching else 0
        return float((work / 2 + switching) / (1 - system.load) + residual)

    @property
    def rough_cost(self) -> float:
        return float(self.weights.sum()) * self.rough_wait


def _require_scope(model: Model, system: System) -> None:
    if isinstance(model.routing, Table):
        instead = "give a cyclic routing, or one with a time for each pair"
        raise UnsupportedError(f"optimal_policy does not take a polling table; {instead}")
    OPTIMAL_POLICY.check(system)
    if not 2 <= len(system.queues) <= 3:
        raise UnsupportedError(f"optimal_policy takes two or three queues, got {len(system.queues)}")
    if not system.load:
        raise UnsupportedError("optimal_policy does not take a model without arrivals")
    if system.load >= 1:
        raise UnstableError(f"the load is {system.load:.6g}, and no policy is stable unless it is below 1")


def _checked(given: Any, model: Model, system: System) -> Floats:
    rates = system.arrival_rates
    if given is None:
        return rates / rates.sum()
    weights = weights_of(model, given)
    for queue in np.flatnonzero((weights > 0) != (rates > 0)).tolist():
        what = (
            f"a weight of 0 for {system.label(queue)}, whose customers might never be served; give it a small weight"
            if rates[queue]
            else f"a weight for {system.label(queue)}, which has no arrivals; give it a weight of 0"
        )
        raise UnsupportedError(f"optimal_policy does not take {what}")
    return weights
