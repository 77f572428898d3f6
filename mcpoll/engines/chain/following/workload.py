"""The workload is the services of those who wait, plus what is left of the one under way."""

from functools import cached_property

import numpy as np

from ....arrays import Floats, Numbers
from ..building import Duration
from ..measuring import entering
from ..solving import Stationary
from .discounted import discounted

_LIGHTEST_ATOM = 1e-12  # lighter ones are dropped, which keeps the table of sums short
_TICKS = 1e12  # in the shortest mean service, so that equal sums of times meet exactly


class Workload:
    """This gives the transform and the atoms of the workload, from a stationary vector."""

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
            if node.idle is not None:
                node.idle.add(node.duration.dwell(node.arrivals, mass), self.idle)
            snapshots = node.duration.snapshots(node.arrivals, mass)
            totals = self.serving.setdefault(node.duration, np.zeros((len(snapshots), len(self.idle))))
            for snapshot, total in zip(snapshots, totals, strict=True):
                node.departure.add(np.append(snapshot, np.zeros(node.size)), total)  # a timer's link reads two halves

    @cached_property
    def _all_atoms(self) -> tuple[Floats, Floats]:
        """The places and probabilities of all atoms.

        While the server is not serving, the work is a sum of whole services, which may all be constant.
        """
        services = [queue.service.heavy_atoms() for queue in self.network.system.queues]
        counts = np.column_stack(self.network.base.lengths)
        kept = (self.idle > _LIGHTEST_ATOM) & ~counts[:, [atoms is None for atoms in services]].any(axis=1)
        tick = self.network.system.service_moments(1).min() / _TICKS
        table, probs = np.column_stack([np.zeros(kept.sum(), np.int64), counts[kept]]), self.idle[kept]
        for column, atoms in enumerate(services, start=1):
            while atoms is not None and (more := table[:, column] > 0).any():  # turn one customer into work
                steps = np.zeros((len(atoms[0]), 1, table.shape[1]), np.int64)
                steps[:, 0, 0], steps[:, 0, column] = np.rint(atoms[0] / tick), -1
                table = np.concatenate([table[~more], *(table[more] + steps)])
                probs = np.concatenate([probs[~more], np.outer(atoms[1], probs[more]).ravel()])
                table, same = np.unique(table, axis=0, return_inverse=True)
                probs = np.bincount(same.ravel(), probs).astype(float)
                table, probs = table[probs > _LIGHTEST_ATOM], probs[probs > _LIGHTEST_ATOM]
        return table[:, 0] * tick, probs

    def atoms(self, horizon: float) -> tuple[Floats, Floats]:
        places, probs = self._all_atoms
        return places[places <= horizon], probs[places <= horizon]

    def lst(self, s: Numbers, noise: float) -> Numbers:
        columns, queues = self.network.base.lengths, self.network.system.queues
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
