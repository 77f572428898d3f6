"""The whole chain is a network of nodes, which are built on demand."""

import math
from functools import cached_property

import numpy as np

from .... import deadline
from ....arrays import Ints
from ....statespace.operators import Link
from ....system import System
from ....timelaws import TimeLaw
from .durations import Duration, Series, duration
from .nodes import Key, Node, Step
from .planning import plan_visit
from .resting import Rest
from .routes import Routes
from .space import Space
from .visits import Visit


class Network:
    """A network holds the factors of ``system``'s chain on the space ``base``, with series cut at ``precision``.

    A network made ``like`` that of a system nearby has the same stages, so that the two can be subtracted.
    """

    def __init__(self, system: System, base: Space, precision: float, like: "Network | None" = None) -> None:
        self.system, self.base, self.precision = system, base, precision
        self.positions, self.routes = system.positions, Routes(system, base)
        self._nodes: dict[Key, Node] = {}
        self._durations: dict[TimeLaw, Duration] = {}
        others = like.visits if like else [None] * len(self.positions)
        wanted = list(zip(self.positions.queue.tolist(), system.position_rules, others, strict=True))
        plans = {
            (queue, rule, other): plan_visit(system, base, queue, rule, self.duration, precision, other)
            for queue, rule, other in dict.fromkeys(wanted)
        }
        self.visits: list[Visit] = [plans[key] for key in wanted]

    def node(self, key: Key) -> Node:
        if key not in self._nodes:
            deadline.check()
            self._nodes[key] = self._build(key)
        return self._nodes[key]

    def queue_at(self, key: Key) -> int:
        return int(self.positions.queue[key.position])

    def time_at(self, key: Key) -> TimeLaw:
        """Return the time of a set-up or switch-over node."""
        return self.system.setup if key.step is Step.SETUP and self.system.setup else self.routes.switch(key)[0]

    @cached_property
    def carried(self) -> dict[Key, slice]:
        """The nodes whose mass is unknown between sweeps, and where each lies in the chain's vector."""
        keys = {Key(position, Step.POLL) for position in self.routes.polled_from_later}
        for position, visit in enumerate(self.visits):
            keys.update(visit.carried(position))
            if self.rests:
                keys.add(Key(position, Step.REST))
        ends = np.cumsum([0, *(self.node(key).size for key in sorted(keys))]).tolist()
        return {key: slice(*ends[k : k + 2]) for k, key in enumerate(sorted(keys))}

    @property
    def size(self) -> int:
        return max(span.stop for span in self.carried.values())

    @property
    def rests(self) -> bool:
        """Whether the server ever rests. A system with a saturated queue or a tagged customer is never empty."""
        return self.system.rests and all(axis.raised for axis in self.base.axes[: self.base.queues])

    @cached_property
    def base_rows(self) -> Ints:
        """The queue lengths, as a row of ``base``, of each entry of the chain's vector."""
        nodes = (self.node(key) for key in self.carried)
        rows = [np.arange(n.size) if n.to_base.targets is None else n.to_base.targets for n in nodes]
        return np.concatenate(rows)

    def duration(self, time: TimeLaw) -> Duration:
        if time not in self._durations:
            self._durations[time] = duration(time, self.base.traffic, self.precision, self._most_epochs)
        return self._durations[time]

    def series_error(self, customers: float) -> float:
        """Return what the cut series cost a mean wait, relatively, with so many present on average."""
        lost = [time.lost_squares for time in self._durations.values() if isinstance(time, Series)]
        return 10 * self.precision * (1 + customers) + 2 * max(lost, default=0.0)

    @cached_property
    def _most_epochs(self) -> float:
        """The epochs after which some queue is sure to have reached the truncation."""
        traffic = self.base.traffic
        tops = np.array([column.max() for column in self.base.lengths])
        cut = (tops < self.base.capacities) & [axis.raised for axis in self.base.axes[: self.base.queues]]
        epochs = (2 * tops + 50) / (traffic.probs @ (traffic.jumps > 0))
        for queue, source in self.system.sources.items():
            epochs[queue] *= source.longest_gap * self.system.queues[queue].rate
        return float(epochs[cut].min(initial=math.inf))

    def _build(self, key: Key) -> Node:
        """Make the node ``key``, with its links to the nodes that follow it."""
        visit = self.visits[key.position]
        if key.step is Step.SERVE:
            return visit.node(key)
        if key.step is Step.POLL:
            return Node(self.base, [(to, link) for to, link in visit.entries(key.position) if not link.is_empty])
        if key.step is Step.LEAVE:
            return Node(self.base, self.routes.after_visit(key.position, self._rest if self.rests else None))
        if key.step is Step.REST:
            back = key, Link.between(*self._rest.again)
            links = [
                link for link in (back, *self.routes.on_waking(key.position, *self._rest.woken)) if not link[1].is_empty
            ]
            rows = self._rest.rows
            return Node(self.base, links, self._rest, stop=len(rows), to_base=Link.between(np.arange(len(rows)), rows))
        if key.step is Step.SETUP:
            return Node(self.base, self.routes.after_setup(key.position), self.duration(self.time_at(key)))
        time, links = self.routes.switch(key)
        return Node(self.base, links, self.duration(time) if time.mean else None)

    @cached_property
    def _rest(self) -> Rest:
        return Rest(self.base, self.system.wake_level)

    def after_arrival_at_rest(self, position: int) -> list[tuple[Key, Link]]:
        """Return where each row of ``base`` leads, if an arrival has just brought a resting server to it."""
        low, high = self._rest.rows, np.flatnonzero(self.base.population >= self.system.wake_level)
        waking = self.routes.on_waking(position, high, high, np.ones(len(high)))
        if self.system.wake_level == 1:
            return waking
        return [(Key(position, Step.REST), Link.between(low, np.arange(len(low)))), *waking]
