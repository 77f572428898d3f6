"""These visits end when a timer has run out."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
from scipy import sparse

from ....arrays import Floats, Numbers
from ....statespace.operators import Link
from ....system import Rule
from ....system.timer_clock import Readings
from ....system.traffic import Traffic
from ....timelaws import TimeLaw, constant
from .durations import Duration, Phases, Series
from .nodes import Key, Node, Step
from .space import Arrivals, Space
from .visits import Links, StepwiseVisit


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


class SlottedFixedVisit(StepwiseVisit):
    """The stage is the slot. Branch 0 draws a service time, branch v + 1 serves the v-th value, and the last idles."""

    def __init__(
        self, base: Space, queue: int, rule: Rule, atoms: tuple[Floats, Floats], duration: Callable[[TimeLaw], Duration]
    ) -> None:
        super().__init__(base, queue, rule, duration(constant(1)), lap=0)
        self.slots, self.probs = [*atoms[0].tolist(), 1], atoms[1]
        self.durations = [duration(constant(slots)) for slots in self.slots]

    def carried(self, position: int) -> list[Key]:
        return []

    def entries(self, position: int) -> Links:
        return [(Key(position, Step.SERVE), Link.identity())]

    @cached_property
    def _draws(self) -> list[Link]:
        rows = np.flatnonzero(self.base.length(self.queue) > 0)
        return [*(Link.between(rows, rows, prob) for prob in self.probs), self._entries[0]]

    def node(self, key: Key) -> Node:
        if key.branch == 0:
            return Node(self.base, [(key._replace(branch=branch), link) for branch, link in enumerate(self._draws, 1)])
        slot = key.stage + self.slots[key.branch - 1]
        departure = self._departure if key.branch < len(self.slots) else None
        following = Key(key.position, Step.SERVE, slot) if slot < self.rule.timer else Key(key.position, Step.LEAVE)
        return Node(
            self.base, [(following, departure or Link.identity())], self.durations[key.branch - 1], departure=departure
        )


class PhaseTimerVisit(StepwiseVisit):
    """Service times are phase-type, and the whole visit is one node: see `TimedServices`."""

    def __init__(self, base: Space, queue: int, rule: Rule, time: TimeLaw, precision: float) -> None:
        phases = time.phases()
        assert phases is not None
        self.phases, self.precision = Phases(*phases, base.traffic.rate), precision
        super().__init__(base, queue, rule, self.phases, lap=0)

    def carried(self, position: int) -> list[Key]:
        return []

    def entries(self, position: int) -> Links:
        return [(Key(position, Step.SERVE), Link.identity())] if self.rule.lingers else super().entries(position)

    @cached_property
    def _timed(self) -> TimedServices:
        onward = self._departure if self.rule.lingers else self._decision[1]
        idle = (self.base.length(self.queue) == 0) & self.rule.lingers
        return TimedServices(self.base, self.phases, onward, idle, self.rule.timer, self.precision)

    def node(self, key: Key) -> Node:
        size, leave = len(self.base), Key(key.position, Step.LEAVE)
        late, empty = self._departure.from_later_rows(size), self._entries[0]
        unserved = empty.from_later_rows(size) if self.rule.lingers else self._decision[0]
        return Node(
            self.base,
            [(leave, unserved), (leave, late)],
            self._timed,
            to_base=Link.between(np.arange(2 * size), np.tile(np.arange(size), 2)),
            departure=Link.joined(self._departure, late),
            idle=empty if self.rule.lingers else None,
        )


class TimedServices:
    """Services follow each other, through ``onward``, until ``limit``; the one then under way is finished.

    Until then (phase, lengths) is a Markov process. It is uniformised: its steps come at Poisson
    ticks, and the limit is a constant time in which a Poisson number of them fall.
    The result has two halves: the services that end before the limit, and those that end after it. In the
    ``idle`` rows the server lingers, with the phase of its next service already drawn; they end in the second half.
    """

    def __init__(
        self, space: Space, phases: Phases, onward: Link, idle: np.ndarray, limit: float, precision: float
    ) -> None:
        self.phases, self.size, self.limit, self.idle = phases, len(space), limit, idle
        self.rate = space.traffic.rate + max(phases.ends)
        self.exit_rates = np.multiply(phases.exits, phases.ends)
        same, within = sparse.identity(self.size), sparse.identity(len(phases.ends))
        moving = sparse.kron(within, space.traffic.rate * (space.arrivals.tocsr() - same))
        moving += sparse.kron(phases.generator, sparse.diags(1.0 - idle))
        restarting = sparse.kron(np.outer(self.exit_rates, phases.alpha), onward.tocsr(self.size))
        self._restart = sparse.csr_matrix(restarting.T / self.rate)
        self._tick = sparse.csr_matrix(sparse.identity(moving.shape[0]) + moving.T / self.rate + self._restart)
        ticks = Traffic(self.rate, np.ones((1, 1), int), np.ones(1), slotted=False)
        self.series = Series(constant(limit), ticks, precision, math.inf)

    def step(self, state: Numbers, mark: Numbers | None = None) -> Numbers:
        """Return ``state`` one tick later.

        ``mark`` has a factor for each column, applied whenever another service starts.
        """
        return self._tick @ state if mark is None else self._tick @ state + (mark - 1) * (self._restart @ state)

    def _states(self, mass: Numbers, mark: Numbers | None = None) -> Iterator[Numbers]:
        """Yield the mass by phase and lengths after 0, 1, 2, ... ticks."""
        state = np.concatenate([share * mass for share in self.phases.alpha])
        for _ in self.series.weights:
            yield state
            state = self.step(state, mark)

    def by_phase(self, state: Numbers) -> Numbers:
        return state.reshape(len(self.exit_rates), self.size, *state.shape[1:])

    def evolve(
        self, mass: Numbers, dwell: Numbers, end: Numbers, mark: Numbers | None = None
    ) -> tuple[Numbers, Numbers]:
        """Return the time spent in each state before the limit, and the mass at it, given each tick's weights."""
        double = np.result_type(mass.dtype, np.float64)  # in some units a time is out of single precision's range
        time, expired = np.zeros((2, self._tick.shape[0], *mass.shape[1:]), double)
        for state, stays, ends in zip(self._states(mass, mark), dwell, end, strict=True):
            time += stays * state
            expired += ends * state
        return time, expired

    def parted(self, expired: Numbers) -> tuple[list[tuple[float, Numbers]], Numbers]:
        """Return the mass at the limit: that in each phase of a service, and that of a server that lingers."""
        idle = self.idle.reshape(-1, *[1] * (expired.ndim - 1))
        return [(1.0, part * ~idle) for part in self.by_phase(expired)], self.by_phase(expired).sum(axis=0) * idle

    def _run(
        self, arrivals: Arrivals, mass: Numbers, mark: Numbers | None = None
    ) -> tuple[Numbers, list[Numbers], Numbers]:
        """Return the time in each phase before the limit, the phases' flows after it, and the idle mass at it."""
        time, expired = self.evolve(mass, self.series.dwell_weights, self.series.weights, mark)
        busy, idle = self.parted(expired)
        return self.by_phase(time), self.phases.outflows(arrivals, busy, 0.0 if mark is None else 0 * mark), idle

    def advance(self, arrivals: Arrivals, mass: Numbers, mark: Numbers | None = None) -> Numbers:
        """Return the mass at the end.

        The caller applies ``mark`` for the last service, which the idle mass does not have.
        """
        time, flows, idle = self._run(arrivals, mass, mark)
        late = self.phases.finish(flows) + (idle if mark is None else idle / mark)
        return np.concatenate([np.tensordot(self.exit_rates, time, 1), late])

    def idle_at_the_limit(self, mass: Floats) -> Floats:
        """Return the part of the result that has taken exactly ``limit``."""
        return np.append(0 * mass, self.parted(self.evolve(mass, self.series.dwell_weights, self.series.weights)[1])[1])

    def dwell(self, arrivals: Arrivals, mass: Floats) -> Floats:
        time, flows, _ = self._run(arrivals, mass)
        return np.concatenate([time.sum(axis=0), np.sum(self.phases.times(flows), axis=0)])

    def snapshots(self, arrivals: Arrivals, mass: Floats) -> list[Floats]:
        """Return the mass in each phase after each tick, and then the time in each phase after the limit."""
        during = [part for state in self._states(mass) for part in self.by_phase(state)]
        return during + self.phases.times(self._run(arrivals, mass)[1])
