"""This module finds the wait of a tagged customer.

It enters at the stationary arrival rate, in the middle of whatever the server is doing, and is followed
until its service starts. On its queue's axis is its place in line, so that axis only falls. Later arrivals
to its queue are dropped, or counted on an axis of their own if some discipline looks at them.
"""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from scipy import sparse

from ....arrays import Floats, Ints, Numbers
from ....errors import UnsupportedError
from ....statespace.operators import Link
from ....system import System
from ...budget import Budget
from ..building import PHASE, Axis, Delivery, Key, Network, Node, Space, Step, TimedServices
from ..measuring import entering
from ..solving import Stationary
from .passage import Discount, FirstPassage

_NOWHERE = Link.between(np.zeros(0, int), np.zeros(0, int))
_NEGLIGIBLE = 1e-13  # batches that bring less than this share of the customers are not followed
_BYTES_PER_STATE = 700  # an estimate, to refuse before the memory is taken


class Wait(FirstPassage):
    """This is the wait of any admitted customer of ``queue``, or of the ``last`` one in each batch."""

    def __init__(self, stationary: Stationary, budget: Budget, queue: int, last: bool = False) -> None:
        self.source, self.queue, self.last = stationary.network, queue, last
        base = _tagged_space(self.source.system, self.source.base, queue, budget.memory)
        network = Network(self.source.system, base, self.source.precision)
        self._tags: dict[tuple[Space, Space], Link] = {}
        self._heads: dict[tuple[Space, int, int], Ints] = {}
        self.masses = entering(self.source, stationary.vector, lambda _, node: node.duration is not None)
        tagged = self._tag(self.source.base, base).apply(stationary.measures.time, len(base)).sum()
        for mass in self.masses.values():
            mass /= tagged
        starts: list[Delivery] = []
        for key in list(self.masses):
            if key.step is Step.REST:
                starts += self._from_rest(network, key, self.masses.pop(key))
            else:
                starts.append((key, _NOWHERE, np.zeros(1)))  # so that the first sweep comes by
        super().__init__(network, starts, budget)

    def _arrivals(self, source: Space, target: Space) -> Iterator[tuple[Floats, Ints, Ints]]:
        """Yield, for each way of being tagged, its rates and the rows that it leads from and to."""
        traffic, queue = source.traffic, self.queue
        sizes, ahead = traffic.jumps[:, queue], source.lengths[queue]
        shared = source.queues + (PHASE in source.axes)  # the axes before that of the customers behind
        for number in np.flatnonzero(traffic.probs * sizes > _NEGLIGIBLE * (traffic.probs @ sizes)).tolist():
            shifted = source.shifted(traffic.jumps[number])
            admitted = shifted[queue] - ahead
            for place in range(1, int(admitted.max()) + 1):
                lengths = [*shifted[:queue], ahead + place, *shifted[queue + 1 : shared]]
                behind = [np.maximum(admitted - place, 0)] * (len(target.axes) - len(source.axes))
                found = target.locate([*lengths, *behind, *shifted[shared:]])
                taken = np.flatnonzero((found >= 0) & (admitted == place if self.last else admitted >= place))
                which, reached, probs = target.turned(number, found[taken])
                yield traffic.rate * probs, taken[which], reached

    def _tag(self, source: Space, target: Space) -> Link:
        """Return the rate at which a tagged customer takes each state of ``source`` to each of ``target``."""
        if (source, target) not in self._tags:
            shape = len(source), len(target)
            matrix = sparse.csr_matrix(shape)
            for rates, rows, found in self._arrivals(source, target):
                matrix += sparse.csr_matrix((rates, (rows, found)), shape)
            entries = matrix.tocoo()
            self._tags[source, target] = Link.between(entries.row, entries.col, entries.data)
        return self._tags[source, target]

    def _from_rest(self, network: Network, key: Key, mass: Floats) -> list[Delivery]:
        node, base = self.source.node(key), self.source.base
        assert node.duration is not None
        time = node.to_base.apply(node.duration.dwell(node.arrivals, mass), len(base))
        tagged = self._tag(base, network.base).apply(time, len(network.base))
        return [(target, link, tagged) for target, link in network.after_arrival_at_rest(key.position)]

    def _in_place(self, node: Node, place: int) -> Ints:
        """Return the rows of ``node`` in which the tagged customer is number ``place`` in line."""
        key = node.space, node.start, place
        if key not in self._heads:
            self._heads[key] = np.flatnonzero(node.space.lattice.columns[self.queue][node.start :] == place)
        return self._heads[key]

    def _serves_it(self, key: Key) -> bool:
        return key.step is Step.SERVE and key.branch == 0 and self.network.queue_at(key) == self.queue

    def absorb(self, key: Key, node: Node, mass: Numbers) -> tuple[Numbers | float, Numbers | None]:
        if not self._serves_it(key):
            return 0, mass
        first = self._in_place(node, 1)
        absorbed = mass[first].sum(axis=0)
        mass[first] = 0  # no other node shares the mass that enters a service
        return absorbed, mass

    def through(
        self, key: Key, node: Node, mass: Numbers, discount: Discount, s: Numbers, first: bool
    ) -> tuple[Numbers | float, Numbers]:
        """Pass ``node``. In the first sweep, add the tagged customers who arrive during it."""
        (_, done), at_once = super().through(key, node, mass, discount, s, first), 0.0
        if first and key in self.masses:
            source = self.source.node(key)
            assert source.duration is not None and node.duration is not None
            tag = self._tag(source.space, node.space).window(source.start, node.start)
            snapshots = source.duration.snapshots(source.arrivals, self.masses[key])
            done += discount(node.duration).resume(
                node.arrivals, np.array([tag.apply(z, node.size) for z in snapshots])
            )
            if source.idle is not None and self._serves_it(key):  # it finds the server lingering
                idle = source.idle.apply(source.duration.dwell(source.arrivals, self.masses[key]), source.size)
                at_once = tag.apply(idle, node.size)[self._in_place(node, 1)].sum()
        if not (isinstance(node.duration, TimedServices) and self._serves_it(key)):
            return 0, done
        # Its turn comes inside this node if the customer ahead is done before the timer is.
        absorbed = done[self._in_place(node, 2)].sum(axis=0)
        done[self._in_place(node, 2)] = 0
        for place in (0, 1):
            done[self._in_place(node, place)] = done[self._in_place(node, place) + node.size] = 0
        return absorbed + at_once, done


def depth_behind(system: System, queue: int) -> float:
    """Return how many of the customers behind a tagged one can change its wait."""
    is_finite = np.isfinite(system.capacities[queue])
    counts_all = any(rule.gate not in (None, 1) or (rule.net and is_finite) for rule in system.rules_at(queue))
    if counts_all or (system.positions.choice and system.positions.choice.by_length):
        return math.inf
    return max([system.wake_level, *(rule.level for rule in system.position_rules if rule.watched == queue)]) - 1


def _tagged_space(system: System, base: Space, queue: int, memory: float) -> Space:
    """Return the space on which a customer of ``queue`` is followed, or refuse if it would not fit ``memory``."""
    axes = tuple(replace(axis, raised=False) if axis.queue == queue else axis for axis in base.axes)
    space = replace(base, axes=axes)
    depth = depth_behind(system, queue)
    if depth == 0:
        return space
    columns = base.lattice.columns
    lines = base.locate([*columns[:queue], 0 * columns[queue], *columns[queue + 1 :]])
    room = np.bincount(lines)[lines] - 1 - columns[queue]
    counts = np.minimum(room, depth) + 1
    size = counts @ (1 + max(r.net for r in system.position_rules) * np.max(base.lengths, axis=0))
    if size * _BYTES_PER_STATE > memory:
        raise UnsupportedError(
            f"following a customer of {system.label(queue)} needs about {size * _BYTES_PER_STATE / 1e9:.2g} GB; "
            "solve with a larger tol or memory_limit"
        )
    return space.with_axis(Axis(queue, lowered=False), counts)
