"""Queue 1 is exhaustive and queue 2 is 1-limited, as in Groenendijk (1990), section 6.3."""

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
    """This is the solution for an exhaustive queue and a 1-limited queue.

    Attributes
    ----------
    mean_wait : ndarray
        The mean wait at each queue, in the model's order.
    error : float
        An estimate of the relative error from rounding.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.laws.two_queues.exhaustive_limited(model).wait_lst(0, [0.5, 1]).round(4)
    array([0.7104, 0.5331])
    """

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
        """Return the transform E[exp(-s W)] of the wait at a queue, by equation 6.70.

        Parameters
        ----------
        queue : int or str
            The number or the name of the queue.
        s : array_like
            Real or complex points, with a real part of at least 0.

        Returns
        -------
        float, complex or ndarray
            The values, in the shape of ``s``.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5))
        >>> mp.laws.two_queues.exhaustive_limited(model).wait_lst(1, [0, 1]).round(4)
        array([1.    , 0.4474])
        """
        rate = self._pair.rates[1]
        if self._index(queue) == self._pair.order[0]:
            return transform_at(self._exhaustive, s)
        return transform_at(partial(across_singularity, self._limited, singular=rate, room=rate), s)

    def _exhaustive(self, v: Numbers) -> Numbers:
        """Return the wait's transform in an M/G/1 queue whose vacation is both switch-overs and perhaps a service."""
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
    """Solve an exhaustive queue together with a 1-limited queue, in closed form.

    Parameters
    ----------
    model : Model
        A cycle of two such queues, with Poisson arrivals and a positive switch-over time.

    Returns
    -------
    ExhaustiveLimited
        The means and the transforms of the waits.

    Raises
    ------
    UnsupportedError
        If the model is outside the conditions of this result.
    UnstableError
        If the model is unstable.

    References
    ----------
    W. P. Groenendijk (1990). *Conservation Laws in Polling Systems.* Section 6.3.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, "1-limited")], mp.Cyclic(0.5))
    >>> mp.laws.two_queues.exhaustive_limited(model).mean_wait.round(4)
    array([0.75, 1.25])
    """
    system = System.of(model)
    pair = as_pair(system, lambda *rules: rules == (Rule(), Rule(limit=1)), "an exhaustive and a 1-limited queue")
    return ExhaustiveLimited(model.index, pair)
