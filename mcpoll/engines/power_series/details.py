"""Each moment and probability is summed from its own series."""

import warnings
from functools import cached_property, partial
from typing import Literal, NoReturn

import numpy as np
from scipy import special

from ... import deadline
from ...arrays import Floats, Ints, Numbers
from ...errors import AccuracyWarning
from ...solvers.acceleration import FEWEST_TERMS, quotient, summed
from ..budget import Budget
from ..result import Counts, Details, Epoch, Joint, Quantity, Transform
from .curve import WaitCurve
from .expansion import Expansion
from .scope import order_for_details
from .sweep import DEPARTURE, POLL, SERVICE_START, SWITCHING, VISIT_END

_EPOCHS = {"poll": POLL, "visit_end": VISIT_END, "departure": DEPARTURE, "time": DEPARTURE}  # arrivals see averages
_STATES_KEPT = 5_000  # so that a solution does not hold on to the memory of its highest orders
_RAREST = 1e-3  # share of the arrivals below which a ratio of series has its pole too near 0
_FINE, _INACCURATE, _USELESS = 1e-6, 1e-3, 0.05  # errors of a probability


class SeriesDetails(Details):
    """The waits can settle at a far lower order than anything else, so questions go to a deeper expansion."""

    method = "power_series"
    rough = True

    def __init__(self, expansion: Expansion, curve: WaitCurve, mean_wait: Floats, error: float, budget: Budget) -> None:
        self.plan, self.curve, self.share = expansion.plan, curve, 1 / expansion.plan.limit
        self.mean_wait, self.error, self.budget = mean_wait, error, budget
        self._first = _trimmed(expansion)

    @cached_property
    def expansion(self) -> Expansion:
        if (order := order_for_details(self.plan, self.budget)) <= self._first.order:
            return self._first
        expansion = Expansion(self.plan)
        while expansion.order < order:
            expansion.raise_order(deadline.check)
        return _trimmed(expansion)

    def series(self) -> WaitCurve:
        return self.curve

    def _ratio(self, numerator: Floats, denominator: Floats, pole: int = 0) -> tuple[Floats, Floats]:
        """Return the sum of a quotient of two series, and its error.

        A count of epochs starts at order 1 unless the server cycles when the system is empty.
        """
        start = int(not denominator[0].all())
        return summed(quotient(numerator[start:], denominator[start:]), self.share, pole)

    def _at(self, epoch: int, queue: int, expansion: Expansion | None = None) -> Floats:
        """Return the counts of ``epoch`` by order, and by the number of customers at ``queue``."""
        if epoch in (POLL, VISIT_END) and self.plan.system.rests and self.plan.shares[queue] < _RAREST:
            self.refuse("a resting server's polls of so rare a queue")  # their ratio has a pole near 0
        return _lengths(expansion or self.expansion, epoch)[:, self.plan.positions.queue == queue].sum(axis=1)

    def _empty_at_poll(self, expansion: Expansion) -> tuple[Floats, float]:
        polls = np.stack([self._at(POLL, queue, expansion) for queue in range(len(self.mean_wait))], axis=1)
        empty, errors = self._ratio(polls[:, :, 0], polls.sum(axis=2))
        return empty.clip(0, 1), float(errors.max())

    def empty_at_poll(self, quickly: bool = False) -> Floats:
        """Return the share of the polls that find each queue empty.

        A table has no place for a warning, so ``quickly`` refuses what is much less accurate than the waits.
        """
        (empty, error), goal = self._empty_at_poll(self._first), max(10 * self.error, self.budget.tol, _FINE)
        if error > max(self.error, self.budget.tol):
            empty, error = min((empty, error), self._empty_at_poll(self.expansion), key=lambda found: found[1])
        if error > (goal if quickly else max(goal, _USELESS)):
            self.refuse("the probability of an empty queue at this load")
        if error > goal:
            message = f"p_empty_at_poll is only right to within {error:.1g}"
            warnings.warn(message, AccuracyWarning, stacklevel=4)
        return empty

    def mean_left_behind(self) -> Floats:
        ends = _lengths(self.expansion, VISIT_END)
        return self._ratio(ends @ np.arange(ends.shape[2]), ends.sum(axis=2), pole=1)[0]

    def mean_lengths_when_idle(self) -> Floats:
        waiting, time = self.expansion.waiting_time()[:, SWITCHING], self.expansion.time()[:, [SWITCHING]]
        return self._ratio(waiting, time, pole=1)[0]

    def _moment(self, counts: Floats, weights: Floats, k: int) -> tuple[float, float]:
        """Return the mean of ``weights`` under ``counts``, and its error.

        A weight that is 0 for few customers has no low orders, and too few may be left.
        """
        counts = counts[int(not counts[0].any()) :]
        series = quotient(counts @ weights[:, None], counts.sum(axis=1, keepdims=True))
        lowest = int(np.argmax(np.append(series, 1) != 0))
        if len(series) - lowest < FEWEST_TERMS:
            self.refuse(f"moment {k} from so few orders")
        value, error = summed(series[lowest:], self.share, pole=k)
        return float(value[0] * self.share**lowest), float(error[0] * self.share**lowest)

    def length(self, queue: int, at: Epoch) -> Counts:
        """Return the probabilities of as many lengths as the orders at hand resolve."""
        counts = self._at(_EPOCHS[at], queue)
        probs, errors = self._ratio(counts[:, : max(len(counts) - FEWEST_TERMS, 1)], counts.sum(axis=1, keepdims=True))
        # Stop where one more probability adds more error than it removes.
        total_error = np.cumsum(errors) + np.abs(1 - np.cumsum(probs))
        probs = probs[: total_error.argmin() + 1].clip(0)
        error, moment = float(total_error.min()), partial(self._length_moment, counts)
        return Counts(
            np.append(probs, max(1 - probs.sum(), 0)),
            error,
            moment,
            is_inaccurate=error > max(_INACCURATE, self.budget.tol),
        )

    def _length_moment(self, counts: Floats, k: int) -> tuple[float, float]:
        return self._moment(counts, np.arange(len(counts), dtype=float) ** k, k)

    def _wait_moment(self, queue: int, k: int) -> tuple[float, float]:
        """Return E[W^k] and its error, by the distributional form of Little's law.

        Those who wait when a service begins arrived during its wait, and have no part in how long that was.
        """
        counts, rate = self._at(SERVICE_START, queue), self.plan.shares[queue] * self.share / self.plan.unit
        value, error = self._moment(counts, special.perm(np.arange(len(counts)), k), k)
        return value / rate**k, error / rate**k

    def _no_transform(self, s: Numbers, noise: float) -> NoReturn:
        self.refuse("more of a wait than its moments")

    def law(self, quantity: Quantity, queue: int) -> Transform:
        if quantity not in ("wait", "batch_wait"):
            super().law(quantity, queue)
        wait = float(self.mean_wait[queue])
        return Transform(self._no_transform, wait, self.error, wait, moment=partial(self._wait_moment, queue))

    def joint(self, at: Epoch | Literal["not_serving"], queue: int | None) -> Joint:
        """Return the states with few customers."""
        if at != "time":
            self.refuse("joint distributions other than over time")
        expansion = self.expansion
        time = np.array([_time_in_states(expansion, k) for k in range(expansion.order + 1)])
        probs, errors = self._ratio(time, expansion.time().sum(axis=1, keepdims=True))
        known = (errors < np.maximum(probs, 1e-12) / 2) & (
            expansion.lattice.counts.sum(axis=1) <= expansion.order + 1 - FEWEST_TERMS
        )
        if not known.any():
            self.refuse("a joint distribution at this load")
        probs = probs[known].clip(0)
        return Joint(
            expansion.lattice.counts[known].astype(int),
            probs,
            float(errors[known].max(initial=0) + abs(1 - probs.sum())),
        )


def _trimmed(expansion: Expansion) -> Expansion:
    expansion.keep_only(max(k for k in range(expansion.order + 1) if expansion.lattice.size(k) <= _STATES_KEPT))
    return expansion


def _lengths(expansion: Expansion, epoch: int) -> Floats:
    """Return the counts of an epoch by order, position and the length of the queue there."""
    return np.array([np.pad(h[epoch], [(0, 0), (0, expansion.order - k)]) for k, h in enumerate(expansion.lengths)])


def _time_in_states(expansion: Expansion, k: int) -> Floats:
    """Return order k of the time spent in each state that is kept."""
    plan, lattice = expansion.plan, expansion.lattice

    def dwell(history: list[Floats], columns: Ints, times: list) -> Floats:
        time = np.zeros((len(lattice.counts), len(columns)))
        expansion.add_arrivals(time, history[:-1], columns, times, 1, lambda: None)
        time[: len(history[-1])] += history[-1][:, columns] * plan.terms(times, 1)
        return time

    chances = np.bincount(plan.routes.nodes, plan.routes.probs)
    time = dwell(expansion.leaves[: k + 1], plan.node_positions, plan.switchovers) @ chances
    time[0] += plan.system.rests and k == 0
    for depth, history in expansion.services.items():
        places = plan.at_depth(depth) if depth <= k else []
        serving = (
            dwell(history[: k - depth + 1], np.arange(len(places)), [plan.services[p] for p in places])
            if places
            else np.zeros((0, 0))
        )
        for position, column in zip(places, serving.T, strict=True):
            below = np.arange(len(time))
            for _ in range(depth if plan.rules[position].gate else 1):  # put back those who were set aside
                below = np.where(below < 0, -1, lattice.down[below, plan.positions.queue[position]])
            time += np.where(below < 0, 0, column[below])
    return time
