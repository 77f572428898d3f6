"""An exhaustive queue 1 with a 1-limited queue 2: Groenendijk (1990), section 6.3."""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Numbers
from ...model import Model
from ...system import Rule, System
from .analytic import across_singularity, busy_exponent, transform_at
from .pair import ROUNDING, Pair, as_pair, second_moment_of_sum


class ExhaustiveLimited:
    """``mean_wait`` is in the model's order; ``error`` allows for rounding."""

    def __init__(self, index: Callable[[int | str], int], pair: Pair) -> None:
        self._index, self._pair = index, pair
        (_, rate), there = pair.rates, pair.switchovers[0]
        first, second = pair.loads
        spare, s = 1 - first - second, pair.switching
        u = spare - rate * s
        self._p_empty = u / spare  # at a poll of queue 2
        none, one = there.poisson_counts(rate, 2)
        d = there.mean - one / (rate * none)
        z = pair.residual_work + spare * second_moment_of_sum(*pair.switchovers) / (2 * s) + second * s
        weights = np.array([u * pair.services[1].mean / s, -first * spare / (rate * s)])
        waits = (np.array([z, z / u]) + weights * d) / (1 - first)  # (6.71), corrected
        self.mean_wait = pair.in_model_order(waits)
        self.error = float(ROUNDING * (1 / u + (np.abs(weights) * there.mean / (1 - first) / waits).max()))

    def wait_lst(self, queue: int | str, s: ArrayLike) -> Numbers:
        """E[exp(-s W)] at ``queue`` (6.70)."""
        rate = self._pair.rates[1]
        if self._index(queue) == self._pair.order[0]:
            return transform_at(self._exhaustive, s)
        return transform_at(partial(across_singularity, self._limited, singular=rate, room=rate), s)

    def _exhaustive(self, v: Numbers) -> Numbers:
        """An M/G/1 queue whose vacation is both switch-overs, with or without a service between them."""
        pair = self._pair
        there, back = pair.switchovers
        empty = self._p_empty * there.lst(v + pair.rates[1]) / there.lst(pair.rates[1])
        over = back.complement(v) + back.lst(v) * (
            there.complement(v) + (there.lst(v) - empty) * pair.services[1].complement(v)
        )
        return over / pair.cycle / (v - pair.rates[0] * pair.services[0].complement(v))

    def _limited(self, v: Numbers) -> Numbers:
        pair = self._pair
        (there, back), rate = pair.switchovers, pair.rates[1]
        x = busy_exponent(v, pair.rates[0], pair.services[0])
        service = pair.services[1].lst(x)
        r = there.lst(v) * back.lst(x) * there.lst(rate + x - v) / there.lst(rate)
        r = r * (rate - v - rate * service) / (rate - v - rate * there.lst(x) * back.lst(x) * service)
        return self._p_empty * (r - 1) / (pair.cycle * (rate - v))


def exhaustive_limited(model: Model) -> ExhaustiveLimited:
    """The waits of an exhaustive and a 1-limited queue: their means and transforms."""
    system = System.of(model)
    pair = as_pair(system, lambda *rules: rules == (Rule(), Rule(limit=1)), "an exhaustive and a 1-limited queue")
    return ExhaustiveLimited(model.index, pair)
