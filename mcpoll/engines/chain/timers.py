"""Visits that end when a timer has run out."""

from __future__ import annotations

import math
from collections.abc import Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ...arrays import Floats, Numbers
from ...model.disciplines import Rule
from ...model.time_law import TimeLaw
from ...model.timer_clock import Readings
from ...model.times import Deterministic
from ...model.traffic import Traffic
from ...statespace.operators import Link, Triangular
from .durations import Duration, Phases, Series
from .nodes import Key, Node, Step
from .space import Space
from .visits import StepwiseVisit


class AtomicTimerVisit(StepwiseVisit):
    """Service times take finitely many values, so the timer's reading is the stage.

    Branch 0 of a stage draws the service time, and branch v + 1 is a service of the v-th value.
    """

    def __init__(
        self, base: Space, queue: int, rule: Rule, services: list[Duration], probs: Floats, readings: Readings
    ) -> None:
        super().__init__(base, queue, rule, services[0], lap=0)
        self.services, self.probs, self.readings = services, probs, readings

    def carried(self, position: int) -> list[Key]:
        return []

    def node(self, key: Key) -> Node:
        if key.branch == 0:
            draws = enumerate(self.probs, start=1)
            return Node(self.base, [(key._replace(branch=branch), Link.identity(prob)) for branch, prob in draws])
        following = self.readings.following[int(key.stage)][key.branch - 1]
        return self._service_node(key.position, following, self.services[key.branch - 1])


class PhaseTimerVisit(StepwiseVisit):
    """Service times are phase-type, and the whole visit is one node: see `TimedServices`."""

    def __init__(self, base: Space, queue: int, rule: Rule, time: TimeLaw, precision: float) -> None:
        phases = time._phases()
        assert phases is not None
        self.phases, self.precision = Phases(*phases, base.traffic.rate), precision
        super().__init__(base, queue, rule, self.phases, lap=0)

    def carried(self, position: int) -> list[Key]:
        return []

    @cached_property
    def _timed(self) -> TimedServices:
        return TimedServices(self.base, self.phases, self._decision[1], self.rule.timer, self.precision)

    def node(self, key: Key) -> Node:
        size = len(self.base)
        emptied, late = self._decision[0], self._departure.from_later_rows(size)
        leave = Key(key.position, Step.LEAVE)
        departure = Link.joined(self._departure, late)
        return Node(
            self.base,
            [(leave, emptied), (leave, late)],
            self._timed,
            to_base=Link.between(np.arange(2 * size), np.tile(np.arange(size), 2)),
            departure=departure,
        )


class TimedServices:
    """Services follow each other, through ``onward``, until ``limit``; the one then under way is finished.

    Until then (phase, lengths) is a Markov process. It is uniformised: its steps come at Poisson
    ticks, and the limit is a constant time in which a Poisson number of them fall.
    The result has two halves: the services that end before the limit, and those that end after it.
    """

    def __init__(self, space: Space, phases: Phases, onward: Link, limit: float, precision: float) -> None:
        self.phases, self.size, self.limit = phases, len(space), limit
        self.rate = space.traffic.rate + max(phases.ends)
        self.exit_rates = np.multiply(phases.exits, phases.ends)
        same, within = sparse.identity(self.size), sparse.identity(len(phases.ends))
        generator = (
            sparse.kron(within, space.traffic.rate * (space.arrivals.tocsr() - same))
            + sparse.kron(phases.generator, same)
            + sparse.kron(np.outer(self.exit_rates, phases.alpha), onward.tocsr(self.size))
        )
        self.tick = sparse.csr_matrix((sparse.identity(generator.shape[0]) + generator / self.rate).T)
        ticks = Traffic(self.rate, np.ones((1, 1), int), np.ones(1), slotted=False)
        self.series = Series(Deterministic(mean=limit), ticks, precision, math.inf)

    def ticks(self, mass: Numbers) -> Iterator[Numbers]:
        """The mass by phase and state after 0, 1, 2, ... ticks."""
        state = np.concatenate([share * mass for share in self.phases.alpha])
        for _ in self.series.weights:
            yield state
            state = self.tick @ state

    def by_phase(self, state: Numbers) -> Numbers:
        return state.reshape(len(self.exit_rates), self.size, *state.shape[1:])

    def _evolve(self, arrivals: Triangular, mass: Floats) -> tuple[Floats, list[Floats]]:
        """The time in each phase and state before the limit, and the flows through the phases after it."""
        time, expired = np.zeros((2, self.tick.shape[0]))
        for state, dwell, end in zip(self.ticks(mass), self.series.dwell_weights, self.series.weights, strict=True):
            time += dwell * state
            expired += end * state
        return self.by_phase(time), self.phases.outflows(arrivals, [(1.0, part) for part in self.by_phase(expired)])

    def advance(self, arrivals: Triangular, mass: Numbers) -> Numbers:
        time, flows = self._evolve(arrivals, mass)
        return np.concatenate([self.exit_rates @ time, self.phases.finish(flows)])

    def dwell(self, arrivals: Triangular, mass: Floats) -> Floats:
        time, flows = self._evolve(arrivals, mass)
        return np.concatenate([time.sum(axis=0), self.phases.time_spent(flows)])
