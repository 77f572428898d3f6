"""The steps of the server's round, each a short sum of Kronecker products with one factor for each queue."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .... import deadline
from ....arrays import Floats, Numbers
from ....errors import UnsupportedError
from ....system import Rule, Station
from ....timelaws import TimeLaw, poisson_pmf
from .axis import Axis
from .states import MOST_TICKS, QueueStates
from .time_nodes import Sampling, moment_frequency
from .visits import visit

_EXCURSION = 20  # over 1 - load: how far a long visit may raise its queue beyond the longest length at a poll
_DIFFERENCE = 3e-4  # the step of a central difference, in ticks; the error is its square over 6
_FEW_SERVICES = 30
_ARRAYS = 8  # complex copies of the mass while a visit is followed; a table of quotas comes on top


class Pace(NamedTuple):
    """Rough figures that guide a visit's time nodes: the rate of the ticks ``elsewhere``, at all other queues
    together; the ``mean_length`` of the visited queue; and the mean number of arrivals in a step, at any queue.
    """

    elsewhere: float
    mean_length: float
    arrivals_in_a_step: float


class Step(ABC):
    """Term q takes the time ``times[q]``. Its factors are matrices in the coordinates of each queue's axis."""

    times: Floats
    own: Floats
    """The factors of the queue at which the server stands."""
    misfit = 0.0
    """The weighted error of the sum against the true step."""
    bias = 0.0
    """The share of the second moment of its length that the fit cannot see."""

    @abstractmethod
    def elsewhere(self, arrivals: Arrivals) -> Floats:
        """Return the factors of any other queue."""


class Arrivals:
    """The arrivals at a queue that is not being served, in the coordinates of its axis."""

    def __init__(self, axis: Axis) -> None:
        self.axis, self.tick = axis, QueueStates(axis.stream, axis.levels, np.zeros(1)).tick
        self._powers, self._mass = list[Floats](), axis.trial

    def during(self, times: Floats) -> Floats:
        means = self.axis.stream.rate * times[:, None]
        terms = int(means.max() + 9 * math.sqrt(means.max())) + 12
        if terms > MOST_TICKS:
            raise UnsupportedError(f"a visit can last for more than {MOST_TICKS:,} arrivals at another queue")
        while len(self._powers) < terms:
            deadline.check()
            self._powers.append(self.axis.test @ self._mass)
            self._mass = self.tick @ self._mass
        probs = poisson_pmf(np.arange(terms), means)
        return np.tensordot(probs / probs.sum(axis=1, keepdims=True), np.array(self._powers[:terms]), 1)


class VisitAndMove(Step):
    """From one poll to the next.

    ``departures`` and ``left_behind`` take the coordinates at the poll to a mass on the queue's states. ``ends_empty``
    takes them to the probability that the visit empties the queue before anybody arrives elsewhere.
    """

    def __init__(
        self, queue: Station, rule: Rule, move: TimeLaw, axis: Axis, pace: Pace, accuracy: float, memory: float
    ) -> None:
        self.queue, self.rule, self.move, self.axis, self._memory = queue, rule, move, axis, memory
        typical, longest = self._lengths(pace.mean_length)
        frequency, self.bias = moment_frequency([queue.service, move], typical, accuracy)
        sampling = Sampling(pace.elsewhere, typical, longest, frequency)
        end, departures = self._followed(np.append(sampling.thetas, pace.elsewhere))
        self.departures, self.left_behind, self.ends_empty = departures[0].real, end[0].real, end[-1, 0].real
        polled = QueueStates(axis.stream, axis.levels, sampling.thetas, memory).during(move) @ self._cut(end[:-1])
        transform = axis.test @ polled.reshape(len(sampling.thetas), len(axis.trial), -1)
        # The fewer customers arrive elsewhere during the step, the more its misfit counts for each of them.
        weights = self._weights(pace) / np.clip(pace.elsewhere * sampling.typical, 0.01, 1)
        self.times, self.own, self.misfit = sampling.fitted(transform, weights, accuracy, self._support)

    def _weights(self, pace: Pace) -> Floats:
        """Weigh each entry of the transform by the mass that it moves, so that a misfit is one per customer."""
        masses, empty = np.abs(self.axis.trial.sum(axis=0)), self.axis.stream.phases
        weights = np.outer(np.sqrt(masses), masses)
        weights[:, empty:] /= np.linalg.norm(masses[empty:]) or 1
        weights[:, :empty] /= np.clip(pace.arrivals_in_a_step, 1e-3, 1)  # short steps poll the empty queue often
        return weights

    def _followed(self, thetas: Numbers) -> tuple[Numbers, Numbers]:
        """Return the ends and the departures of the visit, as [theta, state, function of the axis at the poll]."""
        states, trial = QueueStates(self.axis.stream, self._levels_in_a_visit, thetas, self._memory), self.axis.trial
        if _ARRAYS * 16 * len(thetas) * states.size * trial.shape[1] + 40 * self.axis.levels**2 > self._memory:
            raise MemoryError
        found = np.tile(np.pad(trial + 0j, [(0, states.size - len(trial)), (0, 0)]), (len(thetas), 1))
        end, departures = visit(states, self.rule, self.queue.service, found)
        return end.reshape(len(thetas), states.size, -1), departures.reshape(len(thetas), states.size, -1)

    def elsewhere(self, arrivals: Arrivals) -> Floats:
        return arrivals.during(self.times)

    @cached_property
    def _spare(self) -> float:
        """The share of a long visit in which the queue gets shorter."""
        return max(1 - self.queue.rate * self.queue.batch.mean * self.queue.service.mean, 0.01)

    @cached_property
    def _most_served(self) -> float:
        """About the most customers that a visit serves."""
        rule, service = self.rule, self.queue.service
        emptying = math.inf if self.queue.saturated else self.axis.levels / self._spare + _EXCURSION / self._spare**2
        if rule.gate is not None and not rule.net:
            emptying = self.axis.levels
        limit = math.inf if rule.net else rule.limit
        return min(emptying, limit, 1 + 2 * rule.timer / service.mean, 1 + 20 * rule.stay / max(1 - rule.stay, 1e-300))

    @property
    def _levels_in_a_visit(self) -> int:
        if self.queue.saturated:
            return 1
        largest_batch = len(self.axis.stream.jumps) - 1
        growth = min(_EXCURSION / self._spare, 2 + self._most_served) * min(largest_batch, 2 * self.queue.batch.mean)
        return int(min(self.axis.levels + growth, (self.queue.capacity or math.inf) + 1))

    def _lengths(self, mean_length: float) -> tuple[float, float]:
        """Return a typical length of the step, and one that it hardly ever exceeds."""
        service, move, lingering = self.queue.service, self.move, self.rule.timer if self.rule.lingers else 0
        typical = move.mean + lingering + service.mean * min(mean_length + 1 / self._spare, self._most_served)
        spreads = [time.moment(2) / time.mean - time.mean for time in (service, move) if time.mean]
        return typical, 2 * (move.mean + lingering + service.mean * self._most_served) + 30 * max(spreads)

    @property
    def _support(self) -> Floats | None:
        """The lengths that the step can have, if they are few."""
        service, move = self.queue.service.atoms(), self.move.atoms()
        if service is None or move is None or self.rule.net or self.rule.limit > _FEW_SERVICES:
            return None
        if len(service[0]) * len(move[0]) > (_FEW_SERVICES if self.rule.limit == 1 else 1):
            return None
        visits = np.outer(np.arange(self.rule.limit + 1), service[0])
        return np.unique(np.add.outer(visits, move[0]))

    def _cut(self, mass: Numbers) -> Numbers:
        """Return ``mass`` on the levels of the axis, whose top takes all above it, with the thetas stacked."""
        by_level = mass.reshape(len(mass), -1, self.axis.stream.phases, mass.shape[-1])
        kept = by_level[:, : self.axis.levels].copy()
        kept[:, -1] += by_level[:, self.axis.levels :].sum(axis=1)
        return kept.reshape(-1, mass.shape[-1])


class Rest(Step):
    """Replaces an empty system by what the next tick makes of it, which takes 1 / ``rate``.

    That change is the sum over the queues of each one's generator, and so the derivative of a product. A central
    difference makes it two terms beside the identity.

    With a ``visit``, it comes just before that visit and acts on the mass that the visit will leave empty. That is
    the same as resting afterwards, since a visit does nothing to an empty queue.
    """

    def __init__(self, arrivals: Arrivals, rate: float, visit: VisitAndMove | None = None) -> None:
        self.times = np.array([0, _DIFFERENCE, -_DIFFERENCE]) / rate
        axis = arrivals.axis
        emptied = axis.trial[: axis.stream.phases]
        if visit is not None:  # a customer who wakes the server at its own queue may leave the system empty again
            woken = axis.test @ arrivals.tick[:, 0].toarray()[:, 0]
            emptied = visit.ends_empty[None] / (1 - axis.stream.rate / rate * visit.ends_empty @ woken)
        self.own = (
            self._factors(arrivals, emptied) * np.array([1, 0.5 / _DIFFERENCE, -0.5 / _DIFFERENCE])[:, None, None]
        )

    def elsewhere(self, arrivals: Arrivals) -> Floats:
        return self._factors(arrivals, arrivals.axis.trial[: arrivals.axis.stream.phases])

    def _factors(self, arrivals: Arrivals, emptied: Floats) -> Floats:
        axis = arrivals.axis
        empty = axis.test[:, : axis.stream.phases]
        change = axis.stream.rate * (axis.test @ arrivals.tick[:, : axis.stream.phases].toarray() - empty)
        return np.array([np.eye(len(empty)), *((empty + time * change) @ emptied for time in self.times[1:])])
