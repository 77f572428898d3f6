"""The distributions on a fixed round follow from the generating functions at its epochs."""

from functools import cached_property, partial

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ...arrays import Floats, Ints, Numbers
from ...solvers.threads import cores
from ..budget import quick_seconds
from ..counting import inverted_counts
from ..result import Counts, Details, Epoch, Quantity, Transform
from .population import Population
from .products import SECONDS_PER_VISIT, Products
from .tagged import Tagged


class BranchingDetails(Details):
    """These details give the distributions of a branching system, from its generating functions."""

    method = "branching"

    def __init__(self, population: Population, mean_wait: Floats, seconds: float) -> None:
        self.population, self.system, self.mean_wait, self.seconds = population, population.system, mean_wait, seconds
        self._error = 1e-14 * len(self.system.positions) ** 0.5 / (1 - self.system.load)

    @cached_property
    def products(self) -> Products:
        if not self.system.positions.is_periodic:
            self.refuse("more than the means under Markov routing")
        return Products(self.population)

    @property
    def _round_time(self) -> float:
        """The time over which `Products.marked` sums."""
        positions = self.system.positions
        return 1.0 if self.system.rests else len(positions) * positions.mean_switchover / (1 - self.system.load)

    def _places(self, queue: int) -> Ints:
        return np.flatnonzero(self.system.positions.queue == queue)

    def _batches(self, queue: int) -> Floats:
        """Return the array whose entry k is the rate of the epochs that bring more than k customers to ``queue``."""
        own, (rates, sizes) = self.products.own_batches(queue), self.population.streams
        k = np.arange(max(len(own), sizes[queue].max(initial=0)))
        return np.pad(own, (0, len(k) - len(own))) + (sizes[queue] > k[:, None]) @ rates

    def _polls(self, queue: int) -> float:
        places = self._places(queue)
        if not self.system.rests:
            return len(places)
        rests, passing = self.products.rests
        return len(places) * passing + rests[places].sum() * self._batches(queue)[0]

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        if quickly and SECONDS_PER_VISIT * len(self.system.positions) ** 2 > quick_seconds() * cores():
            self.refuse("this within seconds")
        order = self.system.positions.queue
        occupied = self.products.marked(2 * np.arange(len(order)), order, 1, goal=1e-10).real
        return (1 - np.bincount(order, occupied) / [self._polls(queue) for queue in range(len(self.mean_wait))]).clip(0)

    def _exponent(self, arriving: Numbers) -> Numbers:
        """Return the x for which E[exp(-x T)] is the chance that no marked epoch, of rate ``arriving``, comes in T."""
        return -special.log1p(-arriving) if self.system.slotted else arriving

    def length(self, queue: int, at: Epoch) -> Counts:
        rate, batches = self.population.rates[queue], self._batches(queue)
        scale = (
            rate * (self.mean_wait[queue] + self._round_time * (not self.system.rests))
            + np.arange(len(batches)) @ batches / rate
            + 1
        )
        transform = Transform(partial(self._length_lst, queue, at), scale, self._error)
        return inverted_counts(transform, self.seconds, damping=1e-3 / (scale + len(batches)) * (len(batches) > 1))

    def _length_lst(self, queue: int, at: Epoch, s: Numbers, noise: float) -> Numbers:
        u, steps = -special.expm1(-s), 2 * self._places(queue)[:, None]
        if at in ("poll", "visit_end"):
            return 1 - self.products.marked(steps + (at == "visit_end"), queue, u).sum(axis=0) / self._polls(queue)
        found, left = (self.products.marked(steps + end, queue, u).sum(axis=0) for end in (0, 1))
        rate, arriving = self.population.rates[queue], u * polyval(1 - u, self._batches(queue))
        during = self.system.queues[queue].service.complement(self._exponent(arriving))
        departures = (found - left) * (1 - during) / (rate * self._round_time * (u - during))
        return departures if at == "departure" else departures * rate * u / arriving

    def law(self, quantity: Quantity, queue: int) -> Transform:
        """Return the transform of a wait, or of a period of a server that keeps moving. Refuse any other."""
        system, places, service = self.system, self._places(queue), self.system.queues[queue].service
        known = partial(Transform, error=self._error, discrete=system.slotted, smooth=system.is_smooth)
        steps = 2 * len(system.positions)
        absence = (2 * (places - np.roll(places, 1)) - 1) % steps
        if quantity in ("wait", "batch_wait"):
            wait, last = float(self.mean_wait[queue]), quantity == "batch_wait"
            self._require_known_atoms(queue)
            lst = partial(self._wait_lst, queue, absence, last)
            if tagged := self._tagged(queue, last):
                lst = partial(tagged.lst)
            return known(lst, max(wait, 0.1 * service.mean), mean=wait if quantity == "wait" else None)
        if quantity not in ("cycle", "visit", "intervisit") or system.rests:
            return super().law(quantity, queue)  # type: ignore[return-value]
        positions, visit = system.positions, self.population.loads[queue]
        constant = np.array([time.atoms() is not None for time in positions.times])[positions.time_index]
        windows = np.split(np.roll(constant, -places[0]), places[1:] - places[0])
        if not system.slotted and (service.atoms() if quantity == "visit" else any(w.all() for w in windows)):
            self.refuse(f"the atoms of the {quantity}")
        ends, span, share = {
            "cycle": (2 * places, absence + 1, 1),
            "visit": (2 * places + 1, 0 * places + 1, visit),
            "intervisit": (2 * places, absence, 1 - visit),
        }[quantity]
        mean = float(share * self._round_time / len(places))

        period = partial(self._period_lst, queue, ends[:, None], span[:, None])
        return known(period, max(mean, 0.1 * service.mean), mean=mean)

    def _period_lst(self, queue: int, ends: Ints, span: Ints, s: Numbers, noise: float) -> Numbers:
        return 1 - self.products.marked(ends, queue, 0, s, span).mean(axis=0)

    def _require_known_atoms(self, queue: int) -> None:
        system, batched = self.system, len(self._batches(queue)) > 1
        served_first = [j for j in self.population.companions(queue) if j != queue or batched]
        if system.rests and not system.slotted and any(system.queues[j].service.atoms() for j in served_first):
            self.refuse("the atoms of the wait of a batch that wakes the server")

    def _tagged(self, queue: int, last: bool = False) -> Tagged | None:
        """Return a tagged customer, or None where `_wait_lst` holds.

        There a wait depends on no arrival at the same time or later.
        """
        if self.population.picked[self._places(queue)].min() == 1 and len(self.population.companions(queue)) == 1:
            return None
        return Tagged(self.products, queue, last, self._round_time, self.mean_wait[queue], self._error, self.seconds)

    def seconds_for(self, quantity: Quantity, queue: int) -> float:
        followed = quantity in ("wait", "batch_wait") and self.system.positions.is_periodic and self._tagged(queue)
        return followed.seconds_for_a_percentile() if followed else 0.0

    def _wait_lst(self, queue: int, absence: Ints, last: bool, s: Numbers, noise: float) -> Numbers:
        """Return the wait's transform.

        A wait is the rest of the window in which the customer arrives, plus the work that came earlier in it.
        """
        places, batches = self._places(queue), self._batches(queue)
        ends, gated = 2 * places[:, None], ~self.population.net[places]
        served = self.products.served(queue, s)
        earlier = served * polyval(1 - served, batches)
        span = (absence + np.roll(gated, 1))[:, None]  # the window opens at the last poll if that closed a gate
        window = self.products.marked(ends, queue, 0, s, span).sum(axis=0)
        if gated.any():
            window -= self.products.marked(ends[gated], queue, 0, self._exponent(earlier), span[gated]).sum(axis=0)
        first = window / (self._round_time * ((-special.expm1(-s) if self.system.slotted else s) - earlier))
        ahead = -np.diff(batches, append=0) if last else batches
        return first * polyval(1 - served, ahead / ahead.sum())
