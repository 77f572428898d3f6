"""Applying the chain factor by factor."""

from __future__ import annotations

import heapq
from collections.abc import Callable

import numpy as np

from ...arrays import Floats, Numbers
from ...statespace.operators import Link
from .network import Network
from .nodes import Key, Node

Passage = Callable[[Key, Node, Numbers], Numbers]
"""Takes the mass that enters a node to the mass that leaves it, and may take notes on the way."""

_IDENTITY = Link.identity()


def pass_through(key: Key, node: Node, mass: Numbers) -> Numbers:
    return mass if node.duration is None else node.duration.advance(node.arrivals, mass)


class Inbox:
    """The mass on its way to one node.

    The first delivery is only noted, so a poll that feeds many stages does not fill them all at once.
    """

    __slots__ = ("link", "mass", "size")

    def __init__(self, size: int, link: Link, mass: Numbers) -> None:
        self.size, self.mass = size, mass
        self.link: Link | None = link

    def add(self, link: Link, mass: Numbers) -> None:
        if self.link is not None:
            self.mass, self.link = self.link.apply(self.mass, self.size), None
        link.add(mass, self.mass)

    def open(self) -> Numbers:
        """The mass, which may be shared with other nodes and so must not be changed."""
        link = self.link
        if link is None or (link.sources is None and link.weights[0] == 1):
            return self.mass
        return link.apply(self.mass, self.size)


def sweep(network: Network, masses: dict[Key, Numbers], passage: Passage = pass_through) -> dict[Key, Numbers]:
    """Take ``masses`` through the nodes in order; return what was sent backwards."""
    pending = {key: Inbox(len(mass), _IDENTITY, mass) for key, mass in masses.items()}
    returned: dict[Key, Inbox] = {}
    order = sorted(pending)
    while order:
        key = heapq.heappop(order)
        node, mass = network.node(key), pending.pop(key).open()
        mass = passage(key, node, mass)
        for target, link in node.links:
            boxes = pending if target > key else returned
            if target in boxes:
                boxes[target].add(link, mass)
            else:
                boxes[target] = Inbox(network.node(target).size, link, mass)
                if boxes is pending:
                    heapq.heappush(order, target)
    return {key: inbox.open() for key, inbox in returned.items()}


def transition(network: Network, vector: Floats, passage: Passage = pass_through) -> Floats:
    """vector P: one sweep of the chain's own vector."""
    returned = sweep(network, {key: vector[span] for key, span in network.carried.items()}, passage)
    parts = [returned.get(key, None) for key in network.carried]
    sizes = (span.stop - span.start for span in network.carried.values())
    return np.concatenate([np.zeros(size) if part is None else part for part, size in zip(parts, sizes, strict=True)])
