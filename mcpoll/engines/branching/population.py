"""A population is a model as a branching process: it says who replaces a customer, and who immigrates."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...arrays import Floats, Ints
from ...errors import UnsupportedError
from ...system import System
from ...system.traffic import negligible_rate, require_one_way_to_rest, require_resolvable


@dataclass(frozen=True, eq=False)
class Population:
    """A visit picks each customer found with probability ``picked``, and replaces it by the arrivals
    during its service or, if ``net``, during its busy period. These two are by position; ``rates`` and
    ``pairs``, which is K_ii, are by queue.
    """

    system: System
    rates: Floats
    picked: Floats
    net: np.ndarray
    pairs: Floats

    @classmethod
    def of(cls, system: System) -> Population:
        """Return the branching process of ``system``, or refuse one that this method cannot resolve."""
        rules, rates = system.position_rules, system.arrival_rates
        if any(
            system.queues[queue].batch.factorial_moment and not system.slotted for queue in np.flatnonzero(rates == 0)
        ):
            raise UnsupportedError("method 'branching' cannot resolve batches of rate 0")
        require_one_way_to_rest(system, "branching")
        require_resolvable(system.loads[system.loads > 0].min(initial=1), "branching")
        pairs = system.own_pair_rates
        if not rates.all():
            tiny_rate = negligible_rate(system)
            pairs, rates = (
                np.where(rates > 0, pairs, -system.slotted * tiny_rate**2),
                np.where(rates > 0, rates, tiny_rate),
            )
        picked = np.array([rule.gate or 1.0 for rule in rules], dtype=float)
        population = cls(system, rates, picked, np.array([rule.net or rule.gate is None for rule in rules]), pairs)
        if population.resting_place_matters and not system.positions.is_periodic:
            raise UnsupportedError(
                "without switch-over times, method 'branching' takes simultaneous arrivals at several queues "
                "only on a fixed round"
            )
        return population

    @property
    def resting_place_matters(self) -> bool:
        """Whether the order of service after a rest depends on where the server rested."""
        system = self.system
        return system.rests and (
            system.slotted or bool(system.joint_arrivals) or len(system.positions) > len(self.rates)
        )

    @cached_property
    def loads(self) -> Floats:
        return self.rates * self.system.service_moments(1)

    @cached_property
    def stretch(self) -> Floats:
        """The mean number of services for each customer picked, by position."""
        return 1 / (1 - self.loads[self.system.positions.queue] * self.net)

    @cached_property
    def streams(self) -> tuple[Floats, Ints]:
        """The rates of the joint arrivals, and a column of sizes for each."""
        streams = self.system.joint_arrivals
        sizes = np.array([stream.sizes for stream in streams], np.int64).reshape(len(streams), len(self.rates))
        return np.array([stream.rate for stream in streams], dtype=float), np.ascontiguousarray(sizes.T)

    def companions(self, queue: int) -> Ints:
        """Return ``queue``, and the queues that can get customers at the same epoch by a joint arrival."""
        sizes = self.streams[1]
        return np.union1d(np.flatnonzero(sizes[:, sizes[queue] > 0].any(axis=1)), [queue])

    @cached_property
    def unshared_pairs(self) -> Floats:
        """The diagonal that is left of K when rate * outer(sizes, sizes) is taken off for each joint stream."""
        rates, sizes = self.streams
        return self.pairs - sizes**2 @ rates

    def service_sums(self, moments: Floats) -> Floats:
        """Return rows by queue for the number of services begun, and for the customers behind them.

        ``moments`` has rows for E[X] and E[X (X - 1)] at the polls, by position. They fix the result by Eisenberg's
        relation. The map is linear and positive.
        """
        system, order = self.system, self.system.positions.queue
        found, found_pairs = moments * self.picked * self.stretch
        kept = 1 - self.picked * (1 - self.loads[order] * ~self.net)
        during_service = self.rates**2 * system.service_moments(2) + system.service_moments(1) * self.pairs
        behind = ((1 + kept) * found_pairs + found * self.net * during_service[order] * self.stretch) / 2
        return np.array([np.bincount(order, found), np.bincount(order, behind)])

    def mean_waits(self, moments: Floats) -> tuple[Floats, Floats]:
        """Return the waits and the factor by which errors grow, from the moments that `service_sums` takes.

        A service begins with lambda W + F / (2 lambda) behind it.
        """
        system, rates = self.system, self.rates
        services, behind = self.service_sums(moments)
        behind = behind / services
        same_batch = (self.pairs + system.slotted * rates**2) / (2 * rates)
        waiting = np.maximum(behind - same_batch, 0)
        return waiting / rates, np.where(
            same_batch > 0, 1 + same_batch / np.maximum(waiting, 1e-17 * same_batch + 1e-300), 1
        )
