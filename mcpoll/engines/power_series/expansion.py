"""An expansion holds the orders found so far. Order k lives on the states with at most k customers."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from ...arrays import Floats, Ints
from ...solvers.threads import spread
from ...statespace.compiler import Array, kernel
from ...statespace.graded import GradedLattice
from ...timelaws import TimeLaw
from .plan import Plan
from .sweep import POLL, SERVICE_START, SWITCHING, VISIT_END, sweep

_ROWS_IN_A_CALL = 500_000  # a kernel cannot be interrupted, so each call is kept short
_ROWS_WORTH_THREADS = 20_000  # fewer are done before a pool of threads has started


class Order(NamedTuple):
    """An order holds one coefficient of each series.

    ``leave[row, p]`` counts the visits to position p that end in a state, and ``serve`` the services that begin, by
    `STAGE`. A service's state leaves out the customer served and those behind its gate. ``lengths[epoch, p, n]`` counts
    the epochs with n at the queue visited, and ``waiting`` is the time spent waiting at each queue.
    """

    leave: Floats
    serve: Floats
    lengths: Floats
    waiting: Floats


class Expansion:
    """``leaves[k]`` and ``services[d][k - d]`` are order k of the visit ends, and of the services of depth d."""

    def __init__(self, plan: Plan) -> None:
        self.plan, self.lattice = plan, GradedLattice(len(plan.shares))
        self.leaves: list[Floats] = []
        self.services: dict[int, list[Floats]] = {}
        self.lengths: list[Floats] = []
        self.waiting: list[Floats] = []
        self.moves: list[Floats] = []
        """By order, the switch-overs that start from each position."""

    @property
    def order(self) -> int:
        return len(self.leaves) - 1

    def raise_order(self, tick: Callable[[], None]) -> None:
        """Compute the next order. If ``tick`` raises, the orders so far stay as they are."""
        plan, k = self.plan, self.order + 1
        while self.lattice.total < max(k, 1):
            self.lattice.grow()
        order, late = self._blank(k)
        switches = np.zeros((self.lattice.size(k), len(plan.switchovers)))
        jobs: list[tuple[Floats, list[Floats], Ints, list]] = [
            (switches, self.leaves, plan.node_positions, plan.switchovers)
        ]
        for depth, block in self._blocks(late, k).items():
            times = [plan.services[position] for position in plan.at_depth(depth)]
            jobs.append((block, self.services.get(depth, []), np.arange(len(times)), times))
        for time_lists in (plan.switchovers, plan.services):
            plan.terms(time_lists, k)  # before the threads share them
        arrivals = partial(self.add_arrivals, integrated=0, tick=tick)
        list((spread if len(switches) > _ROWS_WORTH_THREADS else map)(lambda job: arrivals(*job), jobs))
        self._sweep(k, (switches, late, np.zeros((0, len(plan.rules)))), order, tick)
        if plan.system.rests:
            self._wake(k, order)
        else:
            self._circle(k, order, switches[0])
        self.leaves.append(order.leave)
        for depth, block in self._blocks(order.serve, k).items():
            self.services.setdefault(depth, []).append(block)
        self.lengths.append(order.lengths)
        self.waiting.append(order.waiting)
        self.moves.append(order.leave.sum(axis=0))

    def add_arrivals(
        self,
        out: Floats,
        history: Sequence[Floats],
        columns: Ints,
        times: Sequence[TimeLaw],
        integrated: int,
        tick: Callable[[], None],
    ) -> None:
        """Set ``out`` to the sum over j >= 1 of ``history[-j] G^j E[T^j] / j!``, by Horner's scheme.

        With ``integrated`` it takes moment j + 1.
        """
        for total, mass in enumerate(history):
            tick()
            _add_columns(out, mass, columns, self.plan.terms(list(times), len(history) - total + integrated))
            self.lattice.generate(out, self.plan.shares, total)

    def _rows(self, k: int) -> list[int]:
        return [self.lattice.size(k - depth) for depth in range(1, k + 1)]

    def _blank(self, k: int) -> tuple[Order, Floats]:
        positions = len(self.plan.rules)
        cells = sum(rows * len(self.plan.at_depth(depth)) for depth, rows in enumerate(self._rows(k), 1))
        tallies = np.zeros((4, positions, k + 1)), np.zeros((2, len(self.plan.shares)))
        return Order(np.zeros((self.lattice.size(k), positions)), np.zeros(cells), *tallies), np.zeros(cells)

    def _blocks(self, flat: Floats, k: int) -> dict[int, Floats]:
        blocks = {}
        for depth, rows in enumerate(self._rows(k), 1):
            if width := len(self.plan.at_depth(depth)):
                blocks[depth], flat = flat[: rows * width].reshape(rows, width), flat[rows * width :]
        return blocks

    def _sweep(self, k: int, late: tuple[Floats, Floats, Floats], order: Order, tick: Callable[[], None]) -> None:
        lattice, stages = (self.lattice.counts, self.lattice.down), self.plan.stages(self._rows(k))
        for stop in range(len(order.leave), 0, -_ROWS_IN_A_CALL):
            tick()
            sweep(max(stop - _ROWS_IN_A_CALL, 0), stop, lattice, self.plan.routes, *stages, late, tuple(order))

    def _circle(self, k: int, order: Order, switches: Floats) -> None:
        """Add the polls of a server that keeps moving.

        In an empty system the server goes round and round. The polls of all orders above 0 sum to 0.
        """
        routes, positions = self.plan.routes, self.plan.positions
        inflow = np.bincount(routes.targets, routes.probs * (order.leave[0, routes.sources] + switches[routes.nodes]))
        total = (k == 0) - order.lengths[POLL].sum()
        polls = np.linalg.solve((np.eye(len(inflow)) - positions.matrix()).T + 1, inflow + total)
        order.leave[0] += polls
        order.lengths[POLL, :, 0] += polls
        order.lengths[VISIT_END, :, 0] += order.leave[0]

    def _wake(self, k: int, order: Order) -> None:
        """Add the visits that follow a rest.

        As many rests end at a position as begin there. The system is at rest with weight 1.
        """
        if k == 0:
            return
        size = len(self.plan.rules)
        if k == 1:
            self._returns = np.array([self._after_rests(unit).leave[0] for unit in np.eye(size)])
        rests = np.linalg.solve((np.eye(size) - self._returns).T + 1, order.leave[0] + (k == 1))
        woken = self._after_rests(rests)
        order.leave[: len(woken.leave)] += woken.leave
        order.serve[: len(woken.serve)] += woken.serve
        order.lengths[:, :, :2] += woken.lengths
        order.waiting[:] += woken.waiting
        # The sweep counts a poll of the queue where the server rested, even if the customer came to another.
        order.lengths[[POLL, VISIT_END], :, 0] -= rests * (1 - self.plan.shares[self.plan.positions.queue])
        order.lengths[VISIT_END, :, 0] += order.leave[0]
        order.leave[0] = 0

    def _after_rests(self, rests: Floats) -> Order:
        order, late = self._blank(1)
        woken = np.outer(self.lattice.counts[: len(order.leave)] @ self.plan.shares, rests)
        self._sweep(1, (np.zeros((len(woken), len(self.plan.switchovers))), late, woken), order, lambda: None)
        return order

    def _durations(self, power: int) -> Floats:
        plan, begun = self.plan, np.array([lengths[SERVICE_START].sum(axis=1) for lengths in self.lengths])
        return np.column_stack([self.moves @ plan.switchover_terms(power), begun @ plan.terms(plan.services, power)])

    def time(self) -> Floats:
        """Return the series of the time spent without service and with it."""
        time = self._durations(1)
        time[0, SWITCHING] += self.plan.system.rests
        return time

    def waiting_time(self) -> Floats:
        """Return the series of `time`, weighted by the number who wait at each queue."""
        waiting = np.array(self.waiting)
        waiting[1:] += self._durations(2)[:-1, :, None] * self.plan.shares
        return waiting

    def keep_only(self, total: int) -> None:
        """Free the states with more than ``total`` customers; no further order can follow."""
        rows = self.lattice.size(total)
        for history in (self.leaves, *self.services.values()):
            history[:] = [mass[:rows].copy() for mass in history]
        self.lattice.keep_only(total)


@kernel
def _add_columns(out: Array, mass: Array, columns: Array, weights: Array) -> None:
    for row in range(len(mass)):
        for column in range(len(columns)):
            out[row, column] += weights[column] * mass[row, columns[column]]
