"""What the solution at one queue's site says of that queue. Counts and times are those of one round."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ...arrays import Floats
from ..result import Epoch
from .building import Rest, Round, VisitAndMove
from .solving import SiteSolution


class VisitMeasures(NamedTuple):
    """A visit, the coordinates of what is ``found`` at its poll, and the mean ``time`` of the visit.

    ``wakings`` counts the further polls, when a resting server is woken at this very position.
    """

    step: VisitAndMove
    found: Floats
    time: float
    wakings: float

    @property
    def mean_left_behind(self) -> float:
        ends = self.step.left_behind @ self.found
        return float(ends @ (np.arange(len(ends)) // self.step.axis.stream.phases)) / (1 + self.wakings)


class QueueMeasures:
    """The means and distributions of one queue. A round lasts ``duration``."""

    def __init__(self, round_: Round, queue: int, solution: SiteSolution) -> None:
        self.station, self.axis = round_.system.queues[queue], round_.axes[queue]
        self._offered = float(round_.system.arrival_rates[queue])
        durations = [float(step.times @ mass) for step, mass in zip(round_.steps, solution.masses, strict=True)]
        self.visits: list[VisitMeasures] = []
        for c, step in enumerate(round_.steps):
            if round_.queues[c] == queue and isinstance(step, VisitAndMove):
                follows_rest = c > 0 and isinstance(round_.steps[c - 1], Rest)
                wakings = self.axis.stream.rate * durations[c - 1] if follows_rest else 0.0
                found = solution.marginals[c]
                if not step.rule.lingers:  # then its services give the time more precisely than its time nodes do
                    durations[c] = float((step.departures @ found).sum()) * self.station.service.mean + step.move.mean
                self.visits.append(VisitMeasures(step, found, durations[c] - step.move.mean, wakings))
        self.duration = sum(durations)
        self._drift = float(self.axis.lengths @ self.axis.trial @ (solution.marginals[-1] - solution.marginals[0]))

    def _by_level(self, parts: Iterable[Floats]) -> Floats:
        """Sum masses on the states, as [level, phase]."""
        masses = list(parts)
        padded = [np.pad(mass, (0, max(map(len, masses)) - len(mass))) for mass in masses]
        return np.sum(padded, axis=0).reshape(-1, self.axis.stream.phases)

    @property
    def polls(self) -> float:
        return sum(1 + visit.wakings for visit in self.visits)

    def probs(self, at: Epoch) -> Floats:
        """Return the distribution of the length at the queue's own epochs, or over time."""
        if at == "time":
            return self._time_probs
        if at == "departure":
            return self.departures.sum(axis=1) / self.served
        masses = ((self.axis.trial if at == "poll" else v.step.left_behind) @ v.found for v in self.visits)
        counts = self._by_level(masses).sum(axis=1)
        counts[0] += self.polls - len(self.visits)  # a `Rest` takes this much from the empty queue
        return counts / self.polls

    @cached_property
    def departures(self) -> Floats:
        """The mean number of departures, by the level and the phase that they leave behind."""
        return self._by_level(visit.step.departures @ visit.found for visit in self.visits)

    @property
    def served(self) -> float:
        return float(self.departures.sum())

    @property
    def throughput(self) -> float:
        return self.served / self.duration

    @property
    def overflow(self) -> float:
        """The share of the customers who find the top level full."""
        return 0.0 if self.station.saturated else 1 - (self.served + self._drift) / (self._offered * self.duration)

    @cached_property
    def _time_probs(self) -> Floats:
        """The distribution of the length over time. The flow out of each state must balance that into it."""
        stream, departures = self.axis.stream, self.departures
        net = np.diff(departures, axis=0, prepend=0) / stream.rate
        if len(stream.jumps) == 2 and stream.phases == 1:
            time = departures / stream.rate
        else:
            time, stay = np.zeros_like(net), np.linalg.inv(np.eye(stream.phases) - stream.jumps[0])
            for level in range(len(time)):
                jumps = stream.jumps[1 : level + 1]
                time[level] = stay @ (net[level] + np.einsum("dlk,dk->l", jumps, time[:level][::-1][: len(jumps)]))
        below_top = time[:-1].sum(axis=1)
        if self.axis.is_capped:
            return np.append(below_top, self.duration - below_top.sum()) / self.duration
        return below_top / below_top.sum()

    @property
    def mean_wait(self) -> float:
        """The mean wait follows from the mean length by Little's law. A saturated queue has none."""
        if self.station.saturated:
            return np.inf
        admitted = self.throughput if self.axis.is_capped else self._offered
        return float(self._time_probs @ np.arange(len(self._time_probs))) / admitted - self.station.service.mean

    @property
    def loss(self) -> float:
        return float(np.clip(self.overflow, 0, 1)) if self.axis.is_capped else 0.0


class Sweep:
    """The measures of all ``queues`` after one sweep, and their means as arrays.

    In a symmetric system each array holds the average over the queues, and ``spread`` is the largest relative
    distance of a queue's own wait from it. Otherwise that is 0.
    """

    def __init__(self, round_: Round, solutions: list[SiteSolution]) -> None:
        self.queues = [QueueMeasures(round_, queue, solution) for queue, solution in enumerate(solutions)]
        means = np.array([(queue.mean_wait, queue.loss, queue.throughput) for queue in self.queues]).T
        self.spread = 0.0
        if round_.is_symmetric:
            self.spread = float(np.abs(means[0] / means[0].mean() - 1).max())
            means[:] = means.mean(axis=1, keepdims=True)
        self.mean_wait, self.loss, self.throughput = means
        # The error must hold for these: each wait, and the share of each queue's customers that is served.
        self.figures = np.append(np.where(round_.system.saturated, self.throughput, self.mean_wait), 1 - self.loss)

    def distance_to(self, other: "Sweep") -> float:
        """Return the largest relative difference of the ``other`` sweep from this one."""
        distance = float(np.abs(other.figures / self.figures - 1).max())
        return distance if (self.figures > 0).all() and np.isfinite(distance) else np.inf
