"""All distributions share these methods, which follow `scipy.stats`."""

import math
import operator
import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats, Numbers
from ..errors import AccuracyWarning, ModelError
from ..model.spec import show
from . import plots

TAIL_MARGIN = 20  # a quantile is trusted if its tail is this many times the error of a probability
_MOMENT_GOAL = 1e-4  # a moment with a larger relative error, not explained by tol, brings a warning

Values = Any
"""This is a scalar for a scalar argument, and else an array of the argument's shape."""


class Distribution(ABC):
    """This is the base class of the distributions that a solution returns, all of which lie on [0, inf).

    The methods follow `scipy.stats`. They return a number for a number, and an array of the same shape for an array.

    Attributes
    ----------
    name : str
        The quantity that has this distribution.
    method : str
        The method that it comes from, which may differ from that of the solution.
    error : float
        A bound on the absolute error of every probability that it has returned so far.
    discrete : bool
        Whether it lies on the whole numbers.

    Examples
    --------
    >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
    >>> wait = mp.solve(model).wait(0)
    >>> wait.cdf([1, 5]).round(4)
    array([0.3815, 0.9738])
    >>> round(wait.std(), 4)
    1.3493
    """

    discrete = False
    method: str

    def __init__(self, name: str, error: float) -> None:
        self.name, self.error = name, error

    def __repr__(self) -> str:
        return f"<distribution of {self.name}: mean {self.mean():.6g}>"

    @abstractmethod
    def _sf(self, x: Floats) -> Floats:
        """Return P(X > x) for finite x >= 0."""

    @abstractmethod
    def _isf(self, tail: Floats) -> Floats:
        """Return the least x with P(X > x) <= tail, for 0 <= tail <= 1."""

    @abstractmethod
    def _moment(self, k: int) -> float: ...

    @abstractmethod
    def _lst(self, s: Numbers) -> Numbers:
        """Return E[exp(-s X)] for a complex vector with Re s >= 0."""

    def _sf_error(self, x: Floats) -> Floats:
        return np.full(len(x), self.error)

    def sf(self, x: ArrayLike) -> Values:
        """Return the tail probability P(X > x).

        Parameters
        ----------
        x : array_like
            The values at which to evaluate it.

        Returns
        -------
        float or ndarray
            The probabilities.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> wait.sf([1, 5]).round(4)
        array([0.6185, 0.0262])
        """
        points = np.asarray(x, dtype=float)
        result = np.where(np.isnan(points), np.nan, points < 0)
        inside = np.isfinite(points) & (points >= 0)
        result[inside] = self._sf(points[inside])
        return result[()]

    def sf_error(self, x: ArrayLike) -> Values:
        """Return a bound on the absolute error of `sf` and `cdf`.

        Parameters
        ----------
        x : array_like
            The values at which the error is wanted.

        Returns
        -------
        float or ndarray
            The bounds. For a simulation they are half-widths of confidence intervals.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> bool(wait.sf_error(5) < 1e-4)
        True
        """
        points = np.asarray(x, dtype=float)
        return self._sf_error(np.nan_to_num(points, posinf=0).clip(0).ravel()).reshape(points.shape)[()]

    def cdf(self, x: ArrayLike) -> Values:
        """Return the distribution function P(X <= x).

        Parameters
        ----------
        x : array_like
            The values at which to evaluate it.

        Returns
        -------
        float or ndarray
            The probabilities.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> wait.cdf([1, 5]).round(4)
        array([0.3815, 0.9738])
        """
        return 1 - self.sf(x)

    def isf(self, q: ArrayLike) -> Values:
        """Return the least x with P(X > x) <= q.

        Parameters
        ----------
        q : array_like
            The tail probabilities, such as 0.01 for the 99th percentile.

        Returns
        -------
        float or ndarray
            The quantiles.

        Raises
        ------
        ModelError
            If a probability is not between 0 and 1.

        Warns
        -----
        AccuracyWarning
            If a tail is too small for the accuracy of the solution.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> print(round(wait.isf(0.01), 2))
        6.11
        """
        tails = np.asarray(q, dtype=float)
        if ((tails < 0) | (tails > 1)).any():
            raise ModelError(f"a probability must lie between 0 and 1 (write 0.99 for 99%), got {show(q)}", ("q",))
        result = np.full(tails.shape, np.nan)
        result[~np.isnan(tails)] = self._isf(tails[~np.isnan(tails)])
        return result[()]

    def ppf(self, q: ArrayLike) -> Values:
        """Return the quantile, which is the least x with P(X <= x) >= q.

        Parameters
        ----------
        q : array_like
            The probabilities, such as 0.99 for the 99th percentile.

        Returns
        -------
        float or ndarray
            The quantiles.

        Raises
        ------
        ModelError
            If a probability is not between 0 and 1.

        Warns
        -----
        AccuracyWarning
            If 1 - q is too small for the accuracy of the solution.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> wait.ppf([0.9, 0.99]).round(2)
        array([3.5 , 6.11])
        """
        levels = np.asarray(q, dtype=float)
        return self.isf(np.where((levels < 0) | (levels > 1), levels, 1 - levels))

    def moment(self, k: int) -> float:
        """Return the moment E[X^k].

        Parameters
        ----------
        k : int
            The order of the moment.

        Returns
        -------
        float
            The moment about 0.

        Raises
        ------
        ModelError
            If ``k`` is not a whole number of at least 0.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> round(wait.moment(2), 3)
        4.64
        """
        if not (hasattr(k, "__index__") and k >= 0):
            raise ModelError(f"the order of a moment must be a whole number of at least 0, got {k!r}", ("k",))
        return self._moment(operator.index(k)) if k else 1.0

    def lst(self, s: ArrayLike) -> Values:
        """Return the Laplace-Stieltjes transform E[exp(-s X)].

        Parameters
        ----------
        s : array_like
            Real or complex points.

        Returns
        -------
        float, complex or ndarray
            The values, which are complex if ``s`` is.

        Raises
        ------
        ModelError
            If a point is not finite, or has a negative real part.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> wait.lst([0, 1]).round(4)
        array([1.    , 0.3266])
        """
        points = np.asarray(s)
        if not (np.isfinite(points) & (points.real >= 0)).all():
            raise ModelError(f"must be finite, with a real part of at least 0, got {show(s)}", ("s",))
        values = np.ones(points.shape, complex)
        if (points != 0).any():
            values[points != 0] = self._lst(points[points != 0].astype(complex))
        return (values if np.iscomplexobj(points) else values.real)[()]

    def plot(self, ax: plots.Axes | None = None, lowest: float = 1e-5, *, up_to: float = 0, **style: Any) -> plots.Axes:
        """Draw the tail P(X > x) on a log scale. This needs matplotlib.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional
            The axes to draw on. By default a new figure is made.
        lowest : float, default 1e-5
            The smallest tail to show. The curve ends sooner if the tail is not known that far.
        up_to : float, default 0
            A value that the curve must reach, however small the tail is there.
        **style
            Options for matplotlib's ``plot``, such as ``label`` and ``color``.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn on.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> wait.plot(lowest=1e-3).get_yscale()
        'log'
        """
        lowest, end = self._drawn_to(lowest)
        end = 1.02 * max(end, up_to) or 1.0
        points = np.arange(math.ceil(end) + 1.0) if self.discrete else np.linspace(0, end, 400)
        if up_to > 0 and (there := float(self._drawn_sf(np.array([up_to]))[0])) > 0:
            lowest = min(lowest, there / 2)
        return plots.tail(ax, self.name, points, self._drawn_sf(points), lowest, self.discrete, **style)

    def _drawn_to(self, lowest: float) -> tuple[float, float]:
        """Return the smallest tail from ``lowest`` up that is known well enough to draw, and where it is."""
        lowest = min(max(lowest, 2 * TAIL_MARGIN * float(self.sf_error(0))), 0.1)
        return lowest, float(self.isf(lowest))

    def _drawn_sf(self, x: Floats) -> Floats:
        return np.asarray(self.sf(x))

    def mean(self) -> float:
        """Return the mean.

        Returns
        -------
        float
            E[X].

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> round(wait.mean(), 4)
        1.6791
        """
        return self.moment(1)

    def var(self) -> float:
        """Return the variance.

        Returns
        -------
        float
            E[X^2] - E[X]^2.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> round(wait.var(), 3)
        1.821
        """
        return max(self.moment(2) - self.mean() ** 2, 0.0)

    def std(self) -> float:
        """Return the standard deviation.

        Returns
        -------
        float
            The square root of the variance.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> round(wait.std(), 3)
        1.349
        """
        return math.sqrt(self.var())

    def median(self) -> float:
        """Return the median.

        Returns
        -------
        float
            The least x with P(X <= x) >= 0.5.

        Examples
        --------
        >>> model = mp.Model([mp.Queue(0.2, 1, "gated"), mp.Queue(0.3, 1, "gated")], mp.Cyclic(0.5))
        >>> wait = mp.solve(model).wait(0)
        >>> round(wait.median(), 2)
        1.38
        """
        return float(self.ppf(0.5))

    def _checked_moment(self, k: int, value: float, error: float, solution_error: float) -> float:
        """Return ``value``, with a warning if its ``error`` is larger than that of the solution explains."""
        if error > max(_MOMENT_GOAL, 30 * solution_error) * value:
            self._warn(f"moment {k} is only right to within {error:.1g}, of {value:.3g}; a smaller tol may help")
        return max(value, 0.0)

    def _warn_of_tail(self, tail: float, error: float) -> None:
        self._warn(
            f"a tail of {tail:.1g} is too small for probabilities that are right to {error:.1g}; a smaller tol may help"
        )

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {message}", AccuracyWarning, stacklevel=4)
