"""The generating functions at the epochs of a fixed round are convergent products (Choudhury and Whitt 1996).

Step 2p is the gap before the poll at position p, and step 2p + 1 is the visit. Going back through the
steps, u_j = 1 - z_j is the chance that a customer at queue j has a marked descendant, and A(u) is the
rate at which such customers arrive. Each gap S contributes the factor E[exp(-A S)].
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ... import deadline
from ...arrays import Floats, Ints, Numbers
from ...errors import UnsupportedError
from ...solvers.threads import spread
from ...statespace.compiler import Array, lean_kernel, piece
from .population import Population
from .time_table import (
    TimeTable,
    complement,
    depends_on_points,
    expm1,
    fill_complements,
    log1p,
    set_discount,
    time_table,
)

ALL_QUEUES = -1
SECONDS_PER_VISIT = 1e-6  # for one point, over all the rounds that it needs

_MOST_VISITS = 10**7  # ends a product that converges too slowly, after about ten seconds
_VISITS_IN_A_BLOCK = 50_000  # some milliseconds, which pay for a thread


class Arrivals(NamedTuple):
    """Queue j's own stream brings more than k at the rate ``beyond[starts[j] + k]``."""

    starts: Ints
    beyond: Floats
    stream_rates: Floats
    sizes: Ints
    slotted: bool


class Round(NamedTuple):
    """``service_times`` is by queue, and the rest by position."""

    order: Ints
    gap_times: Ints
    service_times: Ints
    picked: Floats
    net: np.ndarray
    stretch: Floats


_WINDOW = np.dtype(
    [
        ("step", np.int64),
        ("span", np.int64),
        ("discount", complex),
        ("queue", np.int64),
        ("lost", complex),
        ("alone", bool),
    ],
    align=True,
)
"""The ``span`` steps up to ``step``, as in `Products.traced`. If it is ``alone``, nothing earlier counts."""


class Products:
    """This evaluates the generating functions of one population, at many points at once."""

    def __init__(self, population: Population) -> None:
        self.population, system = population, population.system
        positions = system.positions
        services = [queue.service for queue in system.queues]
        self._times = system.times
        number = {time: index for index, time in enumerate(self._times)}
        gaps, numbers = np.roll(positions.time_index, 1), np.array([number[time] for time in services])
        self._round = Round(
            positions.queue.astype(np.int64), gaps, numbers, population.picked, population.net, population.stretch
        )
        beyond = [self.own_batches(queue) for queue in range(len(services))]
        starts = np.cumsum([0, *map(len, beyond)])
        self._arrivals = Arrivals(starts, np.concatenate(beyond), *population.streams, system.slotted)
        self._tabulated: TimeTable | None = None

    def own_batches(self, queue: int) -> Floats:
        """Return the array whose entry k is the rate of the epochs of the queue's own stream that bring more than k."""
        system = self.population.system
        rate, count = system.queues[queue].rate, system.queues[queue].batch
        if system.arrival_rates[queue] == 0:
            return self.population.rates[queue : queue + 1]
        sizes, probs = count.atoms()
        return rate * np.cumsum(np.bincount(sizes.astype(int), probs, 2)[:0:-1])[::-1]

    @cached_property
    def epoch_rate(self) -> float:
        own = self._arrivals.beyond[self._arrivals.starts[:-1]]
        if self._arrivals.slotted:
            return float(-np.expm1(np.log1p(-own).sum()))
        return float(own.sum() + self._arrivals.stream_rates @ self._arrivals.sizes.any(axis=0))

    def table(self, discounts: Numbers) -> TimeTable:
        if self._tabulated is None or any(map(depends_on_points, self._times)):
            self._tabulated = time_table(self._times, self.epoch_rate, discounts)
        return self._tabulated

    def served(self, queue: int, s: Numbers) -> Numbers:
        """Return 1 - B(s) for the service time of ``queue``."""
        values = np.array(s, complex).ravel()
        table = self.table(values)
        fill_complements(table._replace(scratch=table.scratch.copy()), self._round.service_times[queue], values)
        return values.reshape(np.shape(s))

    @cached_property
    def rests(self) -> tuple[Floats, float]:
        """The share of time in which the server rests at each position, and the rate at which it passes any.

        As many visits empty the system at a position as rests end there, so the rate of passing is the same at all.
        """
        size = len(self._round.order)
        tally = np.zeros((size, size))
        self._run(2 * np.arange(size), ALL_QUEUES, 1, 0, 0, 1e-16, np.ones(size), tally)
        border = np.ones((1, size))
        equations = np.block([[tally / self.epoch_rate - np.eye(size), -border.T], [border, np.zeros((1, 1))]])
        solved = np.linalg.solve(equations, np.eye(size + 1)[size]).clip(0) * (1 - self.population.system.load)
        return solved[:size], float(solved[size] * self.epoch_rate)

    def marked(
        self,
        step: ArrayLike,
        queue: ArrayLike,
        u: ArrayLike,
        discount: ArrayLike = 0,
        span: ArrayLike = 0,
        goal: float = 1e-14,
    ) -> Numbers:
        """Return 1 - E[(1 - u)^X exp(-discount T)].

        Here X is the length of ``queue`` after ``step``, and T is the time of the last ``span`` steps.

        If the server rests it is summed over a unit of time. The arguments broadcast.
        """
        return self._run(step, queue, u, discount, span, goal, self._resting, None)

    @property
    def _resting(self) -> Floats:
        return self.rests[0] if self.population.system.rests else np.zeros(0)

    def traced(
        self, table: TimeTable, step: int, u: Numbers, span: int = 0, discount: Any = 0, queue: int = 0, lost: Any = 0
    ) -> Numbers:
        """Return `marked` for a mark on every queue, along the last axis of ``u``.

        With a ``span`` it goes back only so many steps, at most a round, and updates ``u``. They are discounted,
        and each service at ``queue`` is itself marked with the chance ``lost``.
        """
        rows = u.reshape(-1, u.shape[-1])
        windows = _windows(np.broadcast_to(step, u.shape[:-1]), span, discount, queue, lost, span > 0)
        share = max(1, _VISITS_IN_A_BLOCK // (span or 50 * len(self._round.order)))
        return self._followed(table, self._resting, windows, rows.__getitem__, share, 1e-14).reshape(u.shape[:-1])

    def _run(
        self, step: Any, queue: Any, u: Any, discount: Any, span: Any, goal: float, rests: Floats, tally: Floats | None
    ) -> Numbers:
        """Return `marked` for the given shares of ``rests``. A ``tally`` gets what a rest at each position adds."""
        steps, queues, marks, *_ = np.broadcast_arrays(step, queue, u, discount, span)
        windows, every = _windows(steps, span, discount, 0, 0, False), np.arange(len(self._round.service_times))
        queues, marks = queues.reshape(-1, 1), marks.reshape(-1, 1).astype(complex)
        share = int(np.clip(0.05 / SECONDS_PER_VISIT / len(self._round.order), 1, 1 + len(windows) // 16))

        def rows(lanes: slice) -> Numbers:
            return np.where((queues[lanes] == every) | (queues[lanes] == ALL_QUEUES), marks[lanes], 0)

        table = self.table(windows["discount"])
        return self._followed(table, rests, windows, rows, share, goal, tally).reshape(steps.shape)

    def _followed(
        self,
        table: TimeTable,
        rests: Floats,
        windows: np.ndarray,
        marks: Callable[[slice], Numbers],
        share: int,
        goal: float,
        tally: Floats | None = None,
    ) -> Numbers:
        """Return the product for each window, ``share`` of them at a time, from their rows of ``marks``."""
        values, tallies = np.empty(len(windows), complex), np.zeros((len(windows), 0)) if tally is None else tally

        def block(start: int) -> None:
            part, own = slice(start, start + share), table._replace(scratch=table.scratch.copy())
            lanes = windows[part], marks(part), tallies[part], values[part]
            _products(self._round, self._arrivals, own, rests, lanes, goal, self._arrivals.stream_rates.astype(complex))

        for _ in spread(block, range(0, len(windows), share)):
            deadline.check()
        if np.isnan(values).any():
            raise UnsupportedError("the products of method 'branching' converge too slowly here")
        return values


def _windows(*fields: Any) -> np.ndarray:
    """Return an array of `_WINDOW` from its fields, which broadcast."""
    windows = np.empty(np.shape(fields[0]), _WINDOW)
    for name, values in zip(_WINDOW.names or (), fields, strict=True):
        windows[name] = values
    return windows.ravel()


@piece
def _arriving(arrivals: Array, queue: int, u: complex, elsewhere: Array) -> complex:
    """Return the part of A that depends on u_queue.

    ``elsewhere`` is the chance of a mark in the rest of each joint batch.
    """
    total = 0j
    for k in range(arrivals.starts[queue + 1] - 1, arrivals.starts[queue] - 1, -1):
        total = total * (1 - u) + arrivals.beyond[k]
    total = -log1p(-total * u) if arrivals.slotted else total * u
    for stream in range(len(elsewhere)):
        here = 0j
        for _ in range(arrivals.sizes[queue, stream]):
            here += u * (1 - here)
        total += arrivals.stream_rates[stream] * here * (1 - elsewhere[stream])
    return total


@piece
def _in_streams(arrivals: Array, u: Array, skipped: int, stop: int, elsewhere: Array) -> None:
    """Fill ``elsewhere`` with the chance of a mark in each joint batch.

    Only the queues before ``stop`` count, other than ``skipped``.
    """
    for stream in range(len(elsewhere)):
        elsewhere[stream] = 0
        for queue in range(stop if arrivals.sizes[skipped, stream] else 0):
            for _ in range(arrivals.sizes[queue, stream] * (queue != skipped)):
                elsewhere[stream] += u[queue] * (1 - elsewhere[stream])


@piece
def _busy_period(
    arrivals: Array, table: Array, queue: int, time: int, stretch: float, rate: complex, lost: complex, elsewhere: Array
) -> complex:
    """Return the root t of 1 - t = (1 - lost) B(rate + the queue's own part of A at t).

    It is found by secants within the unit disc.
    """
    t, gap = 0j, lost + (1 - lost) * complement(table, time, rate)
    step = gap * stretch
    for _ in range(200):
        ahead = t + step
        step = step if ahead.real * (2 - ahead.real) >= ahead.imag**2 else gap
        t, before = t + step, gap
        gap = lost + (1 - lost) * complement(table, time, rate + _arriving(arrivals, queue, t, elsewhere)) - t
        if abs(gap.real) + abs(gap.imag) <= 2e-15 * (abs(t.real) + abs(t.imag)):
            break
        step = step * gap / (before - gap) if before != gap else gap
    return t + gap


@lean_kernel
def _products(
    plan: Array, arrivals: Array, table: Array, rests: Array, lanes: Array, goal: float, elsewhere: Array
) -> None:
    windows, u, tallies, values = lanes
    for k in range(len(values)):
        values[k] = _product(plan, arrivals, table, rests, u[k], windows[k], goal, tallies[k], elsewhere)


@piece
def _product(
    plan: Array,
    arrivals: Array,
    table: Array,
    rests: Array,
    u: Array,
    window: Array,
    goal: float,
    tally: Array,
    elsewhere: Array,
) -> complex:
    """Return `Products.marked` at one point. ``tally``, unless it is empty, gets what a rest at each position adds."""
    total, last, limit, settled_rounds, step, span = 0j, 0j, 0j, 0, window.step, window.span
    set_discount(table, window.discount)
    for _ in range(_MOST_VISITS // len(plan.order) + 1000):
        rate, term = 0j, 0j
        for j in range(len(u)):
            _in_streams(arrivals, u, j, j, elsewhere)
            rate += _arriving(arrivals, j, u[j], elsewhere)
        for _ in range(2 * len(plan.order)):
            p, extra = step // 2, window.discount if span > 0 else 0j
            if step % 2:
                j = plan.order[p]
                time, lost = plan.service_times[j], window.lost if j == window.queue else 0j
                _in_streams(arrivals, u, j, len(u), elsewhere)
                others = rate - _arriving(arrivals, j, u[j], elsewhere)
                if plan.net[p]:
                    child = _busy_period(arrivals, table, j, time, plan.stretch[p], others + extra, lost, elsewhere)
                else:
                    child = lost + (1 - lost) * complement(table, time, rate + extra)
                u[j] = (1 - plan.picked[p]) * u[j] + plan.picked[p] * child
                rate = others + _arriving(arrivals, j, u[j], elsewhere)
            elif len(rests):
                woken = -expm1(-rate - extra) if arrivals.slotted else rate + extra
                term += rests[p] * woken
                if len(tally):
                    tally[p] += woken.real
            else:
                term += complement(table, plan.gap_times[p], rate + extra) * (1 - term)
            step, span = step - 1 if step else 2 * len(plan.order) - 1, span - 1
            if window.alone and span == 0:
                return term
        if not len(rests):
            if term == 1:
                return term
            term = -log1p(-term)
        total += term
        ratio = term / last if abs(term) < abs(last) else 0j
        before, limit, last = limit, total + (0j if len(tally) else term * ratio / (1 - ratio)), term
        settled_rounds = settled_rounds + 1 if abs(limit - before) <= goal * abs(limit) * (1 - abs(ratio)) else 0
        if settled_rounds == 2:
            return limit if len(rests) else -expm1(-limit)
    return np.nan + 0j
