"""Queue 1 is exhaustive and queue 2 is Bernoulli. The solution is that of Weststrate and van der Mei (1994).

p is the probability of leaving queue 2 after a service. Generating functions are taken at
v = lambda_1 (1 - z_1) and w = lambda_2 (1 - z_2), and F_i belongs to the polls of queue i.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ...arrays import Numbers
from ...errors import ModelError, UnsupportedError
from ...model import Model
from ...solvers.inversion import Moments
from ...system import Rule, System
from .analytic import across_singularity, busy_exponent, transform_at
from .pair import LARGEST_ERROR, ROUNDING, Pair, as_pair

_MOST_FACTORS = 3_000  # a product that needs more is refused, not cut short


class ExhaustiveBernoulli:
    """This is the solution for an exhaustive queue and a Bernoulli queue.

    Attributes
    ----------
    mean_wait : ndarray
        The mean wait at each queue, in the model's order. It is found as the slope of `wait_lst`, so that no formula
        divides by the probability of leaving.
    error : float
        An estimate of the relative error of the waits.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, mp.Bernoulli(0.5))], mp.Cyclic(0.5))
    >>> print(mp.laws.two_queues.exhaustive_bernoulli(model).poll_pgf(0, 0, 0).round(4))
    0.7509
    """

    def __init__(self, index: Callable[[int | str], int], pair: Pair) -> None:
        self._index, self._pair, rule = index, pair, pair.rules[1]
        self._p = 1.0 if rule.limit == 1 else 1 - rule.stay
        self._emptied = 1 - pair.rates[1] * self._p * pair.cycle  # F_2(1, mu_2(1, p))
        self._constant = self._emptied / self._product(np.zeros(1, complex))[0]
        scale = pair.cycle + pair.residual_work / (1 - sum(pair.loads))
        slopes = [Moments(partial(self._noisy_lst, queue), scale)(1) for queue in range(2)]
        self.mean_wait, errors = np.array(slopes).T
        self.error = float((errors / np.abs(self.mean_wait)).max() + ROUNDING / self._emptied)
        if not self.error <= LARGEST_ERROR:
            raise UnsupportedError(f"it needs its products to keep an accuracy of {LARGEST_ERROR:g}, and they do not")

    def poll_pgf(self, queue: int | str, z0: ArrayLike, z1: ArrayLike) -> Numbers:
        """Return the generating function E[z0^N0 z1^N1] of both lengths at a poll, by equations 30 and 31.

        Parameters
        ----------
        queue : int or str
            The number or the name of the queue that is polled.
        z0, z1 : array_like
            The points for the model's queues 0 and 1. They are broadcast against each other.

        Returns
        -------
        float, complex or ndarray
            The values.

        Raises
        ------
        ModelError
            If a point lies outside the unit disc.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, mp.Bernoulli(0.5))], mp.Cyclic(0.5))
        >>> mp.laws.two_queues.exhaustive_bernoulli(model).poll_pgf(1, 1, [0, 0.5]).round(4)
        array([0.8701, 0.9319])
        """
        points = np.array(np.broadcast_arrays(z0, z1))
        if not (np.abs(points) <= 1 + 1e-12).all():
            raise ModelError("must lie in the unit disc", ("z",))
        v, w = (
            rate * (1 - np.ravel(points[i]) + 0j) for rate, i in zip(self._pair.rates, self._pair.order, strict=True)
        )
        first = self._index(queue) == self._pair.order[0]
        values = (self._first(v, w) if first else self._second(v, w)).reshape(points.shape[1:])
        return (values if np.iscomplexobj(points) else values.real)[()]

    def wait_lst(self, queue: int | str, s: ArrayLike) -> Numbers:
        """Return the transform E[exp(-s W)] of the wait at a queue, by equations 33 and 38.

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
        >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, mp.Bernoulli(0.5))], mp.Cyclic(0.5))
        >>> mp.laws.two_queues.exhaustive_bernoulli(model).wait_lst(1, [0, 1]).round(4)
        array([1.    , 0.4797])
        """
        if self._index(queue) == self._pair.order[0]:
            return transform_at(self._exhaustive_wait, s)
        root = self._mu_2(np.zeros(1, complex)).real
        return transform_at(partial(across_singularity, self._bernoulli_wait, singular=root, room=root), s)

    def _noisy_lst(self, queue: int, s: Numbers, noise: float) -> Numbers:
        return self.wait_lst(queue, s)

    def _exhaustive_wait(self, v: Numbers) -> Numbers:
        pair = self._pair
        return (1 - self._first(v, 0 * v)) / pair.cycle / (v - pair.rates[0] * pair.services[0].complement(v))

    def _bernoulli_wait(self, w: Numbers) -> Numbers:
        rate = self._pair.rates[1]
        return ((self._second(0 * w, w) - 1) / (rate * self._pair.cycle) + self._p) / self._kernel(w, w)

    def _kernel(self, x: Numbers, w: Numbers) -> Numbers:
        """Return the kernel z_2 - (1 - p) B_2."""
        return self._p + (1 - self._p) * self._pair.services[1].complement(x) - w / self._pair.rates[1]

    def _mu_2(self, v: Numbers) -> Numbers:
        """Return the w at which the kernel vanishes (10)."""
        rate, service, p = self._pair.rates[1], self._pair.services[1], self._p
        return rate * (p + (1 - p) * service.complement(busy_exponent(v + rate * p, rate * (1 - p), service)))

    def _g(self, w: Numbers) -> tuple[Numbers, Numbers]:
        """Return G_p (32) in a form without the pole of Omega, and the v of mu_1 (11)."""
        pair = self._pair
        x, (there, back) = busy_exponent(w, pair.rates[0], pair.services[0]), pair.switchovers
        served, returned = pair.services[1].complement(x), back.lst(x)
        gap = served - w / pair.rates[1]
        detour = self._p * (1 - served) * (back.complement(x) + returned * there.complement(x))
        share = np.divide(gap, gap + detour, out=np.full_like(x, 1 / self._emptied), where=(w != 0) & (self._p > 0))
        return returned * share, pair.rates[0] * pair.services[0].complement(x)

    def _product(self, v: Numbers) -> Numbers:
        """Return the product of D_p over the iterates from ``v`` (26). Each factor needs two successive ones."""
        product = np.ones_like(v)
        for _ in range(_MOST_FACTORS):
            w = self._mu_2(v)
            g, following = self._g(w)
            factor = self._pair.switchovers[0].lst(v + w) * g
            product, moved, v = product * factor, np.abs(following - v), following
            if (np.abs(factor - 1) < 1e-16).all() or (moved <= 1e-14 * np.abs(v)).all():
                return product
        raise UnsupportedError(f"it needs its products to converge within {_MOST_FACTORS:,} factors, and they do not")

    def _second(self, v: Numbers, w: Numbers) -> Numbers:
        """Return F_2."""
        g, following = self._g(w)
        return self._pair.switchovers[0].lst(v + w) * g * self._constant * self._product(following)

    def _first(self, v: Numbers, w: Numbers) -> Numbers:
        """Return F_1, by equation 19."""
        pair, emptied, root = self._pair, self._constant * self._product(v), self._mu_2(v)

        def at(w: Numbers) -> Numbers:
            omega = self._p * pair.services[1].lst(v + w) / self._kernel(v + w, w) if self._p else 0
            return pair.switchovers[1].lst(v + w) * (emptied + omega * (self._second(v, w) - emptied))

        return across_singularity(at, w, root, root.real)


def _fits(first: Rule, second: Rule) -> bool:
    return first == Rule() and second in (Rule(stay=second.stay), Rule(limit=1))


def exhaustive_bernoulli(model: Model) -> ExhaustiveBernoulli:
    """Solve an exhaustive queue together with a Bernoulli queue, by infinite products.

    Parameters
    ----------
    model : Model
        A cycle of two such queues, with Poisson arrivals and a positive switch-over time. The probability ``stay`` may
        be 0 or 1.

    Returns
    -------
    ExhaustiveBernoulli
        The means and transforms of the waits, and the generating functions at polls.

    Raises
    ------
    UnsupportedError
        If the model is of another kind, or the products converge too slowly.
    UnstableError
        If the model is unstable.

    References
    ----------
    J. A. Weststrate and R. D. van der Mei (1994). *Waiting times in a two-queue model with exhaustive and Bernoulli
    service.*

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "exhaustive"), mp.Queue(0.1, 1, mp.Bernoulli(0.5))], mp.Cyclic(0.5))
    >>> mp.laws.two_queues.exhaustive_bernoulli(model).mean_wait.round(4)
    array([0.7626, 1.0498])
    """
    system = System.of(model)
    return ExhaustiveBernoulli(model.index, as_pair(system, _fits, "an exhaustive and a Bernoulli queue"))
