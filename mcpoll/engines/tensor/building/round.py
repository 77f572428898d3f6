"""The whole round of the server as a product of steps, in the form that the train takes."""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from ....arrays import Floats, Ints
from ....system import Rule, System
from ....timelaws import TimeLaw
from ..solving import POWERS, Site
from .axis import Axis
from .metric import Metric
from .states import Stream
from .steps import Arrivals, Pace, Rest, Step, VisitAndMove

_FEWEST_LEVELS, _MOST_LEVELS = 4, 6_000


class Resolution(NamedTuple):
    """How finely a round is built.

    A share ``tail`` of a queue's mean wait may arise beyond its axis, and queue j has at most ``functions[j]``.
    The time nodes fit each step to ``accuracy``.
    """

    tail: float
    functions: Ints
    accuracy: float


def kinds_of(system: System) -> Ints:
    """Number the queues so that equal ones, which can share their matrices, have the same number."""
    listings = np.bincount(system.positions.queue).tolist()
    numbers: dict[object, int] = {}
    keys = ((q._replace(name=None), frozenset(system.rules_at(j)), listings[j]) for j, q in enumerate(system.queues))
    return np.array([numbers.setdefault(key, j) for j, key in enumerate(keys)])


class Round:
    """In ``steps[c]`` the server stands at queue ``queues[c]``. Equal steps and equal axes are one object."""

    def __init__(self, system: System, metric: Metric, resolution: Resolution, memory: float) -> None:
        """Build all steps. Raise `MemoryError` if a visit would need more than ``memory`` bytes."""
        self.system, self.metric, self.resolution, self._kinds = system, metric, resolution, kinds_of(system).tolist()
        self._arrivals = {kind: Arrivals(self._axis(kind)) for kind in set(self._kinds)}
        self.axes = [self._arrivals[kind].axis for kind in self._kinds]
        self.rate = sum(axis.stream.rate for axis in self.axes)
        self.is_symmetric = system.is_symmetric and len(self._arrivals) == 1
        self.queues: list[int] = []
        self.steps: list[Step] = []
        self._memory = max(memory, 2**27)
        self._add_steps()
        self._elsewhere = cache(lambda step, kind: step.elsewhere(self._arrivals[kind]))

    def _axis(self, queue: int) -> Axis:
        station, metric = self.system.queues[queue], self.metric
        if station.saturated:
            return Axis.of(Stream.of(station), np.ones((len(metric.weights), 1)), metric.weights, False, 1)
        room = (station.capacity or math.inf) + 1
        levels = int(min(max(metric.reach(queue, self.resolution.tail), _FEWEST_LEVELS), room, _MOST_LEVELS))
        laws = metric.laws(queue, levels)
        return Axis.of(Stream.of(station), laws, metric.weights, levels == room, self.resolution.functions[queue])

    def _add_steps(self) -> None:
        system, positions, visits = self.system, self.system.positions, cache(self._visit)
        rests = cache(lambda kind, visit: Rest(self._arrivals[kind], self.rate, visit))
        if system.rests and system.sources:  # then it does not matter where the server rests
            self.queues.append(0)
            self.steps.append(rests(self._kinds[0], None))
        for queue, rule, time in zip(
            positions.queue.tolist(), system.position_rules, positions.time_index, strict=True
        ):
            visit = visits(self._kinds[queue], rule, positions.times[time])
            steps = [rests(self._kinds[queue], visit), visit] if system.rests and not system.sources else [visit]
            self.queues += [queue] * len(steps)
            self.steps += steps

    def _visit(self, queue: int, rule: Rule, move: TimeLaw) -> VisitAndMove:
        system, axis = self.system, self.axes[queue]
        step = system.positions.mean_switchover / max(1 - system.load, 1e-3)
        arrivals = 1.0 if system.lingers or system.saturated.any() else system.arrival_rates.sum() * step
        pace = Pace(
            elsewhere=max(self.rate - axis.stream.rate, 0),
            mean_length=float(self.metric.weights @ self.metric.means[:, queue]),
            arrivals_in_a_step=arrivals + system.rests / len(system.positions),
        )
        return VisitAndMove(system.queues[queue], rule, move, axis, pace, self.resolution.accuracy, self._memory)

    @property
    def order(self) -> list[int]:
        """The queues in the order of their first visits. Neighbours in time are the most alike, so ranks stay low."""
        return list(dict.fromkeys(self.queues))

    def sites(self, functions: Ints) -> list[Site]:
        """Return a site for each queue, with at most so many ``functions`` of its length."""
        coarsened = cache(lambda kind: self.axes[kind].coarsened(int(functions[kind])))
        services = self.system.service_moments(1)
        unit = float(self.metric.weights @ self.metric.means @ services)

        @cache
        def factors(step: Step, kind: int, is_own: bool) -> Floats:
            matrices, embedding = step.own if is_own else self._elsewhere(step, kind), coarsened(kind)[1]
            return embedding.T @ matrices.swapaxes(1, 2) @ embedding

        def site(queue: int, kind: int) -> Site:
            axis, embedding = coarsened(kind)
            matrices = [factors(step, kind, at == queue) for step, at in zip(self.steps, self.queues, strict=True)]
            return Site(matrices, axis.powers(services[queue] / unit, POWERS), axis.squares, embedding)

        return [site(queue, kind) for queue, kind in enumerate(self._kinds)]
