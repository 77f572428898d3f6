"""A sweep applies the chain factor by factor."""

import heapq
from collections.abc import Callable, Iterable

import numpy as np

from .... import deadline
from ....arrays import Floats, Numbers
from ....statespace.operators import Link
from .network import Network
from .nodes import Key, Node

Passage = Callable[[Key, Node, Numbers], Numbers | None]
"""A passage takes the mass that enters a node to the mass that leaves it, if any. It may take notes on the way."""

Delivery = tuple[Key, Link, Numbers]
"""A delivery is a mass, and the link that takes it to a node."""

_IDENTITY = Link.identity()


def pass_through(key: Key, node: Node, mass: Numbers) -> Numbers:
    return mass if node.duration is None else node.duration.advance(node.arrivals, mass)


class Inbox:
    """An inbox holds the mass on its way to one node.

    The first delivery is only noted, so a poll that feeds many stages does not fill them all at once.
    """

    __slots__ = ("link", "mass", "size")

    def __init__(self, size: int, link: Link, mass: Numbers) -> None:
        self.size, self.mass = size, mass
        self.link: Link | None = link

    def add(self, link: Link, mass: Numbers) -> None:
        if self.link is not None:
            if link.moves_more_than(self.link):  # writing is quicker than adding, so the larger one goes first
                self.link, self.mass, link, mass = link, mass, self.link, self.mass
            self.mass, self.link = self.link.apply(self.mass, self.size), None
        link.add(mass, self.mass)

    def open(self) -> Numbers:
        """Return the mass, which may be shared with other nodes and so must not be changed."""
        link = self.link
        if link is None or (link.sources is None and link.weights[0] == 1):
            return self.mass
        return link.apply(self.mass, self.size)


def sweep(network: Network, deliveries: Iterable[Delivery], passage: Passage = pass_through) -> dict[Key, Numbers]:
    """Take the mass through the nodes in order; return what was sent backwards."""
    pending: dict[Key, Inbox] = {}
    returned: dict[Key, Inbox] = {}
    order: list[Key] = []

    def deliver(boxes: dict[Key, Inbox], key: Key, link: Link, mass: Numbers) -> None:
        if key in boxes:
            boxes[key].add(link, mass)
        else:
            boxes[key] = Inbox(network.node(key).size, link, mass)
            if boxes is pending:
                heapq.heappush(order, key)

    for delivery in deliveries:
        deliver(pending, *delivery)
    while order:
        deadline.check()
        key = heapq.heappop(order)
        node = network.node(key)
        mass = passage(key, node, pending.pop(key).open())
        if mass is not None:
            for target, link in node.links:
                deliver(pending if target > key else returned, target, link, mass)
    return {key: inbox.open() for key, inbox in returned.items()}


def directly(masses: dict[Key, Numbers]) -> list[Delivery]:
    return [(key, _IDENTITY, mass) for key, mass in masses.items()]


def transition(network: Network, vector: Floats, passage: Passage = pass_through) -> Floats:
    """Return ``vector`` times P, by one sweep of the chain's own vector."""
    returned = sweep(network, directly({key: vector[span] for key, span in network.carried.items()}), passage)
    parts = [returned.get(key, None) for key in network.carried]
    sizes = (span.stop - span.start for span in network.carried.values())
    filled = [np.zeros(size) if part is None else part for part, size in zip(parts, sizes, strict=True)]
    return np.concatenate(filled, dtype=vector.dtype)
