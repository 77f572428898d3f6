"""The nodes are the steps that the server goes through. Each is one sparse factor of the chain."""

from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property
from typing import NamedTuple

from ....statespace.operators import Link
from .durations import Duration
from .space import Arrivals, Space


class Step(IntEnum):
    """A step is a kind of node. A sweep takes the steps of a position in this order."""

    REST = 0
    SETUP = 1
    POLL = 2
    SERVE = 3
    LEAVE = 4
    SWITCH = 5


class Key(NamedTuple):
    """A key names a node. A sweep takes the nodes in this order; mass sent backwards waits for the next sweep."""

    position: int
    step: Step
    stage: float = 0
    branch: int = 0


@dataclass(frozen=True, eq=False)
class Node:
    """Mass over the rows ``start:stop`` of ``space`` passes ``duration``, if any, and leaves by ``links``.

    ``to_base`` sends each row to its queue lengths. At a service, ``departure`` sends it to the
    lengths without the customer served, and ``idle`` has the rows in which the server only lingers.
    """

    space: Space
    links: list[tuple[Key, Link]]
    duration: Duration | None = None
    start: int = 0
    stop: int | None = None
    to_base: Link = Link.identity()  # noqa: RUF009 (immutable)
    departure: Link | None = None
    idle: Link | None = None

    @cached_property
    def size(self) -> int:
        return (len(self.space) if self.stop is None else self.stop) - self.start

    @property
    def arrivals(self) -> Arrivals:
        return self.space.arrivals.from_row(self.start) if self.start else self.space.arrivals
