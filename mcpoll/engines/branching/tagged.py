"""This module finds the wait of a customer whom arrivals at the same time or later can affect.

The customer has a others ahead in line. Let D count the services begun at its queue since it came, and T the
time. Its own service is number a + 1, so with x = 1 / w the transform is the constant term in x of

    E[x^a sum over visits (w^D exp(-s T) at the poll - the same at the visit's end)] / (1 - w B(s)).

Each term is a generating function of the branching process, which need not know who is served. It is traced
back through the moments at which the customer may have come. Over a window of them in which the marks z of
arrivals stay the same, the integral is (H at its start - H at its end) / (A(x z) - A(z) - s), where H is the
term for a customer who comes at that moment and adds nothing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy import special

from ...arrays import Ints, Numbers
from ...errors import UnsupportedError
from ...statespace import compile_clock
from .products import Products
from .time_table import TimeTable

_FEWEST_NODES = 16  # on the unit circle; fewer leave too few Fourier coefficients to judge by
_MOST_FIRST_NODES = 1024  # bounds the search for them, which has no time limit
_MOST_MARKS = 2**21  # held at once, 32 MB for each array of them
_BEST_GOAL = 1e-12  # what an inversion needs; the rounding of the sum over rounds is not far below
_VALUES_FOR_A_PERCENTILE = 50
_SECONDS_PER_VISIT = 2e-7  # at one point, in one round of a product


@dataclass(frozen=True, eq=False)
class Tagged:
    """The tagged customer is any of ``queue``, or the ``last`` of a batch.

    ``error`` is the rounding of the products.
    """

    products: Products
    queue: int
    last: bool
    round_time: float
    mean_wait: float
    error: float
    seconds: float

    def lst(self, s: Numbers, noise: float) -> Numbers:
        s = np.asarray(s, complex)
        table = self.products.table(s)
        values = self._in_one_visit(table, s) if self._picked == 1 else self._on_circles(table, s, noise)
        return values / self.round_time

    def seconds_for_a_percentile(self) -> float:
        population = self.products.population
        slowest = population.picked.min() * (1 - population.system.load)
        products = float(len(self._places) * len(self.cuts))
        if self._picked < 1:
            products *= 2 * self._most_rounds(1e-8) * (3 * _FEWEST_NODES + 30 * self._ahead)
        visits = len(population.system.positions) * (4 + 7 / slowest)
        return float(_VALUES_FOR_A_PERCENTILE * products * visits * _SECONDS_PER_VISIT)

    @property
    def _picked(self) -> float:
        """The least chance, over the queue's positions, that a visit picks a customer."""
        return float(self.products.population.picked[self._places].min())

    @property
    def _ahead(self) -> float:
        return float(self.products.population.rates[self.queue] * self.mean_wait)

    @cached_property
    def _places(self) -> Ints:
        return np.flatnonzero(self.products.population.system.positions.queue == self.queue)

    @cached_property
    def cuts(self) -> Ints:
        """The steps after which the marks on this queue's batches change."""
        population = self.products.population
        order = population.system.positions.queue
        polls = np.flatnonzero(np.isin(order, population.companions(self.queue)))
        return np.union1d(2 * polls, 2 * polls[population.net[polls]] + 1)

    @cached_property
    def _first_nodes(self) -> int:
        """The number of nodes to try first. It is what the length at a poll needs, which spares most vain attempts."""
        nodes = _FEWEST_NODES
        while nodes < _MOST_FIRST_NODES:
            found = self.products.marked(2 * self._places[:, None], self.queue, _circle(nodes))
            if _aliasing(found, 100 * self.error).max() <= _BEST_GOAL * abs(found).max():
                break
            nodes = _more(nodes)
        return nodes

    def _most_rounds(self, goal: float) -> int:
        """Return the number of rounds that the customer outwaits with a chance below ``goal``.

        While it waits, random picking would have left one of the first a + 1.
        """
        return math.ceil(math.log(goal / (1 + self._ahead)) / math.log1p(-self._picked) / len(self._places)) + 1

    def _in_one_visit(self, table: TimeTable, s: Numbers) -> Numbers:
        """Return the constant term where a visit serves all whom it finds. It is then the value at x = B(s)."""
        population = self.products.population
        ahead, net = self.products.served(self.queue, s), population.net
        total, steps = np.zeros(len(s), complex), 2 * len(population.system.positions)
        for place, before in zip(self._places, np.roll(self._places, 1), strict=True):
            trace = _Trace(self, table, 2 * place, s, ahead)
            while trace.step != (end := (2 * before + net[before]) % steps) or not trace.windows:
                total += trace.window(np.zeros(1), unmarked_at=None if net[before] else end)
            if net[place]:
                total += self._during_visit(table, place, s, ahead)
        return total

    def _during_visit(self, table: TimeTable, place: int, s: Numbers, ahead: Numbers) -> Numbers:
        """Return the difference of H over a visit at ``place`` for x = 1 - ``ahead``, as if nothing came after it."""
        u = np.zeros((*ahead.shape, len(self.products.population.rates)), complex)
        found, left = (self.products.traced(table, 2 * place + end, self.behind(u, ahead)) for end in (0, 1))
        return (left - found) * self.weight(u, s, ahead)

    def _on_circles(self, table: TimeTable, s: Numbers, noise: float) -> Numbers:
        """Return the constant terms, adding nodes on the circle for each s until they suffice."""
        values, nodes = np.full(len(s), np.nan, complex), self._first_nodes
        deadline, width = compile_clock.now() + self.seconds, 2 * len(self.products.population.rates)
        while len(pending := np.flatnonzero(np.isnan(values))):
            if not (together := _MOST_MARKS // (nodes * width * len(self._places))):
                raise UnsupportedError("this binomial queue is too long for method 'branching'")
            for start in range(0, len(pending), together):
                some = pending[start : start + together]
                values[some] = self._constant_terms(table, s[some], nodes, max(noise, _BEST_GOAL), deadline)
            nodes = _more(nodes)
        return values

    def _constant_terms(self, table: TimeTable, s: Numbers, nodes: int, goal: float, deadline: float) -> Numbers:
        """Return the constant terms by the trapezoid rule, with Aitken's limit over the rounds.

        They are NaN where ``nodes`` are too few.
        """
        ahead = _circle(nodes)
        served = self.products.served(self.queue, s)[:, None]
        lost, points = -ahead / (1 - ahead), s[:, None]
        ends = [_Trace(self, table, 2 * place + 1, points, ahead) for place in self._places]
        divisor = lost + (1 - lost) * served
        samples = sum(self._same_visit(trace, served, lost) for trace in ends) / divisor
        polls = [_Trace(self, table, 2 * place, points, ahead) for place in self._places]
        values, going, allowed = np.full(len(s), np.nan, complex), np.arange(len(s)), goal * self.round_time
        last, limit, settled_rounds = np.zeros(len(s), complex), np.zeros(len(s), complex), np.zeros(len(s), int)
        for left in range(self._most_rounds(goal), -1, -1):
            added = np.zeros_like(samples)
            for poll, end in zip(polls, ends, strict=True):
                for _ in self.cuts:
                    if compile_clock.now() > deadline:
                        raise UnsupportedError(
                            "method 'branching' needs more than time_limit for the wait at this binomial queue"
                        )
                    added += (poll.window(lost) - end.window(lost)) / divisor
            samples, term = samples + added, added.mean(axis=1)
            ratio = np.divide(term, last, out=np.zeros_like(term), where=abs(term) < abs(last))
            before, limit, last = limit, samples.mean(axis=1) + term * ratio / (1 - ratio), term
            settled_rounds = (settled_rounds + 1) * (abs(limit - before) <= allowed * (1 - abs(ratio)))
            resolved = _aliasing(samples, 100 * self.error * self.round_time) <= allowed
            done = resolved & ((settled_rounds == 2) | (not left))
            values[going[done]] = limit[done]
            if not (kept := resolved & ~done).any():
                break
            going, samples, divisor, last, limit, settled_rounds = (
                x[kept] for x in (going, samples, divisor, last, limit, settled_rounds)
            )
            for trace in polls + ends:
                trace.keep(kept)
        return values

    def _same_visit(self, trace: "_Trace", served: Numbers, lost: Numbers) -> Numbers:
        """Take ``trace`` from a visit's end to its poll, and return the term of a customer who comes in between.

        For that customer the end of the service under way stands for the poll. Behind a gate it is not served.
        """
        population, ahead = self.products.population, trace.ahead
        if not population.net[trace.step // 2]:
            trace.skip_visit(lost)
            return np.zeros(trace.marked.shape, complex)
        place, arriving = trace.step // 2, self._arriving(ahead, np.ones(len(population.streams[0])))
        exponent = -special.log1p(-arriving) if population.system.slotted else arriving
        during = self.products.served(self.queue, exponent)
        at_once = self._during_visit(trace.table, place, trace.s, ahead) * (during - served) / (during - ahead)
        return at_once - trace.window(lost)

    def behind(self, u: Numbers, ahead: Numbers) -> Numbers:
        """Return the marks ``u``, with the factor x for each customer at this queue."""
        marks = u.copy()
        marks[..., self.queue] += ahead * (1 - u[..., self.queue])
        return marks

    @cached_property
    def _joint(self) -> tuple[Numbers, Ints, Ints]:
        """The rates of the joint streams, their sizes at this queue, and their sizes elsewhere."""
        rates, sizes = self.products.population.streams
        return rates, sizes[self.queue], sizes * (np.arange(len(sizes)) != self.queue)[:, None]

    def _batch_rates(self, elsewhere: Numbers) -> Iterator[tuple[int, Numbers]]:
        """Yield each batch size at this queue, with its rate times the marks on those who come ``elsewhere``."""
        rates, sizes, _ = self._joint
        yield from enumerate(-np.diff(self.products.own_batches(self.queue), append=0), 1)
        for stream in np.flatnonzero(sizes):
            yield sizes[stream], rates[stream] * elsewhere[..., stream]

    def _arriving(self, u: Numbers, elsewhere: Numbers) -> Numbers:
        """Return the part of A that depends on this queue's mark ``u``."""
        return u * sum(rate * polyval(1 - u, np.ones(size)) for size, rate in self._batch_rates(elsewhere))

    def weight(self, u: Numbers, s: Numbers, ahead: Numbers) -> Numbers:
        """Return the marks on the customer's own batch, over A(x z) - A(z) - s, for z = 1 - ``u``."""
        others = self._joint[2]
        linked = np.flatnonzero(others.any(axis=1))
        elsewhere = ((1 - u[..., linked, None]) ** others[linked]).prod(axis=-2)
        z, x = 1 - u[..., self.queue], 1 - ahead
        anyone, last, customers, batches = 0 * z, 0 * z, 0.0, 0.0
        for (size, rate), (_, plain) in zip(
            self._batch_rates(elsewhere), self._batch_rates(np.ones(others.shape[1])), strict=True
        ):
            anyone = anyone + rate * z**size * polyval(x, np.ones(size))
            last = last + rate * z**size * x ** (size - 1)
            customers, batches = customers + size * float(plain), batches + float(plain)
        if self.products.population.system.slotted:
            s = -special.expm1(-s) * (1 - self._arriving(u[..., self.queue], elsewhere))
        return (last / batches if self.last else anyone / customers) / (ahead * anyone - s)


class _Trace:
    """A trace is one term of the sum over visits, on its way back from the end of ``step``.

    ``marked`` is 1 - H there.
    """

    def __init__(self, tagged: Tagged, table: TimeTable, step: int, s: Numbers, ahead: Numbers) -> None:
        self.tagged, self.table, self.step, self.s, self.ahead, self.windows = tagged, table, step, s, ahead, 0
        self.products, shape = tagged.products, np.broadcast_shapes(s.shape, ahead.shape)
        self.u = np.zeros((*shape, len(self.products.population.rates)), complex)
        self.later = np.zeros(shape, complex)
        self.marked = self._with_past(ahead)

    def keep(self, rows: np.ndarray) -> None:
        self.s, self.u, self.later, self.marked = self.s[rows], self.u[rows], self.later[rows], self.marked[rows]

    def _joined(self, earlier: Numbers) -> Numbers:
        return self.later + earlier * (1 if self.products.population.system.rests else 1 - self.later)

    def _with_past(self, ahead: Numbers) -> Numbers:
        return self._joined(self.products.traced(self.table, self.step, self.tagged.behind(self.u, ahead)))

    def _go_back(self, span: int, lost: Numbers) -> None:
        self.later = self._joined(
            self.products.traced(self.table, self.step, self.u, span, self.s, self.tagged.queue, lost)
        )
        self.step = (self.step - span) % (2 * len(self.products.population.system.positions))

    def skip_visit(self, lost: Numbers) -> None:
        self._go_back(1, lost)
        self.marked = self._with_past(self.ahead)

    def window(self, lost: Numbers, unmarked_at: int | None = None) -> Numbers:
        """Go back to the next cut, and return the integral over the moments passed.

        At the poll after step ``unmarked_at``, nobody found will be ahead of the customer any more.
        """
        population, cuts = self.products.population, self.tagged.cuts
        order, arrivals, at_end = population.system.positions.queue, self.u.copy(), self.marked
        place, joins = divmod(self.step, 2)
        self._go_back(int(((self.step - cuts - 1) % (2 * len(order))).min()) + 1, lost)
        if joins:  # a visit that serves those who come during it, each with a busy period
            arrivals[..., order[place]] += (self.u - arrivals)[..., order[place]] / population.picked[place]
        self.marked = self._with_past(self.ahead * (self.step != unmarked_at))
        self.windows += 1
        return (at_end - self.marked) * self.tagged.weight(arrivals, self.s, self.ahead)


def _circle(nodes: int) -> Numbers:
    """Return 1 - x at evenly spaced x on the unit circle. They avoid x = 1, where the formulas are 0 / 0."""
    return -special.expm1(2j * np.pi * (np.arange(nodes) + 1 / 3) / nodes)


def _more(nodes: int) -> int:
    return 4 * math.ceil(nodes / 3)


def _aliasing(samples: Numbers, rounding: float) -> Numbers:
    """Estimate the Fourier coefficient of order n in each row of n samples.

    The coefficients are taken to fall from n / 2 as they do from n / 4.
    """
    nodes = samples.shape[1]
    sizes = abs(np.fft.fft(samples)) / nodes
    quarter = sizes[:, [nodes // 4, -nodes // 4]].max(axis=1)
    half = sizes[:, nodes // 2 - 1 : nodes // 2 + 2].max(axis=1)
    return (half > rounding) * half**2 / np.maximum(quarter, half + 1e-300)
