"""A visit is a row of service nodes. Each kind of `Rule` has its own.

A visit is built once for each queue, and makes its nodes for any position on demand.
"""

import math
from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from ....arrays import Floats, Ints
from ....statespace.operators import Link
from ....system import Rule
from ....timelaws import binomial_pmf
from .durations import Duration
from .nodes import Key, Node, Step
from .space import Axis, Space

Links = list[tuple[Key, Link]]


def quota_table(rule: Rule, longest: int) -> Floats:
    """Return the table whose entry [q, n] is the probability of the quota q on finding n customers."""
    assert rule.gate is not None
    found, top = np.arange(longest + 1), int(min(longest, rule.limit))
    if rule.gate == 1:
        return np.arange(top + 1)[:, None] == np.minimum(found, top)
    table = binomial_pmf(found[:, None], found, rule.gate)
    table[table < 1e-20] = 0
    table[top] = table[top:].sum(axis=0)
    return table[: top + 1] / table[: top + 1].sum(axis=0)


class Visit(ABC):
    """A visit serves ``queue``. Its poll and its end lie on the space ``base``."""

    def __init__(self, base: Space, queue: int, rule: Rule, service: Duration) -> None:
        self.base, self.queue, self.rule, self.service = base, queue, rule, service
        self.space = base
        """The space on which the services run."""

    @abstractmethod
    def entries(self, position: int) -> Links:
        """Return where the mass goes when the server arrives."""

    @abstractmethod
    def node(self, key: Key) -> Node: ...

    def carried(self, position: int) -> list[Key]:
        """Return the nodes that receive mass from the previous sweep."""
        return []

    def _when(self, chosen: np.ndarray) -> Link:
        rows = np.flatnonzero(chosen)
        return Link.between(rows, rows)


class StepwiseVisit(Visit):
    """The server decides after each service whether to go on. Stage k is its k-th service from now.

    Without a limit the stages form a loop of ``lap`` services: mass that is still there after a lap
    is an unknown of the chain, since following it to the end would take hundreds of services.
    """

    def __init__(self, base: Space, queue: int, rule: Rule, service: Duration, lap: int) -> None:
        super().__init__(base, queue, rule, service)
        self.lap = lap

    @property
    def limit(self) -> float:
        return self.rule.limit

    @cached_property
    def _entries(self) -> tuple[Link, Link]:
        """The links from the poll to the end of the visit, and to the first service."""
        empty = self.base.length(self.queue) == 0
        return self._when(empty), self._when(~empty)

    @cached_property
    def _to_base(self) -> Link:
        return Link.identity()

    def _goes_on(self) -> Floats:
        """Return the probability of another service, in each state after a departure."""
        chance = np.where(self.space.length(self.queue) > 0, float(self.rule.stay), 0.0)
        if self.rule.watched is not None:
            chance *= self.space.length(self.rule.watched) < self.rule.level
        return chance

    @cached_property
    def _departure(self) -> Link:
        return Link.between(*self.space.departures(self.queue, into=self.base))

    @cached_property
    def _decision(self) -> tuple[Link, Link]:
        """The links from the end of a service to the end of the visit, and to the next service."""
        rows, after = self.space.departures(self.queue)
        chance = self._goes_on()[after]
        assert self._departure.targets is not None
        return Link.between(rows, self._departure.targets, 1 - chance), Link.between(rows, after, chance)

    def entries(self, position: int) -> Links:
        return list(zip((Key(position, Step.LEAVE), Key(position, Step.SERVE)), self._entries, strict=True))

    def carried(self, position: int) -> list[Key]:
        return [Key(position, Step.SERVE)] if math.isinf(self.limit) else []

    def node(self, key: Key) -> Node:
        following = key.stage + 1
        if math.isinf(self.limit):
            following %= self.lap
        return self._service_node(key.position, following if following < self.limit else None, self.service)

    def _service_node(self, position: int, following: float | None, service: Duration | None) -> Node:
        leave = Key(position, Step.LEAVE)
        if following is None:
            links = [(leave, self._departure)]
        else:
            links = list(zip((leave, Key(position, Step.SERVE, following)), self._decision, strict=True))
        return Node(self.space, links, service, to_base=self._to_base, departure=self._departure)


class DescentVisit(StepwiseVisit):
    """The server works the queue down by a quota, which is an extra axis: it is exhaustive on that axis.

    The quota is not followed beyond ``deepest``.
    """

    def __init__(self, base: Space, queue: int, rule: Rule, service: Duration, lap: int, deepest: int) -> None:
        super().__init__(base, queue, rule, service, lap)
        self.deepest = deepest
        # A quota beyond the customers that departures can remove here changes nothing.
        self._counts = np.minimum(base.lattice.columns[queue] + int(base.backlog[queue]), deepest) + 1
        self.space = base.with_axis(Axis(queue, counted=False), self._counts)

    @property
    def limit(self) -> float:
        return math.inf

    @cached_property
    def _base_rows(self) -> Ints:
        return np.repeat(np.arange(len(self.base), dtype=np.int32), self._counts)

    @cached_property
    def _to_base(self) -> Link:
        return Link.between(np.arange(len(self.space)), self._base_rows)

    @cached_property
    def _entries(self) -> tuple[Link, Link]:
        found = self.base.length(self.queue)
        table = quota_table(self.rule, int(found.max())).astype(float)
        table = np.vstack([table, np.zeros(table.shape[1])])
        at_least = np.cumsum(table[::-1], axis=0)[::-1]
        rows, quota = self._base_rows, self.space.lattice.columns[-1]
        cell = np.minimum(quota, len(table) - 1), found[rows]
        chance = np.where(quota == self._counts[rows] - 1, at_least[cell], table[cell])
        none, some = np.flatnonzero(quota == 0), np.flatnonzero(quota > 0)
        return Link.between(rows[none], rows[none], chance[none]), Link.between(rows[some], some, chance[some])

    def _goes_on(self) -> Floats:
        return (self.space.lattice.columns[-1] > 0).astype(float)


class GatedVisit(Visit):
    """The server fixes the number of services on arrival. Stage -q has q of them left (Horner's scheme).

    With q left the queue holds q or more, so the states are sorted by its length and each stage
    works on a tail of them.
    """

    def __init__(self, base: Space, queue: int, rule: Rule, service: Duration) -> None:
        super().__init__(base, queue, rule, service)
        self.space = base.sorted_by_length(queue)
        self._found = self.space.length(queue)
        self._first = np.searchsorted(self._found, np.arange(self._found[-1] + 2)).tolist()
        self._base_rows = base.locate(self.space.lattice.columns)
        self._rows = np.arange(len(base), dtype=np.int32)
        self._to_base = Link.between(self._rows, self._base_rows)
        rows, after = self.space.departures(queue)
        self._onward, self._departure = Link.between(rows, after), Link.between(rows, self._base_rows[after])

    @cached_property
    def _entries(self) -> list[Link]:
        links = []
        for quota, chance in enumerate(quota_table(self.rule, int(self._found[-1]))):
            lengths = np.flatnonzero(chance)
            span = slice(self._first[lengths[0]], self._first[lengths[-1] + 1]) if len(lengths) else slice(0)
            targets = self._rows[span] - self._first[quota] if quota else self._base_rows[span]
            links.append(Link.between(self._base_rows[span], targets, chance[self._found[span]]))
        return links

    def entries(self, position: int) -> Links:
        keys = (Key(position, Step.SERVE, -q) if q else Key(position, Step.LEAVE) for q in range(len(self._entries)))
        return list(zip(keys, self._entries, strict=True))

    def node(self, key: Key) -> Node:
        left = int(-key.stage)
        start = self._first[left]
        departure = self._departure.window(start)
        if left == 1:
            link = Key(key.position, Step.LEAVE), departure
        else:
            link = Key(key.position, Step.SERVE, 1 - left), self._onward.window(start, self._first[left - 1])
        return Node(self.space, [link], self.service, start, to_base=self._to_base.window(start), departure=departure)
