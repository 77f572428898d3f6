"""For these times T, an expectation E[f(T)] is a weighted sum of the values of f at some points, the nodes.

The sum is exact if T takes finitely many values. For a continuous T it is a quadrature rule.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ..arrays import Floats, Numbers
from .law import TimeLaw, poisson_pmf
from .quadrature import Quantiles, expectation_rule

_PRODUCTS = 16  # a row is computed afresh after so many products, since each adds a unit of rounding
_NEGLIGIBLE_EXPONENT = 40  # exp(-40) is below the rounding of a probability
_BLOCK_SIZE = 2**21  # entries of a matrix of points by nodes that are in memory at a time
_POISSON_BLOCK_SIZE = 2**18  # likewise, of counts by nodes; a narrow block of counts can skip more nodes


def _horizon(damping: float) -> float:
    """Return the time beyond which exp(-damping * t) is negligible."""
    return _NEGLIGIBLE_EXPONENT / damping if damping > 0 else np.inf


def _discounts(s: Numbers, times: Floats) -> Numbers:
    """Return the matrix exp(-s t), with a row for each point ``s`` and a column for each of the ``times``.

    Transform inversion asks for evenly spaced points on a vertical line. Each row is then the one before times a fixed
    factor, which is cheaper than an exponential.
    """
    steps = np.diff(s.imag)
    is_vertical = len(s) >= 3 and steps.all() and (s.real == s[0].real).all()
    is_evenly_spaced = is_vertical and np.ptp(steps) <= 2e-15 * np.abs(s.imag).max()
    if not is_evenly_spaced:
        return np.exp(-np.outer(s, times))
    rows, factor = np.empty((len(s), len(times)), complex), np.exp(-1j * steps.mean() * times)
    for k, point in enumerate(s):
        rows[k] = rows[k - 1] * factor if k % _PRODUCTS else np.exp(-point * times)
    return rows


class SummedLaw(TimeLaw):
    """This law computes every expectation as a weighted sum over its `nodes`."""

    @abstractmethod
    def nodes(self, frequency: float, horizon: float) -> tuple[Floats, Floats]:
        """Return nodes and weights for E[f(T)], where f varies like exp(i * frequency * T) up to ``horizon``."""

    def nodes_for(self, s: Numbers) -> tuple[Floats, Floats]:
        """Return nodes and weights that integrate exp(-s T) at all the points ``s``."""
        frequency, damping = float(np.abs(s.imag).max(initial=0)), float(s.real.min(initial=np.inf))
        return self.nodes(frequency, _horizon(damping))

    def _expected(self, function: Callable[[Numbers, Floats], Numbers], s: Numbers) -> Numbers:
        """Return E[function(s, T)] at each point ``s``. The function gives a matrix of points by times."""
        values, weights = self.nodes_for(s)
        blocks = np.array_split(s.ravel(), 1 + s.size * len(values) // _BLOCK_SIZE)
        return np.concatenate([function(block, values) @ weights for block in blocks]).reshape(s.shape)

    def lst(self, s: ArrayLike) -> Numbers:
        return self._expected(_discounts, np.asarray(s) + 0.0)

    def complement(self, s: Numbers) -> Numbers:
        return -self._expected(lambda points, times: special.expm1(-np.outer(points, times)), s)

    def discounted_counts(self, rate: float, terms: int, s: Numbers) -> Numbers:
        longest = (2 * terms + 50) / rate  # a longer time almost surely has more than `terms` events
        horizon = min(longest, _horizon(float(s.real.min())))
        values, weights = self.nodes(rate + float(np.abs(s).max()), horizon)
        discounted = (_discounts(s, values) * weights).T
        means, counts = rate * values, []
        for block in np.array_split(np.arange(terms), min(terms, 1 + terms * len(values) // _POISSON_BLOCK_SIZE)):
            reach = 12 * math.sqrt(block[-1]) + 100  # a mean farther from the count gives it less than 1e-30
            near = (means > block[0] - reach) & (means < block[-1] + reach)
            counts.append(poisson_pmf(block[:, None], means[near]) @ discounted[near])
        return np.concatenate(counts)


class AtomicLaw(SummedLaw):
    """This is the law of a time that takes finitely many values."""

    def __init__(self, values: Floats, probs: Floats) -> None:
        self.values, self.probs = values, probs

    def atoms(self) -> tuple[Floats, Floats]:
        return self.values, self.probs

    def nodes(self, frequency: float, horizon: float) -> tuple[Floats, Floats]:
        return self.atoms()

    def scaled_moment(self, k: int, unit: float) -> float:
        return float((self.values / unit) ** k @ self.probs)


@lru_cache(maxsize=2**16)
def constant(value: float) -> AtomicLaw:
    """Return the law of a time that always equals ``value``."""
    return AtomicLaw(np.array([value], float), np.ones(1))


class QuantileLaw(SummedLaw):
    """This is the law of a continuous time without closed forms, which is integrated over its quantiles."""

    @abstractmethod
    def quantiles(self) -> Quantiles:
        """Return the distribution function and the tail, with their inverses."""

    def nodes(self, frequency: float, horizon: float) -> tuple[Floats, Floats]:
        return expectation_rule(self.quantiles(), frequency, horizon)


class UniformLaw(QuantileLaw):
    """This is the law of a time that is uniform between ``low`` and ``high``."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def scaled_moment(self, k: int, unit: float) -> float:
        return math.fsum((self.low / unit) ** j * (self.high / unit) ** (k - j) for j in range(k + 1)) / (k + 1)

    def lst(self, s: ArrayLike) -> Numbers:
        spread = np.asarray(s) * (self.high - self.low)
        average = np.where(spread == 0, 1, -special.expm1(-spread) / np.where(spread == 0, 1, spread))
        return np.exp(-np.asarray(s) * self.low) * average

    def quantiles(self) -> Quantiles:
        low, high, width = self.low, self.high, self.high - self.low
        return Quantiles(
            cdf=lambda t: np.clip((t - low) / width, 0, 1),
            sf=lambda t: np.clip((high - t) / width, 0, 1),
            ppf=lambda p: low + p * width,
            isf=lambda p: high - p * width,
        )


class LognormalLaw(QuantileLaw):
    """This is the law of a lognormal time with this ``mean`` and squared coefficient of variation ``scv``."""

    def __init__(self, mean: float, scv: float) -> None:
        self.mean, self.scv = mean, scv

    def scaled_moment(self, k: int, unit: float) -> float:
        return (self.mean / unit) ** k * (1 + self.scv) ** (k * (k - 1) / 2)

    def quantiles(self) -> Quantiles:
        sigma, median = math.sqrt(math.log1p(self.scv)), self.mean / math.sqrt(1 + self.scv)
        return Quantiles(
            cdf=lambda t: special.ndtr(np.log(t / median) / sigma),
            sf=lambda t: special.ndtr(-np.log(t / median) / sigma),
            ppf=lambda p: median * np.exp(sigma * special.ndtri(p)),
            isf=lambda p: median * np.exp(-sigma * special.ndtri(p)),
        )
