"""The work in the system: the services of those waiting, plus what is left of the one under way."""

from __future__ import annotations

import numpy as np

from ...arrays import Floats, Numbers
from .discounted import discounted
from .durations import Duration
from .measure import entering
from .stationary import Stationary


class Workload:
    def __init__(self, stationary: Stationary) -> None:
        self.network = network = stationary.network
        self.idle = np.zeros(len(network.base))
        self.serving: dict[Duration, Floats] = {}
        """For each kind of service, its snapshots over the numbers of customers waiting."""
        for key, mass in entering(network, stationary.vector, lambda _, node: node.duration is not None).items():
            node, mass = network.node(key), mass / stationary.measures.duration
            assert node.duration is not None
            if node.departure is None:
                node.to_base.add(node.duration.dwell(node.arrivals, mass), self.idle)
                continue
            snapshots = node.duration.snapshots(node.arrivals, mass)
            totals = self.serving.setdefault(node.duration, np.zeros((len(snapshots), len(self.idle))))
            for snapshot, total in zip(snapshots, totals, strict=True):
                node.departure.add(np.append(snapshot, np.zeros(node.size)), total)  # a timer's link reads two halves

    def lst(self, s: Numbers, noise: float) -> Numbers:
        columns, queues = self.network.base.lattice.columns, self.network.model.queues
        services = [queue.service.lst(s) for queue in queues]
        remainders = {duration: discounted(duration, s).remainders() for duration in self.serving}
        values = np.empty(len(s), complex)
        for c in range(len(s)):
            waiting = np.ones(len(self.idle), complex)
            for column, service in zip(columns, services, strict=True):
                waiting *= (service[c] ** np.arange(column.max() + 1)).take(column)
            parts = waiting.view(float).reshape(-1, 2)
            values[c] = self.idle @ parts @ [1, 1j]
            values[c] += sum(remainders[d][:, c] @ (totals @ parts) @ [1, 1j] for d, totals in self.serving.items())
        return values
