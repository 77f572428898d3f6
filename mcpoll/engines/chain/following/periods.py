"""The server's own periods are its cycles, visits and intervisit times. The number served is treated as one too."""

import numpy as np

from ....arrays import Numbers
from ...budget import Budget
from ..building import Key, Node, Step, TimedServices
from ..measuring import entering
from ..solving import Stationary
from .passage import Discount, FirstPassage


class Period(FirstPassage):
    """A period runs from the step ``begin`` at ``queue`` to the next step ``end`` there.

    If ``busy``, only those with a service count.
    """

    def __init__(
        self, stationary: Stationary, budget: Budget, queue: int, begin: Step, end: Step, busy: bool = False
    ) -> None:
        network = stationary.network
        self.queue, self.end = queue, end
        masses = entering(
            network, stationary.vector, lambda key, _: key.step is begin and network.queue_at(key) == queue
        )
        starts = [
            (target, link, mass)
            for key, mass in masses.items()
            for target, link in network.node(key).links
            if target.step is Step.SERVE or not busy
        ]
        total = sum(link.apply(mass, network.node(target).size).sum() for target, link, mass in starts)
        for mass in masses.values():
            mass /= total
        super().__init__(network, starts, budget)

    def absorb(self, key: Key, node: Node, mass: Numbers) -> tuple[Numbers | float, Numbers | None]:
        arrived = key.step is self.end and self.network.queue_at(key) == self.queue
        return (mass.sum(axis=0), None) if arrived else (0, mass)


class Services(Period):
    """The number served is the length of a visit on a clock that each service moves on by 1."""

    def __init__(self, stationary: Stationary, budget: Budget, queue: int) -> None:
        super().__init__(stationary, budget, queue, Step.POLL, Step.LEAVE)

    def through(
        self, key: Key, node: Node, mass: Numbers, discount: Discount, s: Numbers, first: bool
    ) -> tuple[Numbers | float, Numbers]:
        if node.duration is None:
            return 0, mass
        mark = np.exp(-s)
        if isinstance(node.duration, TimedServices):
            return 0, mark * node.duration.advance(node.arrivals, mass, mark)
        return 0, (1 if node.departure is None else mark) * discount(node.duration).advance(node.arrivals, mass)

    def rates(self, s: Numbers) -> Numbers:
        return 0 * s
