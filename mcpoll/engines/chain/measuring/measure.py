"""Time averages and counts of epochs are noted during one sweep."""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from typing import Any

import numpy as np

from ....arrays import Floats, Numbers
from ....statespace.kernels import weighted_sum
from ..building import Key, Network, Node, Passage, Rest, Step, pass_through, transition
from ..building.durations import advance_and_dwell

_LONG_AXIS = 12  # only a queue this long may need the coarse grid, which reads its own departures


class Measures:
    """Measures record what happens while ``run`` takes a stationary mass through the network.

    Times and counts are per run.

    ``time`` is spent in each state; ``waiting_time`` likewise, without the customer in service.
    ``departures`` end in each state; for queues that can grow long they are also kept by queue.
    """

    def __init__(self, network: Network, run: Callable[[Passage], Any]) -> None:
        self.network, self._run, base = network, run, network.base
        self.time, self.waiting_time, self.departures = np.zeros((3, len(base)))
        self.served, self.polls, self.empty_polls, self.lingering = np.zeros((4, base.queues))
        self.begun: dict[Key, float] = {}  # rests, set-ups and switch-overs
        self.forced_wakings = 0.0
        columns = base.lengths
        self.departures_of = {i: np.zeros(len(base)) for i in range(base.queues) if columns[i].max() >= _LONG_AXIS}
        self.image = run(self._note)
        for departures in self.departures_of.values():
            self.departures += departures
        self.duration = float(self.time.sum())

    @classmethod
    def of_sweep(cls, network: Network, vector: Floats) -> Measures:
        """Return the measures of one sweep from ``vector``. Their ``image`` is the vector one sweep later."""
        return cls(network, partial(transition, network, vector))

    def _note(self, key: Key, node: Node, mass: Numbers) -> Numbers:
        """Take ``mass`` through ``node``, and add its time and its epochs to the totals."""
        queue, done = self.network.queue_at(key), mass
        if key.step is Step.POLL:
            self.polls[queue] += mass.sum()
            self.empty_polls[queue] += mass[node.space.length(queue) == 0].sum()
        if node.duration is not None:
            done, time = advance_and_dwell(node.duration, node.arrivals, mass)
            node.to_base.add(time, self.time)
            if key.step is not Step.SERVE:
                self.begun[key] = mass.sum()
            if isinstance(node.duration, Rest):
                self.forced_wakings += float(done @ node.duration.forced)
            (node.departure or node.to_base).add(time, self.waiting_time)
            if node.idle is not None:
                self.waiting_time += (idle := node.idle.apply(time, len(self.time)))
                self.lingering[queue] += idle.sum()
            elif key.step is Step.SERVE and node.departure is None:
                self.lingering[queue] += time.sum()
        if node.departure is not None:
            self.served[queue] += (done if node.idle is None else node.departure.apply(done, len(self.time))).sum()
            node.departure.add(done, self.departures_of.get(queue, self.departures))
        return done

    def means(self, time: Floats) -> Floats:
        """Return the lengths, averaged with the weights ``time`` over the whole run."""
        sums = np.array([weighted_sum(time, column) for column in self.network.base.lengths])
        return sums / max(self.duration, 1e-300)

    @cached_property
    def mean_length(self) -> Floats:
        return self.means(self.time)

    @cached_property
    def mean_waiting(self) -> Floats:
        return self.means(self.waiting_time)

    @property
    def empty_at_poll(self) -> Floats:
        return self.empty_polls / self.polls

    @cached_property
    def mean_left_behind(self) -> Floats:
        """The mean length of the queue at the end of a visit, by position."""
        visits, left = np.zeros((2, len(self.network.positions)))

        def note(key: Key, node: Node, mass: Numbers) -> Numbers:
            if key.step is Step.LEAVE:
                visits[key.position] += mass.sum()
                left[key.position] += mass @ node.space.length(self.network.queue_at(key))
            return pass_through(key, node, mass)

        self._run(note)
        return left / visits

    def while_not_serving(self, queue: int | None) -> Floats:
        """Return the distribution of the lengths while ``queue`` is not being served. None stands for any queue."""
        network, time = self.network, np.zeros(len(self.time))

        def note(key: Key, node: Node, mass: Numbers) -> Numbers:
            link = node.idle if node.departure is not None and queue in (None, network.queue_at(key)) else node.to_base
            if node.duration is not None and link is not None:
                link.add(node.duration.dwell(node.arrivals, mass), time)
            return pass_through(key, node, mass)

        self._run(note)
        return time / time.sum()

    @property
    def mean_lengths_when_idle(self) -> Floats:
        return self.means(self.while_not_serving(None) * self.duration)

    def mean_cycles_and_visits(self) -> tuple[Floats, Floats]:
        visiting = self.served * self.network.system.service_moments(1) + self.lingering
        return self.duration / self.polls, visiting / self.polls

    @cached_property
    def loss(self) -> Floats:
        """The fraction of each queue's customers that find no room."""
        base, loss = self.network.base, np.zeros(self.network.base.queues)
        for queue in np.flatnonzero(np.isfinite(base.capacities)).tolist():
            traffic, lengths = base.traffic, base.length(queue)
            sizes, time = traffic.jumps[:, queue], np.zeros((lengths.max() + 1, traffic.phases))
            np.add.at(time, (lengths, base.phase), self.time / self.duration)
            by_size = np.array([np.bincount(sizes, chances) for chances in traffic.chances.T])
            refused = np.maximum(
                np.arange(by_size.shape[1])[:, None] + np.arange(len(time)) - base.capacities[queue], 0
            )
            loss[queue] = np.trace(by_size @ refused @ time) / (traffic.probs @ sizes)
        return loss

    @cached_property
    def mean_wait(self) -> Floats:
        """The mean waits by Little's law, over the customers that the truncated chain serves."""
        return self.mean_waiting * self.duration / np.maximum(self.served, 1e-300)


def entering(network: Network, vector: Floats, wanted: Callable[[Key, Node], bool]) -> dict[Key, Floats]:
    """Return the mass that enters each ``wanted`` node in the sweep from ``vector``."""
    masses = {}

    def note(key: Key, node: Node, mass: Numbers) -> Numbers:
        if wanted(key, node):
            masses[key] = mass.copy()
        return pass_through(key, node, mass)

    transition(network, vector, note)
    return masses


def at_epochs(network: Network, vector: Floats, at: str, queue: int | None) -> Floats:
    """Return the distribution of the queue lengths at the polls, visit ends or departures of ``queue`` (None: any)."""
    found = np.zeros(len(network.base))
    step = {"poll": Step.POLL, "visit_end": Step.LEAVE, "departure": Step.SERVE}[at]

    def note(key: Key, node: Node, mass: Numbers) -> Numbers:
        done = pass_through(key, node, mass)
        link = node.departure if step is Step.SERVE else node.to_base
        if key.step is step and link is not None and queue in (None, network.queue_at(key)):
            link.add(done, found)
        return done

    transition(network, vector, note)
    return found / found.sum()
