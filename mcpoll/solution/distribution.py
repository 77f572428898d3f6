"""What all distributions share. The methods follow `scipy.stats`."""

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
"""A scalar for a scalar argument, else an array of the argument's shape."""


class Distribution(ABC):
    """A distribution on [0, inf). ``name`` says of what, and ``method`` where it comes from.

    ``error`` bounds the absolute error of every probability that it has returned so far.
    """

    discrete = False
    method: str

    def __init__(self, name: str, error: float) -> None:
        self.name, self.error = name, error

    def __repr__(self) -> str:
        return f"<distribution of {self.name}: mean {self.mean():.6g}>"

    @abstractmethod
    def _sf(self, x: Floats) -> Floats:
        """For finite x >= 0."""

    @abstractmethod
    def _isf(self, tail: Floats) -> Floats:
        """For 0 <= tail <= 1."""

    @abstractmethod
    def _moment(self, k: int) -> float: ...

    @abstractmethod
    def _lst(self, s: Numbers) -> Numbers:
        """For a complex vector with Re s >= 0."""

    def _sf_error(self, x: Floats) -> Floats:
        return np.full(len(x), self.error)

    def sf(self, x: ArrayLike) -> Values:
        """P(X > x)."""
        points = np.asarray(x, dtype=float)
        result = np.where(np.isnan(points), np.nan, points < 0)
        inside = np.isfinite(points) & (points >= 0)
        result[inside] = self._sf(points[inside])
        return result[()]

    def sf_error(self, x: ArrayLike) -> Values:
        """A bound on the absolute error of `sf` and `cdf` at ``x``."""
        points = np.asarray(x, dtype=float)
        return self._sf_error(np.nan_to_num(points, posinf=0).clip(0).ravel()).reshape(points.shape)[()]

    def cdf(self, x: ArrayLike) -> Values:
        """P(X <= x)."""
        return 1 - self.sf(x)

    def isf(self, q: ArrayLike) -> Values:
        """The least x with P(X > x) <= q."""
        tails = np.asarray(q, dtype=float)
        if ((tails < 0) | (tails > 1)).any():
            raise ModelError(f"a probability must lie between 0 and 1 (write 0.99 for 99%), got {show(q)}", ("q",))
        result = np.full(tails.shape, np.nan)
        result[~np.isnan(tails)] = self._isf(tails[~np.isnan(tails)])
        return result[()]

    def ppf(self, q: ArrayLike) -> Values:
        """The least x with P(X <= x) >= q."""
        levels = np.asarray(q, dtype=float)
        return self.isf(np.where((levels < 0) | (levels > 1), levels, 1 - levels))

    def moment(self, k: int) -> float:
        """E[X^k]."""
        if not (hasattr(k, "__index__") and k >= 0):
            raise ModelError(f"the order of a moment must be a whole number of at least 0, got {k!r}", ("k",))
        return self._moment(operator.index(k)) if k else 1.0

    def lst(self, s: ArrayLike) -> Values:
        """E[exp(-s X)], for real or complex ``s`` with a real part of at least 0."""
        points = np.asarray(s)
        if not (np.isfinite(points) & (points.real >= 0)).all():
            raise ModelError(f"must be finite, with a real part of at least 0, got {show(s)}", ("s",))
        values = np.ones(points.shape, complex)
        if (points != 0).any():
            values[points != 0] = self._lst(points[points != 0].astype(complex))
        return (values if np.iscomplexobj(points) else values.real)[()]

    def plot(self, ax: plots.Axes | None = None, lowest: float = 1e-5, *, up_to: float = 0, **style: Any) -> plots.Axes:
        """Draw the tail on a log scale, down to ``lowest`` or as far as it is known. Returns the axes.

        The curve goes on at least to the value ``up_to``.
        """
        lowest, end = self._drawn_to(lowest)
        end = 1.02 * max(end, up_to) or 1.0
        points = np.arange(math.ceil(end) + 1.0) if self.discrete else np.linspace(0, end, 400)
        if up_to > 0 and (there := float(self._drawn_sf(np.array([up_to]))[0])) > 0:
            lowest = min(lowest, there / 2)
        return plots.tail(ax, self.name, points, self._drawn_sf(points), lowest, self.discrete, **style)

    def _drawn_to(self, lowest: float) -> tuple[float, float]:
        """Returns the smallest tail from ``lowest`` up that is known well enough to draw, and where it is."""
        lowest = min(max(lowest, 2 * TAIL_MARGIN * float(self.sf_error(0))), 0.1)
        return lowest, float(self.isf(lowest))

    def _drawn_sf(self, x: Floats) -> Floats:
        return np.asarray(self.sf(x))

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        return max(self.moment(2) - self.mean() ** 2, 0.0)

    def std(self) -> float:
        return math.sqrt(self.var())

    def median(self) -> float:
        return float(self.ppf(0.5))

    def _checked_moment(self, k: int, value: float, error: float, solution_error: float) -> float:
        if error > max(_MOMENT_GOAL, 30 * solution_error) * value:
            self._warn(f"moment {k} is only right to within {error:.1g}, of {value:.3g}; a smaller tol may help")
        return max(value, 0.0)

    def _warn_of_tail(self, tail: float, error: float) -> None:
        self._warn(
            f"a tail of {tail:.1g} is too small for probabilities that are right to {error:.1g}; a smaller tol may help"
        )

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {message}", AccuracyWarning, stacklevel=4)
