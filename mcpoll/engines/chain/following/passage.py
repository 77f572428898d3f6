"""A first passage is the time that mass takes to get from one place in the network to another."""

import heapq
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from itertools import count
from typing import Any

import numpy as np

from .... import deadline
from ....arrays import Floats, Numbers
from ....errors import UnsupportedError, out_of_memory_refused
from ....solvers.threads import cores, one_blas_thread
from ....statespace.operators import Link, largest_mass
from ....timelaws import constant
from ...budget import Budget, question
from ..building import Delivery, Duration, Key, Network, Node, Series, TimedServices, directly, sweep
from .discounted import Discounted, columns, discounted

_WIDTH, _WIDEST = 8, 64  # points s that share one pass over the states
_FEW_NUMBERS = 20_000  # in a mass; a step on fewer is mostly overhead, so small chains take more points at once
_LEAST_SECONDS = 2.0  # half a transform is of no use, so even the shortest time limit allows this
_VECTORS_IN_USE = 24  # complex ones for each point s; it decides how many fit the memory
_LIGHTEST_ATOM = 1e-11  # lighter ones are not followed, or their number would grow without end
_TICKS = 1e13  # in one unit of `scale`, so that equal sums of times meet exactly
_SPARED_STEPS = 400  # the nth step may lose noise / (this + 4n), which in 10,000 steps is at most about the noise

Discount = Callable[[Duration], Discounted]


class FirstPassage(ABC):
    """Mass of total 1 sets out from ``starts``, or enters on the way, and moves until it is absorbed."""

    def __init__(self, network: Network, starts: list[Delivery], budget: Budget) -> None:
        self.network, self.starts, self.budget = network, starts, budget
        self._atoms: list[tuple[float, float]] = []
        self._atom_search: Iterator[float] | None = None
        self._now = -1.0

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the search for atoms, since a generator cannot be pickled. A copy starts it afresh."""
        return vars(self) | {"_atoms": [], "_atom_search": None, "_now": -1.0}

    @abstractmethod
    def absorb(self, key: Key, node: Node, mass: Numbers) -> tuple[Numbers | float, Numbers | None]:
        """Return what is absorbed on entering ``node``, and what goes on."""

    def through(
        self, key: Key, node: Node, mass: Numbers, discount: Discount, s: Numbers, first: bool
    ) -> tuple[Numbers | float, Numbers]:
        """Return what is absorbed inside ``node``, and what leaves it. ``first`` is set in the first sweep."""
        return 0, mass if node.duration is None else discount(node.duration).advance(node.arrivals, mass)

    def rates(self, s: Numbers) -> Numbers:
        """Return the rates at which real time is discounted."""
        return s

    def lst(self, s: Numbers, noise: float) -> Numbers:
        """Return the transform at ``s``.

        Neighbouring rates share a pass, since their mass dies out about as fast. Passes run side by side.
        """
        rows = max(len(visit.space) for visit in self.network.visits)
        room = int(self.budget.memory // (16 * _VECTORS_IN_USE * rows))
        workers = max(1, min(cores(), room // _WIDTH, 8))
        width = max(1, min(max(_WIDTH, _FEW_NUMBERS // rows // _WIDTH * _WIDTH), _WIDEST, room, -(-len(s) // workers)))
        budget = question.get() or self.budget.renewed()
        abandoned, pool = threading.Event(), ThreadPoolExecutor(workers)
        # BLAS threads would spin on the cores that the passes need.
        with one_blas_thread, out_of_memory_refused("this distribution"):
            try:
                passes = [pool.submit(self._lst, s[k : k + width], noise, abandoned) for k in range(0, len(s), width)]
                while left := wait(passes, timeout=0.25).not_done:
                    budget.report(f"{len(passes) - len(left)} of {len(passes)} passes through the chain")
                    deadline.check()
                    if budget.remaining < 0 and budget.elapsed > _LEAST_SECONDS:
                        raise UnsupportedError(
                            f"this distribution takes the chain more than time_limit, {budget.seconds:g} s; solve "
                            "with a larger tol or time_limit"
                        )
                return np.concatenate([s[:0], *(part.result() for part in passes)])
            finally:
                abandoned.set()
                pool.shutdown(wait=False, cancel_futures=True)

    def _lst(self, s: Numbers, noise: float, abandoned: threading.Event) -> Numbers:
        """Return the transform at points that share one pass, sweeping until the mass left is below ``noise``."""
        total, first, allowances = np.zeros(len(s), complex), True, (noise / n for n in count(_SPARED_STEPS, 4))
        exact: Any = cache(lambda duration: discounted(duration, self.rates(s)))

        def passage(key: Key, node: Node, mass: Numbers) -> Numbers | None:
            absorbed, rest = self.absorb(key, node, mass)
            total[:] += absorbed
            if rest is None or abandoned.is_set():
                return None
            if node.duration is None:
                return rest
            slack = next(allowances) / max(largest_mass(rest), 1e-300)
            if slack > 1 and not first:
                return None
            absorbed, rest = self.through(key, node, rest, lambda time: exact(time).within(slack), s, first)
            total[:] += absorbed
            return rest

        wide = {id(mass): columns(mass, len(s)) for mass in {id(m): m for _, _, m in self.starts}.values()}
        deliveries = [(key, link, wide[id(mass)]) for key, link, mass in self.starts]
        while deliveries:
            masses, first = sweep(self.network, deliveries, passage), False
            alive = {key: mass for key, mass in masses.items() if largest_mass(mass) > noise / len(masses) / 4}
            deliveries = directly(alive)
        return total

    def atoms(self, scale: float, horizon: float) -> tuple[Floats, Floats]:
        """Return the atoms up to ``horizon``, or as far as the time limit allows. Later calls go on from there."""
        if self._atom_search is None:
            self._atom_search = self._in_order_of_time(scale / _TICKS)
        budget = question.get() or self.budget.renewed()
        while self._now <= horizon and budget.remaining > budget.seconds / 2:
            self._now = next(self._atom_search, np.inf)
        places, probs = np.array([atom for atom in self._atoms if atom[0] <= horizon]).reshape(-1, 2).T
        return places, probs

    def _in_order_of_time(self, tick: float) -> Iterator[float]:
        """Follow the mass through constant times only, always the part that has taken least. Yields its time."""
        pending: dict[tuple[int, Key], Floats] = {}
        order: list[tuple[int, Key]] = []

        def deliver(ticks: int, key: Key, link: Link, mass: Floats) -> None:
            if (ticks, key) not in pending:
                pending[ticks, key] = np.zeros(self.network.node(key).size)
                heapq.heappush(order, (ticks, key))
            link.add(mass, pending[ticks, key])

        for start in self.starts:
            deliver(0, *start)
        while order:
            ticks, key = heapq.heappop(order)
            node = self.network.node(key)
            absorbed, mass = self.absorb(key, node, pending.pop((ticks, key)))
            if absorbed > 0:
                self._atoms.append((ticks * tick, float(absorbed)))
            if mass is not None and mass.sum() > _LIGHTEST_ATOM:
                for time, after in self._constant_parts(node, mass):
                    for target, link in node.links:
                        deliver(ticks + round(time / tick), target, link, after)
            yield ticks * tick

    def _constant_parts(self, node: Node, mass: Floats) -> Iterator[tuple[float, Floats]]:
        if node.duration is None:
            yield 0, mass
        elif isinstance(node.duration, TimedServices) and node.idle is not None:
            yield node.duration.limit, node.duration.idle_at_the_limit(mass)
        elif isinstance(node.duration, Series) and (atoms := node.duration.time.heavy_atoms()) is not None:
            for time, prob in zip(*atoms, strict=True):
                fixed = self.network.duration(constant(time)) if time else None
                yield time, prob * (mass if fixed is None else fixed.advance(node.arrivals, mass))
