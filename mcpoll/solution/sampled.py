"""A simulated quantity has the empirical distribution of its sample."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Numbers
from ..engines.result import Sample
from ..solvers.batch_means import half_width
from .distribution import Distribution, Values

_FEWEST_BEYOND = 10  # a tail that rests on fewer values brings a warning
_FEWEST_DRAWN = 100  # long waits come in runs, so a curve that rests on fewer values is ragged
_TAIL_GOAL = 0.05  # of a tail probability; about 1% of the 99th percentile
_SMALLEST_RESOLVED = 1e-4  # a smaller tail would take minutes
_FEWEST_IN_AN_ATOM = 8  # among millions of values, a few tie by chance
_TIE = 1 + 1e-9  # a wait is a difference of clock readings, so its atoms carry rounding


class SampledDistribution(Distribution):
    """This is the empirical distribution of a simulated quantity.

    It has the attributes and methods of `Distribution`. Its ``error`` and `sf_error` are half-widths of confidence
    intervals of 95% or more, from the spread between the run's batches. If it comes from method "auto", the simulation
    goes on when a question needs a larger sample.

    Attributes
    ----------
    values : ndarray
        The sample, in ascending order.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> wait = mp.simulate(model, customers=100_000).wait(0)
    >>> bool(wait.sf_error(5) < 0.02)
    True
    """

    def __init__(self, name: str, sample: Sample) -> None:
        super().__init__(name, 0.0)
        self.discrete, self._confidence, self._known_moment = sample.discrete, sample.confidence, sample.moment
        self._take(sample)

    def _take(self, sample: Sample) -> None:
        order = np.argsort(sample.values)
        self.values, self._batches, self._more = sample.values[order], sample.batches[order], sample.more
        self._sizes = np.bincount(self._batches)
        self.error = max(self.error, float(self._half_widths(self.values[[len(order) // 2]])[0]))

    def _resolve(self, points: Callable[[], Floats]) -> None:
        """Enlarge the sample until the tails at these ``points`` are known well enough, or it stops growing."""
        while self._more is not None and len(x := points()):
            size = len(self.values)
            tails = np.maximum(1 - self._ranks(x) / size, _SMALLEST_RESOLVED)
            if (excess := float((self._half_widths(x) / tails).max()) / _TAIL_GOAL) <= 1:
                return
            self._take(self._more(min(1.3 * excess**2, 100)))
            self._more = self._more if len(self.values) > 1.2 * size else None

    def _half_width(self, of: Floats) -> float:
        sums = np.bincount(self._batches, of, len(self._sizes)).astype(float)
        return float(half_width(sums, self._sizes, self._confidence))

    def _ranks(self, x: Floats) -> np.ndarray:
        return np.searchsorted(self.values, x * _TIE, side="right")

    def _sf(self, x: Floats) -> Floats:
        self.error = max(self.error, float(self._sf_error(x).max(initial=0)))
        return 1 - self._ranks(x) / len(self.values)

    def _sf_error(self, x: Floats) -> Floats:
        self._resolve(lambda: x)
        return self._half_widths(x)

    def _half_widths(self, x: Floats) -> Floats:
        edges, which = np.unique(self._ranks(x), return_inverse=True)
        cells = np.repeat(np.arange(len(edges) + 1), np.diff(edges, prepend=0, append=len(self.values)))
        table = np.bincount(cells * len(self._sizes) + self._batches, minlength=(len(edges) + 1) * len(self._sizes))
        below = np.cumsum(table.reshape(-1, len(self._sizes)), axis=0)[:-1].T
        unseen = -np.log1p(-self._confidence) / len(self.values)  # a chance that may never have come up
        return np.maximum(half_width(below, self._sizes[:, None], self._confidence), unseen)[which]

    def _quantiles(self, tail: Floats) -> Floats:
        return self.values[np.ceil((1 - tail) * len(self.values) - 1e-9).astype(int).clip(1, len(self.values)) - 1]

    def _isf(self, tail: Floats) -> Floats:
        self._resolve(lambda: self._quantiles(tail[tail > 0]))
        if ((tail > 0) & (tail * len(self.values) < _FEWEST_BEYOND)).any():
            self._warn(f"a sample of {len(self.values):,} is too small for a tail of {tail[tail > 0].min():.1g}")
        return np.where(tail == 0, np.inf, self._quantiles(tail))

    def _drawn_to(self, lowest: float) -> tuple[float, float]:
        """Return the smallest tail that the sample at hand shows well, from ``lowest`` up, and where it is."""
        lowest = min(max(lowest, _FEWEST_DRAWN / len(self.values)), 0.1)
        return lowest, float(self._quantiles(np.array([lowest]))[0])

    def _drawn_sf(self, x: Floats) -> Floats:
        return 1 - self._ranks(x) / len(self.values)

    def _moment(self, k: int) -> float:
        powers = self.values**k
        value, error = self._known_moment(k) if self._known_moment else (0, np.inf)
        return float(value if error < np.inf and error <= self._half_width(powers) else powers.mean())

    def _mean_and_error(self) -> tuple[float, float]:
        return self._moment(1), max(self._half_width(self.values), 3 * self.discrete / len(self.values))

    def _expected(self, function: Callable[[Floats, complex], Numbers], points: Numbers) -> Numbers:
        values, counts = np.unique(self.values, return_counts=True)
        return (
            np.array([function(values, point) @ counts for point in points.ravel()]).reshape(points.shape)
            / counts.sum()
        )

    def _lst(self, s: Numbers) -> Numbers:
        return self._expected(lambda values, point: np.exp(-point * values), s)

    def pgf(self, z: ArrayLike) -> Values:
        """Return the probability generating function E[z^X] of a count.

        Parameters
        ----------
        z : array_like
            Real or complex points.

        Returns
        -------
        float, complex or ndarray
            The averages over the sample.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.simulate(model, customers=20_000)
        >>> print(solution.queue_length(0).pgf(0.5).round(1))
        0.8
        """
        return self._expected(lambda values, point: point**values, np.asarray(z))[()]

    def pmf(self, n: ArrayLike) -> Values:
        """Return the probability P(X = n).

        Parameters
        ----------
        n : array_like
            The values.

        Returns
        -------
        float or ndarray
            The share of the sample that has each value.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.simulate(model, customers=20_000)
        >>> print(solution.queue_length(0).pmf(0).round(1))
        0.6
        """
        points = np.asarray(n, dtype=float)
        return (self._ranks(points) - np.searchsorted(self.values, points / _TIE)) / len(self.values)

    def atoms(self, up_to: float) -> tuple[Floats, Floats]:
        """Return the values that came up too often for chance.

        Parameters
        ----------
        up_to : float
            The largest value to look for.

        Returns
        -------
        values : ndarray
            The values, in ascending order.
        probs : ndarray
            Their shares of the sample.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.simulate(model, customers=20_000)
        >>> values, probs = solution.visit(0).atoms(up_to=1)
        >>> values, probs.round(1)
        (array([0., 1.]), array([0.7, 0.2]))
        """
        values = self.values[: self._ranks(np.array([up_to]))[0]]
        first = np.flatnonzero(values > np.append(-1, values[:-1]) * _TIE)
        counts = np.diff(first, append=len(values))
        kept = self.discrete | (values[first] == 0) | (counts >= _FEWEST_IN_AN_ATOM)
        return values[(first + counts // 2)[kept]], counts[kept] / len(self.values)

    def pdf(self, t: ArrayLike) -> Values:
        """Return a histogram's estimate of the density, without the atom at 0.

        Parameters
        ----------
        t : array_like
            The times at which to evaluate it.

        Returns
        -------
        float or ndarray
            The density.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> solution = mp.simulate(model, customers=20_000)
        >>> print(solution.wait(0).pdf(2.2).round(1))
        0.2
        """
        positive = self.values[self.values > 0]
        if not len(positive):
            return np.zeros(np.shape(t))[()]
        bins = int(2 * len(positive) ** (1 / 3))
        edges = np.unique(np.append(0, np.quantile(positive, np.linspace(0, 1, bins + 1))))
        density = np.histogram(positive, edges)[0] / np.diff(edges) / len(self.values)
        return np.pad(density, 1)[np.searchsorted(edges, t, side="right")]
