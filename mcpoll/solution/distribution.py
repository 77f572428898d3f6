"""What all distributions share. The methods follow `scipy.stats`."""

from __future__ import annotations

import math
import operator
import warnings
from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..arrays import Floats
from ..errors import AccuracyWarning, ModelError
from ..model.spec import show

Values = Any
"""A scalar for a scalar argument, else an array of the argument's shape."""


class Distribution(ABC):
    """A distribution on [0, inf). ``name`` says of what."""

    def __init__(self, name: str) -> None:
        self.name = name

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

    def sf(self, x: ArrayLike) -> Values:
        """P(X > x)."""
        points = np.asarray(x, dtype=float)
        result = np.where(np.isnan(points), np.nan, points < 0)
        inside = np.isfinite(points) & (points >= 0)
        result[inside] = self._sf(points[inside])
        return result[()]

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

    def mean(self) -> float:
        return self.moment(1)

    def var(self) -> float:
        return max(self.moment(2) - self.mean() ** 2, 0.0)

    def std(self) -> float:
        return math.sqrt(self.var())

    def median(self) -> float:
        return float(self.ppf(0.5))

    def _warn(self, message: str) -> None:
        warnings.warn(f"{self.name}: {message}", AccuracyWarning, stacklevel=4)
